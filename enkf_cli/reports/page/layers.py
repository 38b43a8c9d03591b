"""Reading what the page shows of diagnostics.nc and observations.nc, in bounded memory."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from enkf_cli import netcdf
from enkf_cli.reports.names import COUNT, FACTOR, STATISTICS
from enkf_cli.support.arrays import Floats, Reals
from enkf_cli.support.errors import DataError

_MOST_COLUMNS = 300_000  # about the pixels of a map
_MOST_MARKS = 4000
_MOST_ENTRIES = 12  # of a variable that is shown as a table


@dataclass(frozen=True, eq=False)
class PlotAxis:
    """The last of a variable's dimensions above the horizontal ones: as a rule, its levels."""

    name: str
    units: str
    values: Floats
    downwards: bool


@dataclass(frozen=True, eq=False)
class Layer:
    """One level of a variable. With no extent, the first few of its values instead."""

    name: str
    units: str
    values: dict[str, Reals]  # by the suffix in the file, without its underscore
    x: Floats  # shaped as the values; empty with no extent
    y: Floats
    rectilinear: bool
    spherical: bool
    position_units: str
    levels: PlotAxis | None
    where: str  # which level this is, in words
    size: int  # values of the whole variable


@dataclass(frozen=True, eq=False)
class Marks:
    """Observations to draw."""

    x: Floats
    y: Floats
    value: Floats  # NaN unless it is of the variable, in its units
    status: Floats
    total: int  # of which these are a sample


def read_layer(dataset: Any, name: str, entry: dict[str, Any], inflation: Any = None) -> Layer:
    """The level with the largest increment, thinned where it has more points than a map.

    `inflation` is the open inflation.nc, if there is one.
    """
    found = dataset.get_variables_by_attributes(forecast_variable=name)
    count = next((variable for variable in found if variable.name.endswith(COUNT)), None)
    if count is None:
        raise DataError(f"{dataset.filepath()}: has no {name}, unlike report.json; analyze again")
    variables = {s[1:]: dataset[count.name.removesuffix(COUNT) + s] for s in STATISTICS}
    if inflation is not None:
        variables["inflation"] = inflation[count.name.removesuffix(COUNT) + FACTOR]
    mean = variables["mean"]
    axes = [_axis(dataset, dim) for dim in mean.dimensions[: mean.ndim - count.ndim]]
    row, columns = _row(axes, entry.get("increment_rms") or []), _thinning(count.shape)
    if count.size > 1:
        values = {key: netcdf.decode(each, row + columns) for key, each in variables.items()}
        values[COUNT[1:]] = netcdf.decode(count, columns)
        x, y, units = _positions(dataset, count, columns)
    else:
        first = _first_entries(mean.shape)
        values = {key: netcdf.decode(each, first).ravel() for key, each in variables.items()}
        x, y, units = np.empty(0), np.empty(0), ""
    return Layer(
        name=name,
        units=entry["units"],
        values=values,
        x=x,
        y=y,
        rectilinear=count.grid_kind == "rectilinear",
        spherical=units == "degrees_east",
        position_units=units,
        levels=axes[-1] if axes else None,
        where=", ".join(_place(a, i) for a, i in zip(axes, row, strict=True) if len(a.values) > 1),
        size=mean.size,
    )


def _axis(dataset: Any, dim: str) -> PlotAxis:
    if dim not in dataset.variables:
        return PlotAxis(dim, "", np.arange(1.0, len(dataset.dimensions[dim]) + 1), False)
    found = netcdf.attributes(dataset[dim])
    values = np.asarray(netcdf.decode(dataset[dim]), np.float64)
    return PlotAxis(
        found["long_name"], found.get("units", ""), values, found.get("positive") == "down"
    )


def _place(axis: PlotAxis, index: int) -> str:
    return f"{axis.name} {axis.values[index]:g} {axis.units.removeprefix('1')}".strip()


def _row(axes: list[PlotAxis], increments: list[float | None]) -> tuple[int, ...]:
    row = [0] * len(axes)
    if axes and len(increments) == len(axes[-1].values):
        row[-1] = int(np.argmax([value or 0.0 for value in increments]))
    return tuple(row)


def _thinning(shape: tuple[int, ...]) -> tuple[slice, ...]:
    step = math.ceil((math.prod(shape) / _MOST_COLUMNS) ** (1 / max(len(shape), 1)))
    return tuple(slice(None, None, step if size > 2 * step else 1) for size in shape)


def _first_entries(shape: tuple[int, ...]) -> Any:
    key, room = [], _MOST_ENTRIES
    for size in reversed(shape):
        key.append(slice(0, max(room, 1)))
        room //= size
    return tuple(reversed(key)) or ...


def _positions(dataset: Any, count: Any, columns: tuple[slice, ...]) -> tuple[Any, Any, str]:
    if count.grid_kind != "rectilinear":
        x, y = (dataset[name] for name in count.coordinates.split()[:2])
        return netcdf.decode(x, columns), netcdf.decode(y, columns), x.units
    axes = [
        netcdf.decode(dataset[d], key) for d, key in zip(count.dimensions, columns, strict=True)
    ]
    x, y = np.meshgrid(axes[1], axes[0]) if len(axes) == 2 else (axes[0], np.zeros_like(axes[0]))
    return x, y, dataset[count.dimensions[-1]].units


def read_marks(dataset: Any, sources: dict[str, Any], layer: Layer) -> Marks:
    """A sample of the observations of a variable, or of all where it has none of its own."""
    sizes = np.array([source["read"] for source in sources.values()], np.int64)
    own = np.array([source["observes"] == layer.name for source in sources.values()], bool)
    shown = own if sizes[own].any() else np.ones_like(own)
    total = int(sizes[shown].sum())
    quota = _MOST_MARKS / max(int((sizes[shown] > 0).sum()), 1)  # a small source must show too
    names = (*(("lon", "lat") if layer.spherical else ("x", "y")), "value", "status")
    parts = [np.empty((len(names), 0))]
    for source, end, wanted in zip(sources.values(), np.cumsum(sizes), shown, strict=True):
        if wanted and source["read"]:
            step = math.ceil(source["read"] / quota) if total > _MOST_MARKS else 1
            rows = slice(end - source["read"], end, step)
            part = np.zeros((len(names), len(range(rows.start, end, step))))
            for i, name in enumerate(names):
                if name in dataset.variables:
                    part[i] = netcdf.decode(dataset[name], rows)
            if (source["observes"], source["units"]) != (layer.name, layer.units) or layer.where:
                part[2] = np.nan
            parts.append(part)
    x, y, value, status = np.concatenate(parts, axis=1)
    return Marks(x, y, value, status, total)
