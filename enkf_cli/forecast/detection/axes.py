"""Which variables give the horizontal position of a variable."""

import logging
import re
from collections.abc import Iterable
from typing import NamedTuple

from enkf_cli.forecast.detection import conventions as usual
from enkf_cli.forecast.detection.computed import Computed, computed_positions, warn_of_absent_terms
from enkf_cli.forecast.detection.projection import find_mapping, mapping_entry
from enkf_cli.forecast.detection.variable import Aligned, Variable
from enkf_cli.forecast.files.header import Entry, listing
from enkf_cli.models.names import among
from enkf_cli.models.schema import Profile
from enkf_cli.support.errors import ConfigError

log = logging.getLogger(__name__)

_EAST = re.compile(r"deg(ree)?s?[_ ]?e(ast)?", re.IGNORECASE)
_NORTH = re.compile(r"deg(ree)?s?[_ ]?n(orth)?", re.IGNORECASE)
_TWINS = (("longitude", "latitude"), ("long", "lat"), ("lon", "lat"), ("lam", "phi"), ("x", "y"))

Axis = Aligned | str  # a variable, or a dimension whose indices are the positions


class Axes(NamedTuple):
    """Where x and y come from. A line has no y."""

    x: Axis
    y: Axis | None
    mapping: Entry | None = None  # the projection, or rotated pole, that they are in
    computed: Computed | None = None  # the positions along x and y, which are then dimensions

    def __str__(self) -> str:
        if self.computed:
            return self.computed.label
        axes = [axis for axis in (self.x, self.y) if axis]
        return ", ".join(f"index of {a}" if isinstance(a, str) else a.entry.name for a in axes)


def dims_of(axis: Axis | None) -> tuple[str, ...]:
    return () if axis is None else (axis,) if isinstance(axis, str) else axis.dims


def role(entry: Entry, profile: Profile) -> str:
    """What a coordinate says that it is: lon, lat, x, y, or "" for none of them."""
    standard, units = entry.text("standard_name"), entry.text("units")
    by_standard = {"longitude": "lon", "latitude": "lat", "grid_longitude": "x"}
    by_standard |= {"grid_latitude": "y", "projection_x_coordinate": "x"}
    by_standard |= {"projection_y_coordinate": "y"}
    axis = (entry.text("axis") or entry.text("cartesian_axis")).lower()
    points = profile.positions.points
    tests = (
        (by_standard.get(standard, ""), standard in by_standard),
        ("x", entry.leaf == "rlon"),
        ("y", entry.leaf == "rlat"),
        ("lon", _EAST.fullmatch(units)),
        ("lat", _NORTH.fullmatch(units)),
        (
            "lon",
            usual.is_longitude(entry.leaf, profile)
            or any(entry.leaf == p.longitude for p in points),
        ),
        (
            "lat",
            usual.is_latitude(entry.leaf, profile) or any(entry.leaf == p.latitude for p in points),
        ),
        (axis, axis in ("x", "y")),
        ("x", usual.is_x(entry.leaf, profile)),
        ("y", usual.is_y(entry.leaf, profile)),
    )
    return next((name for name, passed in tests if passed), "")


def find_axes(variable: Variable) -> Axes | None:
    """The config's coordinates, else those that the files point to; None where there are none."""
    if axes := _configured(variable):
        return axes._replace(mapping=_projection(variable, axes))
    if computed := computed_positions(variable):
        return Axes(computed.dims[1][0], computed.dims[0][0], computed=computed)
    axes = None if _is_planar(variable) else _geographic(variable)
    if axes is None:
        warn_of_absent_terms(variable)
    axes = (
        axes or _pair(variable, _having(variable, "x"), _having(variable, "y")) or _line(variable)
    )
    return axes and axes._replace(mapping=_projection(variable, axes))


def _configured(variable: Variable) -> Axes | None:
    for own in (True, False):
        names = (variable.options if own else variable.detection.config).coordinates
        if names.x is None and names.y is None:
            continue
        key = variable.key("coordinates", own)
        x_name, y_name = names.x or variable.setting("x"), names.y or variable.setting("y")
        if axes := _named_axes(variable, x_name, y_name, key):
            variable.detection.applied |= set() if own else {"coordinates.x", "coordinates.y"}
            return axes
        if own:
            raise variable.misfit(listing(filter(None, (x_name, y_name))), key)
    return None


def _named_axes(
    variable: Variable, x_name: str | None, y_name: str | None, key: str
) -> Axes | None:
    """Axes of which at least one is named. The other is detected; with no y they are a line."""
    x = _named_axis(variable, x_name, f"{key}.x", ()) if x_name else None
    y = _named_axis(variable, y_name, f"{key}.y", dims_of(x)) if y_name else None
    if (x_name and not x) or (y_name and not y):
        return None
    if x and y:
        return Axes(x, y) if _is_pair(x, y) else None
    if x:
        others = (
            _having(variable, "lat") if _role_of(variable, x) == "lon" else _having(variable, "y")
        )
        others = [other for other in others if other != x and _is_pair(x, other)]
        rest = [dim for dim in variable.dims if dim not in dims_of(x)]
        if not others and any(usual.is_y_dim(dim, variable.profile) for dim in rest):
            raise ConfigError(f"{key}: x is set, but no y of {variable} goes with it; set {key}.y")
        return _pair(variable, [x], others) if others else Axes(x, None)
    assert y is not None
    if axes := _pair(
        variable, _having(variable, "lon" if _role_of(variable, y) == "lat" else "x"), [y]
    ):
        return axes
    raise ConfigError(f"{key}: y is set, but no x of {variable} goes with it; set {key}.x")


def _role_of(variable: Variable, axis: Axis) -> str:
    return "" if isinstance(axis, str) else role(axis.entry, variable.profile)


def _named_axis(variable: Variable, name: str, key: str, taken: tuple[str, ...]) -> Axis | None:
    if name in variable.detection.first.dims and not variable.find(name):
        return name if name in variable.dims else None
    entry = variable.named(name, key)
    aligned = variable.align(entry)
    if aligned and aligned.dims == taken and len(taken) == 1:  # a square grid, matched by length
        aligned = (
            variable.align(entry, [dim for dim in variable.dims if dim not in taken]) or aligned
        )
    return aligned if aligned and aligned.dims else None


def _is_planar(variable: Variable) -> bool:
    """Whether the files say that their longitudes mean nothing."""
    return any(variable.states(*sign) for sign in variable.profile.positions.planar_when.items())


def _having(variable: Variable, wanted: str) -> list[Aligned]:
    aligned = (
        variable.align(entry)
        for entry in variable.nearby
        if role(entry, variable.profile) == wanted
    )
    return [found for found in aligned if found and found.dims]


def _geographic(variable: Variable) -> Axes | None:
    lons, lats = _having(variable, "lon"), _having(variable, "lat")

    def pair_of(names: Iterable[str]) -> Axes | None:
        chosen = set(names)
        x, y = ([p for p in found if p.entry.name in chosen] for found in (lons, lats))
        return _pair(variable, x, y)

    if axes := pair_of(entry.name for entry in variable.listed if not entry.is_axis):
        return axes
    positions, points = variable.profile.positions, variable.points
    for known in points:
        if axes := pair_of(
            entry.name
            for name in (known.longitude, known.latitude)
            if (entry := variable.find(name))
        ):
            return axes
    true = [lon for lon in lons if among(lon.entry.leaf, positions.preferred)]
    own_axes = (
        p.entry.name for p in lons + lats if p.entry.is_axis and p.entry.leaf in variable.dims
    )
    if axes := _pair(variable, true, lats) or pair_of(own_axes):
        return axes
    _refuse_absent(variable)
    axes = _pair(variable, lons, lats)
    for name, of in positions.stand_ins.items():
        # Points whose longitudes have a common name may be those of another profile.
        elsewhere = [p for p in points if p.name != of and among(p.longitude, positions.longitudes)]
        if axes and elsewhere and str(axes).startswith(name):
            log.warning(
                "%s is placed at %s, which are %s points in a restart; for its own points, set "
                "forecast.grid_file to a file with %s and %s",
                *(variable.entry.name, axes, of, elsewhere[0].longitude, elsewhere[0].latitude),
            )
    return axes


def _refuse_absent(variable: Variable) -> None:
    """A variable that names its longitudes must not be given those of another grid."""
    for name in variable.entry.text("coordinates").split():
        absent = usual.is_longitude(name, variable.profile) and not variable.find(name)
        if absent and not variable.detection.grid and not mapping_entry(variable):
            raise ConfigError(
                f"{variable.entry.source}: {variable.entry.name} names the coordinate {name}, "
                "which the file lacks; set forecast.grid_file, or forecast.coordinates"
            )


def _is_pair(x: Axis, y: Axis) -> bool:
    along_x, along_y = dims_of(x), dims_of(y)
    return x != y and (set(along_x) == set(along_y) or len(along_x) == len(along_y) == 1)


def _are_twins(x: Axis, y: Axis) -> bool:
    first, second = (a.lower() if isinstance(a, str) else a.entry.name.lower() for a in (x, y))
    return any(old in first and first.replace(old, new, 1) == second for old, new in _TWINS)


def _pair(variable: Variable, xs: Iterable[Axis], ys: Iterable[Axis]) -> Axes | None:
    """The one way to pair candidates for x and y."""
    pairs = [Axes(x, y) for x in xs for y in ys if _is_pair(x, y)]
    pairs = [pair for pair in pairs if pair.y and _are_twins(pair.x, pair.y)] or pairs
    pairs = [pair for pair in pairs if _are_own_axes(pair)] or pairs
    if len(pairs) > 1:
        raise ConfigError(
            f"{variable.entry.source}: {variable} could lie at "
            f"{' or '.join(f'({pair})' for pair in pairs[:6])}; "
            f"set x and y in {variable.key('coordinates')}"
        )
    if pairs and isinstance(y := pairs[0].y, Aligned) and _is_square(pairs[0]):
        rest = [dim for dim in variable.dims if dim not in y.dims]
        return (
            Axes(pairs[0].x, variable.align(y.entry, rest))
            if variable.align(y.entry, rest)
            else None
        )
    return pairs[0] if pairs else None


def _are_own_axes(axes: Axes) -> bool:
    both = (axes.x, axes.y)
    return all(isinstance(a, Aligned) and a.dims == (a.entry.leaf,) for a in both)


def _is_square(axes: Axes) -> bool:
    """Whether two axes of a grid file, matched by their length, fell on one dimension."""
    x, y = axes.x, axes.y
    if not isinstance(x, Aligned) or not isinstance(y, Aligned):
        return False
    return len(x.dims) == 1 and x.dims == y.dims and x.axes != y.axes


def _line(variable: Variable) -> Axes | None:
    """A Cartesian line, or a periodic grid whose positions are its indices."""
    periodic = variable.detection.config.periodic
    bare = [dim for dim in variable.dims if not variable.find(dim)]
    x_dim, y_dim = ([dim for dim in bare if dim.lower() in (a, f"n{a}")] for a in "xy")
    if (periodic.x or periodic.y) and x_dim and y_dim:
        return Axes(x_dim[0], y_dim[0])
    across = [
        dim
        for dim, size in variable.dims.items()
        if size > 1 and not usual.is_vertical_dim(dim, variable.profile)
    ]
    across = across or [dim for dim, size in variable.dims.items() if size > 1 and periodic.x]
    if len(across) != 1 or usual.PARAMETER_DIM.fullmatch(across[0]):
        return None
    if xs := [x for x in _having(variable, "x") if x.dims == (across[0],)]:
        own = [x for x in xs if x.entry.is_axis] or xs
        return Axes(own[0], None) if len(own) == 1 else None
    if across[0] in bare:
        return Axes(across[0], None) if periodic.x == variable.dims[across[0]] else None
    axis = variable.find(across[0])
    aligned = variable.align(axis) if axis and axis.numeric and periodic.x else None
    return Axes(aligned, None) if aligned and aligned.dims else None


def _projection(variable: Variable, axes: Axes) -> Entry | None:
    """Only two 1-D axes along different dimensions can be in one."""
    x = axes.x
    if isinstance(x, str) or len(x.dims) != 1 or dims_of(axes.y) in ((), x.dims):
        return None
    return find_mapping(variable, x.entry, role(x.entry, variable.profile))
