"""Reading all the files of a source into one table."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.geometry.space import Space
from enkf_cli.netcdf import Source
from enkf_cli.observations.reading import formats, meanings
from enkf_cli.observations.reading.selection import AbsentTypesError, check_not_mixed
from enkf_cli.observations.reading.sheet import Request, listing
from enkf_cli.observations.table import Table, Zero
from enkf_cli.support.errors import ConfigError, DataError
from enkf_cli.support.units import UnitError, conversion

log = logging.getLogger(__name__)

_KEYS_OF_FORMATS = {"types": ("ioda", "dart"), "channels": ("ioda",)}
_ABOVE_SEA = ("ioda", "dart")  # the formats whose heights all count from sea level

Part = tuple[Source, Table]


def read_source(
    source: SourceConfig,
    space: Space,
    calendar: str,
    members: int,
    files: Sequence[Source] | None = None,
) -> Table:
    """The observations of a source, file after file. `files` replaces those of the config."""
    request = Request(source, space, calendar, members)
    files = [Path(name) for name in source.files] if files is None else files
    if not files:
        log.warning("%s: no file is there", source.label)
    parts = _parts(files, request)
    if not parts:
        return _empty(request)
    table = parts[0][1] if len(parts) == 1 else _joined(parts, source)
    check_not_mixed(table, source)
    if source.qc.flag is None and table.flagged is not None and table.flagged.mean() > 0.5:
        log.warning(
            "%s: the files' own flags reject %d of %d; set qc.accept, qc.accept_max or "
            "qc.reject_bits to say which flags pass, or qc.flag to false to ignore them",
            *(source.label, table.flagged.sum(), len(table)),
        )
    return table


def _parts(files: Sequence[Source], request: Request) -> list[Part]:
    """Some files may lack the selected types. If all do, the selection is likely misspelt."""
    parts: list[Part] = []
    absences = []
    for file in files:
        try:
            parts += [(file, table) for table in _read(file, request) if len(table)]
        except AbsentTypesError as absence:
            absences.append(absence)
    if absences and not parts and not request.source.optional:
        raise absences[0]
    for error in absences:
        log.warning("%s", error)
    return parts


def _read(file: Source, request: Request) -> list[Table]:
    source = request.source
    if (detected := formats.detect(file)) is None:
        log.warning("%s: the file has no bytes", file)
        return []
    name = detected if detected == "synthetic" else source.format or detected
    for key, owners in _KEYS_OF_FORMATS.items():
        if getattr(source, key) and name not in (*owners, "synthetic"):
            raise ConfigError(
                f"{file}: {key} selects only in {' and '.join(owners)}, not in {name}"
            )
    with np.errstate(over="ignore", invalid="ignore"):
        tables = formats.module(name).read(file, request)
    if name in _ABOVE_SEA:
        tables = [replace(table, z_zero=source.z_zero or "sea") for table in tables]
    units = listing(sorted({table.units or "the forecast's units" for table in tables}))
    log.info("%s: %s, %d observations (%s)", file, name, sum(map(len, tables)), units)
    return tables


def _empty(request: Request) -> Table:
    none = np.empty(0)
    hofx = np.empty((0, request.members)) if request.source.hofx else None
    return Table(none, none, request.source.units.value or "", none, none, none, hofx=hofx)


def _joined(parts: list[Part], source: SourceConfig) -> Table:
    tables = _in_one_unit(parts, source)
    placed = [(file, table) for file, table in parts if table.z is not None]
    first = placed[0][1] if placed else tables[0]
    problem = next((table.z_problem for table in tables if table.z_problem), "")
    zeros: set[Zero] = set()
    for file, table in placed:
        zeros |= {table.z_zero} if table.z_zero else set()
        if (table.z_kind, table.z_units) != (first.z_kind, first.z_units) or len(zeros) > 1:
            problem = (
                f"{file} has z as {_vertical(table)}, but {placed[0][0]} as {_vertical(first)}; "
                "set coordinates.z or z_kind, or make them separate sources"
            )
    return Table(
        value=_column(tables, "value"),
        error_std=_column(tables, "error_std"),
        units=tables[0].units,
        x=_column(tables, "x"),
        y=_column(tables, "y"),
        z=None if problem else _column(tables, "z"),
        z_kind=first.z_kind,
        z_zero=next(iter(zeros), None),
        z_units=first.z_units,
        z_problem=problem,
        time=_column(tables, "time"),
        flagged=_column(tables, "flagged", False),
        hofx=_column(tables, "hofx"),
        quantity=_column(tables, "quantity", 0),
        standard_name=meanings.shared(table.standard_name for table in tables),
        surface=_column(tables, "surface", False),
        elevation=_column(tables, "elevation"),
        verify_only=_column(tables, "verify_only", False),
        hofx_inflated=tables[0].hofx_inflated,
    )


def _vertical(table: Table) -> str:
    zero = f" above the {table.z_zero}" if table.z_zero else ""
    return f"{table.z_kind or 'numbers'}{zero} ({table.z_units or 'no units'})"


def _column(tables: list[Table], name: str, blank: Any = np.nan) -> Any:
    columns = [getattr(table, name) for table in tables]
    if all(column is None for column in columns):
        return None
    pairs = zip(tables, columns, strict=True)
    return np.concatenate([np.full(len(t), blank) if c is None else c for t, c in pairs])


def _in_one_unit(parts: list[Part], source: SourceConfig) -> list[Table]:
    """The tables in the units of the first. Types with their own H(x) each keep theirs."""
    first_file, first = parts[0]
    differ = any(table.units != first.units for _, table in parts)
    if differ and source.hofx and all(table.quantity is not None for _, table in parts):
        return [replace(table, units="") for _, table in parts]
    tables = []
    for file, table in parts:
        if bool(table.units) != bool(first.units):
            raise ConfigError(
                f"{file} has values in {table.units or 'no units'}, but {first_file} in "
                f"{first.units or 'no units'}; set units.value, or make them separate sources"
            )
        try:
            scale, offset = conversion(table.units, first.units)
        except UnitError as error:
            raise DataError(f"{file} does not go with {first_file}: {error}") from error
        hofx = None if table.hofx is None else scale * table.hofx + offset
        value, error_std = scale * table.value + offset, scale * table.error_std
        tables.append(replace(table, value=value, error_std=error_std, hofx=hofx))
    return tables
