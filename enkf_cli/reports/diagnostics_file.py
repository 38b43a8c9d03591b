"""diagnostics.nc: the mean, spread and increment of each analysed variable."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from enkf_cli import netcdf
from enkf_cli.forecast.files.header import Header, open_header
from enkf_cli.forecast.layout import Block, Ensemble, Field
from enkf_cli.reports import cf
from enkf_cli.reports.diagnostics_axes import (
    Catalogue,
    Coordinate,
    analysis_time,
    column_coordinates,
    row_axes,
)
from enkf_cli.reports.names import COUNT, STATISTICS
from enkf_cli.support.arrays import Reals

_TURN = 1e-4  # seconds in which a waiting thread can take the lock
_LARGEST_BLOCK = 1 << 25  # bytes; more buys no speed


@dataclass(frozen=True, eq=False)
class DiagnosticVariable:
    """All that writing needs to know of an analysed variable. It can be pickled."""

    name: str  # in the forecast
    stem: str  # what its variables in diagnostics.nc start with
    dtype: np.dtype[Any]
    units: str
    long_name: str
    standard_name: str
    grid_kind: str  # "none" for a parameter
    row_axes: list[Coordinate]
    column_axes: list[Coordinate]
    auxiliary: list[Coordinate]


def describe_diagnostics(ensemble: Ensemble) -> list[DiagnosticVariable]:
    """The layout of diagnostics.nc. It reads no more than the 1-D coordinates of one member."""
    fields = [field for field in ensemble.fields.values() if field.analysed]
    catalogue = Catalogue()
    with open_header(ensemble.files[0].source) as header:
        described = [_describe(field, header, catalogue) for field in fields]
    when = [catalogue.add(coordinate) for coordinate in analysis_time(ensemble)]
    suffixes = (*STATISTICS, COUNT)
    # Names that need no change choose first, so that temp stays temp beside a group's temp.
    stems = {}
    for variable in sorted(described, key=lambda variable: variable.name != variable.stem):
        stems[variable.name] = stem = cf.free_name(variable.stem, catalogue.names, suffixes)
        catalogue.names.update(stem + suffix for suffix in suffixes)
    return [replace(v, stem=stems[v.name], auxiliary=v.auxiliary + when) for v in described]


def _describe(field: Field, header: Header, catalogue: Catalogue) -> DiagnosticVariable:
    axes, positions = column_coordinates(field)
    rows = [catalogue.add(axis, axis=True) for axis in row_axes(field, header)]
    columns = [catalogue.add(axis, axis=True) for axis in axes]
    return DiagnosticVariable(
        name=field.name,
        stem=cf.safe_name(field.name),
        dtype=field.stored.dtype,
        units=field.units,
        long_name=str(field.attributes.get("long_name") or field.name),
        standard_name=str(field.attributes.get("standard_name", "")),
        grid_kind="none" if field.grid is None else field.grid.kind,
        row_axes=rows,
        column_axes=columns,
        auxiliary=[catalogue.add(replace(each, dims=_dims(columns))) for each in positions],
    )


def _dims(axes: Sequence[Coordinate]) -> dict[str, int]:
    return {axis.name: axis.dims[axis.name] for axis in axes}


def write_diagnostics(
    path: Path,
    variables: Sequence[DiagnosticVariable],
    fetch: Callable[[str, Block], Reals],
    provenance: dict[str, str],
    max_bytes: int,
) -> None:
    """Write the file, asking `fetch` for at most `max_bytes` at a time.

    `fetch(name, block)` gives (statistics, rows, columns), NaN where missing. `block.members`
    counts the statistics: analysis mean, analysis spread, increment, forecast spread, and the
    number of local observations.
    """
    with netcdf.writing(path) as dataset:
        dataset.set_fill_off()
        dataset.setncatts(cf.global_attributes("Diagnostics of an ensemble analysis", provenance))
        write_coordinates(dataset, variables)
        for variable in variables:
            _write_variable(dataset, variable, fetch, min(max_bytes, _LARGEST_BLOCK))


def write_coordinates(dataset: Any, variables: Sequence[DiagnosticVariable]) -> None:
    """The dimensions and coordinates of the variables."""
    coordinates = [c for v in variables for c in (*v.row_axes, *v.column_axes, *v.auxiliary)]
    for coordinate in {c.name: c for c in coordinates}.values():
        _write_coordinate(dataset, coordinate)


def _write_coordinate(dataset: Any, coordinate: Coordinate) -> None:
    name, values = coordinate.name, coordinate.values
    if name in coordinate.dims:
        dataset.createDimension(name, coordinate.dims[name])
    if values is not None:
        fill = np.nan if np.isnan(values).any() else None
        target = dataset.createVariable(name, "f8", tuple(coordinate.dims), fill_value=fill)
        target.setncatts(coordinate.attributes)
        target[...] = values


def _write_variable(
    dataset: Any, variable: DiagnosticVariable, fetch: Callable[[str, Block], Reals], max_bytes: int
) -> None:
    columns = _dims(variable.column_axes)
    targets = [_create_statistic(dataset, variable, suffix) for suffix in STATISTICS]
    count = np.full(math.prod(columns.values()), -1, variable.dtype)
    cells = max_bytes // ((len(targets) + 1) * variable.dtype.itemsize)
    for key, shape, block in blocks_of(variable, len(targets) + 1, cells):
        with netcdf.unlocked():
            *values, local = fetch(variable.name, block)
            count[block.columns] = np.fmax(count[block.columns], np.fmax.reduce(local))
        for target, part in zip(targets, values, strict=True):
            target[key] = part.reshape(shape)
            with netcdf.unlocked():  # The workers that write the members wait for the library.
                time.sleep(_TURN)
    target = dataset.createVariable(variable.stem + COUNT, "i4", tuple(columns), fill_value=-1)
    long_name = f"most observations in a local analysis of {variable.long_name}"
    target.setncatts({"long_name": long_name, "units": "1", **_links(variable)})
    target[...] = count.astype(np.int32).reshape(tuple(columns.values()))


def blocks_of(
    variable: DiagnosticVariable, depth: int, cells: int
) -> Iterator[tuple[Any, tuple[int, ...], Block]]:
    """Parts of at most `cells`: the key and shape in the file, and the block of `depth` members."""
    rows, columns = _dims(variable.row_axes), _dims(variable.column_axes)
    size = math.prod(columns.values())
    for key, shape, start in _boxes((*rows.values(), *columns.values()), cells):
        row, column = divmod(start, size)
        height, width = max(1, math.prod(shape) // size), min(math.prod(shape), size)
        block = Block(slice(0, depth), slice(row, row + height), slice(column, column + width))
        yield key, shape, block


def _create_statistic(dataset: Any, variable: DiagnosticVariable, suffix: str) -> Any:
    attributes = {
        "long_name": STATISTICS[suffix].format(variable.long_name),
        "standard_name": variable.standard_name if suffix == "_mean" else "",
        **cf.units_attributes(variable.units),
    }
    return create_on_grid(dataset, variable, suffix, variable.dtype, attributes)


def create_on_grid(
    dataset: Any, variable: DiagnosticVariable, suffix: str, dtype: Any, attributes: cf.Attributes
) -> Any:
    """A variable of the file with a value for each cell."""
    dims = tuple(_dims(variable.row_axes + variable.column_axes))
    target = dataset.createVariable(variable.stem + suffix, dtype, dims, fill_value=np.nan)
    target.setncatts({k: value for k, value in (attributes | _links(variable)).items() if value})
    return target


def _links(variable: DiagnosticVariable) -> cf.Attributes:
    links = {"forecast_variable": variable.name, "grid_kind": variable.grid_kind}
    if variable.auxiliary:
        links["coordinates"] = " ".join(each.name for each in variable.auxiliary)
    return links


def _boxes(shape: tuple[int, ...], cells: int) -> Iterator[tuple[Any, tuple[int, ...], int]]:
    """Cut an array into runs of at most `cells`: the key, shape and flat start of each."""
    if not shape:
        yield ..., (), 0
        return
    axis = next(i for i in range(len(shape)) if math.prod(shape[i + 1 :]) <= max(cells, 1))
    inner = math.prod(shape[axis + 1 :])
    step = max(1, cells // inner)
    for number, outer in enumerate(np.ndindex(shape[:axis])):
        for first in range(0, shape[axis], step):
            last = min(first + step, shape[axis])
            start = (number * shape[axis] + first) * inner
            yield (*outer, slice(first, last)), (last - first, *shape[axis + 1 :]), start
