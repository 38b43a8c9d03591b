"""Building the horizontal grid of a variable from its axes."""

import logging
from dataclasses import dataclass
from functools import partial

import numpy as np

from enkf_cli.forecast.detection.axes import Axes, Axis, dims_of, role
from enkf_cli.forecast.detection.variable import Aligned, Variable
from enkf_cli.forecast.detection.weights import point_weights
from enkf_cli.geometry.curvilinear import CurvilinearGrid
from enkf_cli.geometry.grid import Grid
from enkf_cli.geometry.projected import ProjectedGrid
from enkf_cli.geometry.rectilinear import RectilinearGrid
from enkf_cli.geometry.space import Space
from enkf_cli.geometry.tears import is_torn
from enkf_cli.geometry.unstructured import UnstructuredGrid
from enkf_cli.models.names import among
from enkf_cli.support.arrays import Bools, Floats
from enkf_cli.support.errors import ConfigError, DataError
from enkf_cli.support.units import UnitError, conversion

log = logging.getLogger(__name__)

_NO_ANGLE = 999.0  # from here on, a longitude or latitude is a mark for "none"
_NO_LENGTH = 1e19


@dataclass(frozen=True, eq=False)
class Horizontal:
    """A grid, and how it lies along the dimensions of the files."""

    axes: Axes
    grid: Grid
    dims: dict[str, int]
    unplaced: Bools | None  # (columns,): true for a column with no position
    moves: bool  # between records, as a moving nest does


def build_horizontal(variable: Variable, axes: Axes) -> Horizontal:
    names = [*(dim for dim in dims_of(axes.y) if dim not in dims_of(axes.x)), *dims_of(axes.x)]
    dims = {dim: variable.dims[dim] for dim in names}
    if computed := axes.computed:
        lon, lat, lost = _placed(computed.x, computed.y, Space(True))
        points = _of_points(variable, axes, lon, lat, Space(True))
        return Horizontal(axes, points, dims, lost, moves=False)
    _check_grid_file(variable, dims)
    x = _positions(variable, axes.x, list(dims))
    y = _positions(variable, axes.y, list(dims)) if axes.y else None
    pointwise = y is not None and set(dims_of(axes.x)) == set(dims)
    unplaced = None
    try:
        if axes.mapping and y is not None:
            grid = _projected(variable, axes, x.ravel(), y.ravel())
        elif y is not None and pointwise:
            space, x, y = _in_space(variable, axes, x, y)
            x, y, unplaced = _placed(x, y, space)
            grid = _of_points(variable, axes, x, y, space)
        else:
            grid = _rectilinear(variable, axes, x.ravel(), None if y is None else y.ravel())
    except ValueError as error:
        wraps = "rise or fall" in str(error) and not _degrees_in(_units(variable, axes.x))
        raise DataError(
            f"{variable.entry.source}: {axes} do not make a grid for {variable}: {error}; "
            "name others, or their units, in forecast.coordinates"
            + ", or set forecast.periodic if the axis wraps around"
            * wraps
        ) from error
    moves = any(variable.moves(axis) for axis in (axes.x, axes.y) if isinstance(axis, Aligned))
    return Horizontal(axes, grid, dims, unplaced, moves)


def _of_points(variable: Variable, axes: Axes, x: Floats, y: Floats, space: Space) -> Grid:
    """A grid with a position for each point."""
    if x.ndim == 2 and 1 not in x.shape:
        if not is_torn(x, y, space):
            return CurvilinearGrid(x, y, space)
        log.info("%s are no curvilinear grid, so their points are triangulated", axes)
    # Elements and faces repeat the points of their edges, and with them the values.
    repeats = np.squeeze(x).ndim > 1 or axes.computed
    warn = None if repeats else partial(_warn_of_no_weights, str(axes), x.size)
    weights = None if axes.computed else point_weights(variable, dims_of(axes.x))
    return UnstructuredGrid(x.ravel(), y.ravel(), space, weights, warn)


def _warn_of_no_weights(axes: str, points: int, sharing: int) -> None:
    log.warning(
        "%d of the %d points of %s share their position with others, and H counts them alike; "
        "if they cover different areas, name those in forecast.coordinates.weights",
        *(sharing, points, axes),
    )


def _check_grid_file(variable: Variable, dims: dict[str, int]) -> None:
    """The mask of another grid would not fit, and so be passed over."""
    grid, aliases = variable.detection.grid, variable.profile.dimensions.aliases
    for dim, size in dims.items():
        if grid and (other := grid.dims.get(aliases.get(dim, dim), size)) != size:
            raise DataError(
                f"{grid.source}: forecast.grid_file is for another grid: {dim} has {other} points, "
                f"but {size} in {variable.entry.source}"
            )


def _positions(variable: Variable, axis: Axis, order: list[str]) -> Floats:
    if isinstance(axis, str):
        return np.arange(variable.dims[axis], dtype=np.float64)
    return variable.constant(axis, order)


def _units(variable: Variable, axis: Axis | None) -> str:
    stated = variable.setting("units")
    if stated is None:
        stated = axis.entry.text("units") if isinstance(axis, Aligned) else ""
    return "" if stated.lower() in ("1", "none", "nondimensional", "-") else str(stated)


def _degrees_in(units: str) -> float | None:
    """The degrees in one of these units; None where they are no angle."""
    return (
        1.0
        if units.lower().startswith("deg")
        else 180 / np.pi
        if units.lower().startswith("rad")
        else None
    )


def _projected(variable: Variable, axes: Axes, x: Floats, y: Floats) -> Grid:
    assert axes.mapping is not None
    rotated = axes.mapping.text("grid_mapping_name") == "rotated_latitude_longitude"
    scales = []
    for units in (_units(variable, axes.x), _units(variable, axes.y)):
        if not rotated and not units:
            raise ValueError("projected axes need units")
        scales.append((_degrees_in(units) or 1.0) if rotated else conversion(units, "m")[0])
    mapping = dict(axes.mapping.attrs)
    for name, scale in zip(("false_easting", "false_northing"), scales, strict=True):
        if name in mapping:  # CF gives them in the units of the axes
            mapping[name] = scale * np.asarray(mapping[name], float).item()
    for name in ("earth_radius", "semi_major_axis", "semi_minor_axis"):
        if name in mapping and 6300 < (length := np.asarray(mapping[name], float).item()) < 6400:
            log.info("%s: %s is %g, which is taken as km", axes.mapping.name, name, length)
            mapping[name] = 1e3 * length
    if axes.mapping.source == variable.entry.source:
        variable.detection.mappings.add(axes.mapping)
    return ProjectedGrid(x * scales[0], y * scales[1], mapping)


def _rectilinear(variable: Variable, axes: Axes, x: Floats, y: Floats | None) -> Grid:
    if y is None:
        units = _units(variable, axes.x)
        geographic = isinstance(axes.x, Aligned) and role(axes.x.entry, variable.profile) == "lon"
        if geographic and variable.setting("units") is None:
            raise ValueError("a longitude needs a latitude")
        return RectilinearGrid(x, None, _plane(variable, units))
    counted = all((values == np.arange(len(values)) + 1).all() for values in (x, y))
    if counted and len(y) == 6 * len(x) > 6 and _degrees_in(_units(variable, axes.x)):
        raise ConfigError(
            f"{variable.entry.source}: {axes} only count the cells of a cube's six faces; set "
            "forecast.grid_file to a file with their true positions"
        )
    space, x, y = _in_space(variable, axes, x, y)
    positions = variable.profile.positions
    nominal = isinstance(axes.x, Aligned) and among(axes.x.entry.leaf, positions.nominal)
    if nominal and space.spherical and y.max() > 66:
        log.warning(
            "%s lies at %s, which are not true positions in the Arctic of a tripolar grid; "
            "if it is one, set forecast.grid_file to a file with the true ones%s",
            variable.entry.name,
            axes,
            "".join(f", such as {name.rstrip('*')}" for name in positions.preferred[:1]),
        )
    return RectilinearGrid(x, y, space)


def _plane(variable: Variable, units: str) -> Space:
    periodic = variable.detection.config.periodic
    return Space(False, (periodic.x or 0.0, periodic.y or 0.0), units)


def _in_space(variable: Variable, axes: Axes, x: Floats, y: Floats) -> tuple[Space, Floats, Floats]:
    """Positions in degrees on the sphere, or in the units of x on a plane."""
    units = _units(variable, axes.x), _units(variable, axes.y)
    scales = _degrees_in(units[0]), _degrees_in(units[1])
    named = (
        axes.x.entry
        if isinstance(axes.x, Aligned) and role(axes.x.entry, variable.profile) == "lon"
        else None
    )
    if named and scales == (None, None) and variable.setting("units") is None:
        if not any(units):
            scales = (_unstated_angle(variable, axes, named.leaf, x, y),) * 2
        elif among(named.leaf, variable.profile.positions.in_degrees):
            log.warning("%s say that they are in %s; they are read as degrees", axes, units[0])
            scales = 1.0, 1.0
    if scales == (None, None):
        try:
            return _plane(variable, units[0] or units[1]), x, y * conversion(units[1], units[0])[0]
        except UnitError as error:
            raise ValueError(f"x is in {units[0]} and y in {units[1]}") from error
    if None in scales and all(units):
        raise ValueError(f"x is in {units[0]} and y in {units[1]}")
    if isinstance(axes.x, Aligned) and role(axes.x.entry, variable.profile) == "lat":
        raise ValueError("x is a latitude; swap x and y")
    x, y = x * (scales[0] or scales[1] or 1.0), y * (scales[1] or scales[0] or 1.0)
    if ((np.abs(y) > 90.001) & (np.abs(y) < _NO_ANGLE)).any():
        raise ValueError("some latitudes lie beyond the poles")
    x = np.where(np.abs(x) < _NO_ANGLE, x, np.nan)
    return Space(True), x, np.where(np.abs(y) < _NO_ANGLE, np.clip(y, -90, 90), np.nan)


def _unstated_angle(variable: Variable, axes: Axes, name: str, x: Floats, y: Floats) -> float:
    """The degrees in a unit of longitudes and latitudes that name none."""
    if (np.abs(x) > 2 * np.pi + 1e-6).any(where=np.abs(x) < _NO_ANGLE):
        return 1.0
    if (np.abs(y) > np.pi / 2 + 1e-6).any(where=np.abs(y) < _NO_ANGLE):
        return 1.0
    if among(name, variable.profile.positions.in_radians):
        return 180 / np.pi
    raise ConfigError(
        f"{variable.entry.source}: {axes} have no units, and could be degrees or radians; "
        "set forecast.coordinates.units"
    )


def _placed(x: Floats, y: Floats, space: Space) -> tuple[Floats, Floats, Bools | None]:
    """Positions with NaN where they are missing, huge, or piled on one that stands for "none";
    and those columns, if there are any."""
    unplaced = ~((np.abs(x) < _NO_LENGTH) & (np.abs(y) < _NO_LENGTH))
    for mark in (0.0, -1.0) if space.spherical and x.ndim == 2 else ():
        piled = (x == mark) & (y == mark)  # as where a subdomain is all land
        # Up to six elements meet in a corner.
        if piled.sum() > 6 or (piled.sum() > 3 and not is_torn(x, y, space)):
            unplaced |= piled
    if unplaced.all():
        raise ValueError("no point has a position")
    x, y = np.where(unplaced, np.nan, x), np.where(unplaced, np.nan, y)
    return x, y, unplaced.ravel() if unplaced.any() else None
