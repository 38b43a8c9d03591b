"""The dimensions and CF coordinates of diagnostics.nc."""

from dataclasses import dataclass, field, replace

import numpy as np

from enkf_cli.forecast.files.header import Header
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.geometry.vertical import Vertical
from enkf_cli.reports import cf
from enkf_cli.support.arrays import Floats

_SCALES = {"m": {"m": 1.0, "km": 1e3, "cm": 1e-2}, "Pa": {"Pa": 1.0, "hPa": 1e2, "dbar": 1e4}}


@dataclass(frozen=True, eq=False)
class Coordinate:
    """A coordinate, or with no values a bare dimension. An axis is named as its dimension."""

    name: str
    dims: dict[str, int]
    values: Floats | None = None
    attributes: cf.Attributes = field(default_factory=dict)

    def same(self, other: "Coordinate") -> bool:
        """Whether one variable can stand for both."""
        if (self.name, self.dims, self.attributes) != (other.name, other.dims, other.attributes):
            return False
        if self.values is None or other.values is None:
            return self.values is other.values
        return np.array_equal(self.values, other.values, equal_nan=True)


class Catalogue:
    """The coordinates of all variables. Equal ones are shared, and no two share a name."""

    def __init__(self) -> None:
        self.names: set[str] = set()
        self._entries: list[tuple[Coordinate, Coordinate]] = []

    def add(self, wanted: Coordinate, *, axis: bool = False) -> Coordinate:
        """The coordinate under the name that it has in the file."""
        for asked, given in self._entries:
            if asked.same(wanted):
                return given
        name = cf.free_name(cf.safe_name(wanted.name), self.names)
        dims = {name: wanted.dims[wanted.name]} if axis else wanted.dims
        self.names.add(name)
        self._entries.append((wanted, replace(wanted, name=name, dims=dims)))
        return self._entries[-1][1]


def row_axes(variable: Field, header: Header) -> list[Coordinate]:
    """The axes of the rows, from the open file of a member."""
    dims, vertical = variable.stored.row_dims, variable.vertical
    axes = [_row_axis(header, variable.name, dim, size) for dim, size in dims.items()]
    if vertical is not None and axes and axes[-1].dims[axes[-1].name] == vertical.levels:
        own = _line(header, variable.name, vertical.name, axes[-1].name)
        axes[-1] = _vertical_axis(axes[-1], vertical, own)
    return axes


def _row_axis(header: Header, owner: str, dim: str, size: int) -> Coordinate:
    return Coordinate(dim, {dim: size}, _line(header, owner, dim, dim), {"long_name": dim})


def _line(header: Header, owner: str, name: str, dim: str) -> Floats | None:
    """The values of the variable `name` that `owner` sees, if they can be an axis along `dim`."""
    name, dim = name.rpartition("/")[2], dim.rpartition("/")[2]
    entry = header.find(name, owner)
    if not (entry and entry.numeric and entry.dims == (dim,)):
        return None
    values = header.values(entry)
    return values if _monotonic(values) else None


def _monotonic(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(np.isfinite(values).all() and ((steps > 0).all() or (steps < 0).all()))


def _vertical_axis(axis: Coordinate, vertical: Vertical, own: Floats | None) -> Coordinate:
    """`own` is the coordinate as a member holds it, if that is 1-D and so cheap to load."""
    if own is not None and vertical.kind != "other" and vertical.values.shape[1] == 1:
        values, units = vertical.values[:, 0], vertical.units
        for name, scale in _SCALES[units].items():
            if np.allclose(own * scale, values, rtol=1e-6, atol=0):
                values, units = own, name
                break
        positive = "up" if vertical.kind == "height" else "down"
        attributes = {"long_name": vertical.kind, "units": units, "positive": positive, "axis": "Z"}
        if vertical.kind == "depth" or vertical.kind == axis.name == "height":
            attributes["standard_name"] = vertical.kind  # others could be one of several
        return replace(axis, values=values, attributes=attributes)
    if axis.values is None:
        axis = replace(axis, values=np.arange(1.0, vertical.levels + 1))
    return replace(axis, attributes={"long_name": "model level", "units": "1"})


def column_coordinates(variable: Field) -> tuple[list[Coordinate], list[Coordinate]]:
    """The axes of the columns, and the positions that are not axes (with no dims yet)."""
    dims, grid = variable.stored.column_dims, variable.grid
    axes = [Coordinate(dim, {dim: size}) for dim, size in dims.items()]
    if grid is None:
        return axes, []
    shape = tuple(dims.values())
    named = zip(cf.positions(grid.space), (grid.x, grid.y), strict=True)
    x, y = (Coordinate(name, {}, values.reshape(shape), attrs) for (name, attrs), values in named)
    if grid.kind != "rectilinear" or not shape:
        return axes, [x, y]
    period = 360.0 if grid.space.spherical else grid.space.period[0]
    along = grid.x[: shape[-1]]
    axes[-1] = _horizontal_axis(axes[-1], along, period, x.attributes, "X")
    if len(shape) == 2:
        along, period = grid.y[:: shape[-1]], grid.space.period[1]
        axes[0] = _horizontal_axis(axes[0], along, period, y.attributes, "Y")
    return axes, []


def _horizontal_axis(
    axis: Coordinate, values: Floats, period: float, attributes: cf.Attributes, letter: str
) -> Coordinate:
    """CF wants an axis monotonic: longitudes 359, 0, 1 become 359, 360, 361."""
    if "standard_name" in attributes:  # without one, readers take an X axis for longitude
        attributes = attributes | {"axis": letter}
    if period and not _monotonic(values):
        values = np.unwrap(values, period=period)
    return replace(axis, values=values, attributes=attributes)


def analysis_time(ensemble: Ensemble) -> list[Coordinate]:
    """The scalar time coordinate, where the time is known."""
    if ensemble.time is None:
        return []
    seconds = np.array(ensemble.time.seconds(ensemble.calendar))
    return [Coordinate("time", {}, seconds, cf.time_attributes("analysis time", ensemble.calendar))]
