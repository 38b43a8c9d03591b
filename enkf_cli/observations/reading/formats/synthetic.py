"""What `enkf simulate` writes: the tables of some sources, as CSV or NetCDF.

Each row says all that it means. So the keys that describe a source's real files (format, types,
columns, units, flags) do not apply, and one config reads both.
"""

import csv
import io
import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.geometry.space import Space
from enkf_cli.netcdf import Source, decode, reading
from enkf_cli.observations.reading import formats
from enkf_cli.observations.reading.formats.content import is_netcdf, read_bytes, read_text
from enkf_cli.observations.reading.sheet import Request, listing
from enkf_cli.observations.reading.survey import Candidate, Description
from enkf_cli.observations.table import Table
from enkf_cli.support.errors import DataError
from enkf_cli.support.times import decode_times, parse_times
from enkf_cli.support.units import conversion, variance_scale

log = logging.getLogger(__name__)

TITLE = "Synthetic observations, made by enkf simulate"
FIRST_COLUMNS = ("origin", "source", "true_value")
HEIGHTS = {"depth": "m", "height": "m", "pressure": "Pa", "level": "levels", "z": ""}
TEXTS = ("units", "standard_name", "z_units", "z_zero")  # fields of Table

Columns = Mapping[str, Any]


def axis_names(space: Space) -> tuple[str, str]:
    return ("lon", "lat") if space.spherical else ("x", "y")


def recognises(file: Source, head: bytes) -> bool:
    header = ",".join(FIRST_COLUMNS).encode()
    return TITLE.encode() in head if head.startswith(b"CDF") else head.startswith(header)


def survey(file: Source) -> Description:
    found: Description = formats.module("netcdf" if _is_netcdf(file) else "csv").survey(file)
    columns = _columns(file, None)
    shared = {name: set(columns.get(name, ())) for name in ("units", "standard_name")}
    units, meaning = (str(texts.pop()) if len(texts) == 1 else "" for texts in shared.values())
    return replace(found, values=[Candidate("value", units, meaning, "error_std")])


def read(file: Source, request: Request) -> list[Table]:
    try:
        columns = _columns(file, request.calendar)
        names = list(dict.fromkeys(columns["source"]))
        if len(names) > 1:
            if request.source.name not in names:
                log.warning(
                    "%s has nothing for the source %s, only for %s",
                    *(file, request.source.name, listing(names)),
                )
            own = columns["source"] == request.source.name
            columns = {name: column[own] for name, column in columns.items()}
        return [_table(columns, request)] if len(columns["source"]) else []
    except (KeyError, ValueError, csv.Error) as error:
        problem = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise DataError(
            f"{file}: not as enkf simulate writes it for this forecast ({problem}); simulate it "
            "again, or remove its column `origin` to read it as any other file"
        ) from error


def _is_netcdf(file: Source) -> bool:
    return is_netcdf(read_bytes(file, 8))


def _columns(file: Source, calendar: str | None) -> Columns:
    """With no calendar, the times are not read."""
    return (_netcdf if _is_netcdf(file) else _csv)(file, calendar)


def _csv(file: Source, calendar: str | None) -> Columns:
    header, *rows = filter(None, csv.reader(io.StringIO(read_text(file, "utf-8"))))
    if any(len(row) != len(header) for row in rows):
        raise ValueError("a row is cut short, or too long")
    columns: dict[str, Any] = {
        name: np.array([row[place] for row in rows], str) for place, name in enumerate(header)
    }
    for name, column in columns.items():
        if name == "time":
            columns[name] = parse_times(column, calendar) if rows and calendar else np.empty(0)
        elif name in ("origin", "source", *TEXTS):
            columns[name] = np.array([text.removeprefix("'") for text in column], str)
        else:
            columns[name] = np.array([cell or "nan" for cell in column], float)
    return columns


def _netcdf(file: Source, calendar: str | None) -> Columns:
    columns: dict[str, Any] = {}
    with reading(file) as dataset:
        for name, variable in dataset.variables.items():
            if variable.dtype == "S1":
                texts = np.ascontiguousarray(variable[...]).view(f"S{variable.shape[1]}")
                columns[name] = np.strings.decode(texts[:, 0], "utf-8")
            elif name == "time" and calendar:
                given = variable.units, variable.calendar, calendar
                columns[name] = decode_times(decode(variable), *given)
            else:
                columns[name] = np.asarray(decode(variable), np.float64)
    return columns


def _table(columns: Columns, request: Request) -> Table:
    def given(name: str) -> Any:
        column = columns.get(name)
        return None if column is None or np.isnan(column).all() else column

    texts = {name: str(columns[name][0]) if name in columns else "" for name in TEXTS}
    x, y = map(given, axis_names(request.space))
    if x is None and any(given(name) is not None for name in ("x", "lon")):
        raise KeyError(axis_names(request.space)[0])
    height = next((name for name in HEIGHTS if given(name) is not None), "")
    kind: Any = {"level": "other", "z": None, "": None}.get(height, height)
    z_units = HEIGHTS.get(height) or texts["z_units"]
    zero: Any = texts["z_zero"] or None
    marks = {name: given(name) for name in ("surface", "verify_only")}
    surface, verify_only = (None if mark is None else mark == 1 for mark in marks.values())
    return Table(
        columns["value"],
        _errors(columns["error_std"], request.source, texts["units"]),
        texts["units"],
        x,
        y,
        given(height),
        "other" if z_units not in ("", "m") and not kind else kind,
        z_units,
        given("time"),
        standard_name=texts["standard_name"],
        surface=surface,
        elevation=given("elevation"),
        verify_only=verify_only,
        z_zero=zero,
    )


def _errors(own: Any, source: SourceConfig, units: str) -> Any:
    """A number in the config goes first, as it does for any file."""
    if not isinstance(source.error_std, float):
        return own
    stated = source.units.error_std or ""
    if (scale := variance_scale(stated, units)) is not None:
        return np.full(len(own), np.sqrt(source.error_std) * scale)
    return np.full(len(own), source.error_std * conversion(stated, units)[0])
