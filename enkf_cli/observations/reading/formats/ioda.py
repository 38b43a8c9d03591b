"""JEDI's IODA files, with groups or with flat `name@Group` variables."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.netcdf import Source, attributes, decode, reading
from enkf_cli.observations.reading import meanings, roles
from enkf_cli.observations.reading.formats import ioda_quality
from enkf_cli.observations.reading.formats.content import is_netcdf_that
from enkf_cli.observations.reading.formats.variables import Variables, VariableSheet
from enkf_cli.observations.reading.selection import (
    AbsentTypesError,
    quantity_number,
    select_types,
    takes_all,
)
from enkf_cli.observations.reading.sheet import Heading, Request, listing
from enkf_cli.observations.reading.survey import Candidate, Description, coordinates_of
from enkf_cli.observations.reading.tabulate import tabulate
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Ints
from enkf_cli.support.errors import ConfigError, DataError

_CHANNEL_DIMENSIONS = ("Channel", "nchans")
_CHANNEL_NUMBERS = ("MetaData/sensorChannelNumber", "VarMetaData/sensor_channel")
_VALUES = ("DerivedObsValue", "ObsValue")  # IODA gives what a filter derived in place of the raw
_TIMES = ("MetaData/dateTime", "MetaData/datetime")  # its own names, the newer first


def recognises(file: Source, head: bytes) -> bool:
    return is_netcdf_that(_has_values, file, head)


def read(file: Source, request: Request) -> list[Table]:
    with reading(file) as dataset:
        catalog = Variables(file, dataset)
        if not _has_values(dataset):
            raise DataError(f"{file}: not an IODA file, as it has no ObsValue; check format")
        converter = str(attributes(dataset).get("converter", ""))
        names = _selected(catalog, request.source)
        return [_table(catalog, name, request, converter) for name in names]


def survey(file: Source) -> Description:
    with reading(file) as dataset:
        catalog = Variables(file, dataset)
        types = _types(catalog)
    members = max((len(_member_groups(catalog, name, "prior")) for name in types), default=0)
    return Description(
        "ioda",
        [_candidate(name, entry) for name, entry in types.items()],
        coordinates_of(_metadata(catalog.entries)),
        selects_types=True,
        hofx="prior" if members else None,
        members=members,
    )


def _candidate(name: str, entry: Heading) -> Candidate:
    at_surface = name.endswith(("At2M", "At10M"))
    return Candidate(name, entry.units, meanings.of_ioda_variable(entry), at_surface=at_surface)


def _has_values(dataset: Any) -> bool:
    flat = any(name.endswith("@ObsValue") for name in dataset.variables)
    return flat or "ObsValue" in dataset.groups


class _Sheet(VariableSheet):
    def candidates(self, value: Heading) -> list[Heading]:
        return _metadata(self.entries)


def _metadata(entries: list[Heading]) -> list[Heading]:
    """The coordinates. Pressure, in Pa unless stated, comes before depth and height."""
    found = []
    time = next((name for name in _TIMES for entry in entries if entry.name == name), None)
    for entry in entries:
        if time and entry.name != time and any(roles.time(entry) + roles.clock(entry)):
            continue
        if entry.name.startswith("MetaData/"):
            kind = roles.vertical_kind(entry)
            units = entry.units or ("Pa" if kind == "pressure" else "")
            distance = {"depth": 1, "height": 2}.get(kind or "", 0)
            found.append(replace(entry, units=units, distance=distance))
    return found


def _types(catalog: Variables) -> dict[str, Heading]:
    return {
        entry.name.removeprefix(f"{group}/"): entry
        for group in reversed(_VALUES)
        for entry in catalog.entries
        if entry.name.startswith(f"{group}/") and catalog.variables[entry.name].size
    }


def _selected(catalog: Variables, source: SourceConfig) -> list[str]:
    types = list(_types(catalog))
    if not source.types and (name := source.value or source.observes) in types:
        return [str(name)]
    return select_types(catalog.file, types, source)


def _table(catalog: Variables, name: str, request: Request, converter: str) -> Table:
    source = request.source

    def own(setting: str) -> str:
        """A key may name a group, which has a variable for each type."""
        return f"{setting}/{name}" if f"{setting}/{name}" in catalog.variables else setting

    value = _types(catalog)[name]
    if source.value and source.value != name:
        value = catalog.require(own(source.value), "value")
    error = source.error_std or f"{ioda_quality.error_groups(catalog, name)[0]}/{name}"
    qc = ioda_quality.default_qc(catalog, name, source.qc, converter)
    groups = _member_groups(catalog, name, source.hofx) if source.hofx else []
    if source.hofx and not groups:
        raise DataError(
            f"{catalog.file}: hofx is {source.hofx!r}, but no groups such as hofx0_1 hold {name}"
        )
    settings = {
        "error_std": own(error) if isinstance(error, str) else error,
        **{key: own(group) for key in ("add", "subtract") if (group := getattr(source, key))},
        "qc": qc.model_copy(update={"flag": qc.flag and [own(flag) for flag in qc.flag]}),
        "hofx": [own(group) for group in groups] or None,
    }
    cells, quantity = _cells(catalog, value, name, source)
    sheet = _Sheet(catalog, value, source, cells)
    table = tabulate(sheet, value, replace(request, source=source.model_copy(update=settings)))
    table = ioda_quality.completed(table, sheet, name, source)
    return replace(table, quantity=quantity, standard_name=meanings.of_ioda_variable(value))


def _member_groups(catalog: Variables, name: str, hofx: str | list[str]) -> list[str]:
    if isinstance(hofx, list):
        return hofx
    prefix = "hofx0" if hofx == "prior" else hofx.removesuffix("_")
    pattern = re.compile(rf"({re.escape(prefix)}_(\d{{1,9}}))/{re.escape(name)}")
    matches = filter(None, map(pattern.fullmatch, catalog.variables))
    return [match[1] for match in sorted(matches, key=lambda match: int(match[2]))]


def _cells(
    catalog: Variables, value: Heading, name: str, source: SourceConfig
) -> tuple[Ints, Ints]:
    """The cells of the selected channels, and the quantity that each observes."""
    sizes = catalog.sizes(value.name)
    cells = np.arange(math.prod(sizes.values()))
    dimension = next((d for d in sizes if d in _CHANNEL_DIMENSIONS), None)
    if dimension is None:
        if source.channels:
            raise ConfigError(f"{catalog.file}: {name} has no channels; remove channels")
        return cells, np.full(len(cells), quantity_number(name))
    numbers = _channel_numbers(catalog, dimension, sizes[dimension])
    if not source.channels and len(numbers) > 1 and not takes_all(source):
        raise ConfigError(
            f"{catalog.file}: {name} has several channels; set channels to those that observe "
            f"{source.observes}: {listing(numbers)}"
        )
    if absent := sorted(set(source.channels or ()) - set(numbers)):
        raise AbsentTypesError(
            f"{catalog.file} has no channel {listing(absent)}; "
            f"its channels are {listing(numbers)}; check channels"
        )
    channel = np.unravel_index(cells, tuple(sizes.values()))[list(sizes).index(dimension)]
    chosen = np.isin(numbers, source.channels or numbers)[channel]
    quantities = np.array([quantity_number(f"{name} {number}") for number in numbers], np.int64)
    return cells[chosen], quantities[channel[chosen]]


def _channel_numbers(catalog: Variables, dimension: str, size: int) -> list[int]:
    """The file's own numbers; where it leaves them unset, the channels count from 1."""
    for name in (*_CHANNEL_NUMBERS, dimension):
        if name in catalog.variables and catalog.sizes(name) == {dimension: size}:
            numbers = decode(catalog.variables[name])
            if np.isfinite(numbers).all() and len(set(numbers)) == size and numbers.any():
                return [int(number) for number in numbers]
    return list(range(1, size + 1))
