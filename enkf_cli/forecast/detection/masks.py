"""Which cells of a variable are left out."""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from enkf_cli.forecast.detection import staggering
from enkf_cli.forecast.detection.horizontal import Horizontal
from enkf_cli.forecast.detection.meshes import cells_around
from enkf_cli.forecast.detection.variable import SPARE, Aligned, Variable
from enkf_cli.forecast.files.header import Entry, listing
from enkf_cli.forecast.layout import Mask, Stored, left_out
from enkf_cli.models.names import among
from enkf_cli.models.schema import Points
from enkf_cli.support.arrays import Bools
from enkf_cli.support.errors import ConfigError, DataError

_ROUNDING = 1e-4  # m: of a sea level in float32


class Masking(NamedTuple):
    """What leaves cells of a variable out."""

    mask: Mask | None = None  # the land, and the columns with no position
    wet_dry: Stored | None = None  # a mask that differs between members and records
    name: str | None = None  # of the variables that gave them


def find_mask(variable: Variable, horizontal: Horizontal, level_dim: str | None) -> Masking:
    """The config's mask, else the model's own for these points, else one from the tracer's."""
    dims = [*([level_dim] if level_dim else []), *horizontal.dims]
    aligned, value = _configured(variable, horizontal, dims), variable.detection.config.masked_value
    wet_dry = None if aligned is False else _wet_dry(variable, horizontal)
    if aligned and wet_dry and aligned.entry.name == wet_dry.name and wet_dry.dry_up_to is None:
        aligned = None
    points: list[Points] = []
    if aligned is None:
        (aligned, points), value = _usual(variable, horizontal, dims), 0.0
    masked = np.zeros((1, 1), bool) if horizontal.unplaced is None else horizontal.unplaced[None]
    names = [wet_dry.name] if wet_dry else []
    if aligned:
        own = _masked(variable, aligned, level_dim, list(horizontal.dims), value)
        moved = _at_own_points(variable, aligned, own, horizontal, points)
        names.insert(0, aligned.entry.name + ("" if moved is own else " (between its cells)"))
        masked = masked | moved.reshape(len(moved), -1)
        if masked.all():
            raise DataError(
                f"{aligned.entry.source}: the mask {aligned.entry.name} leaves out all of "
                f"{variable.entry.name}; check forecast.mask and forecast.masked_value"
            )
    counted_by = variable.profile.levels.skipped.get(level_dim or "", "")
    if (
        level_dim
        and aligned is not False
        and (count := variable.detection.first.dims.get(counted_by))
    ):
        skipped = np.arange(variable.dims[level_dim])[:, None] < count
        masked = masked | np.repeat(skipped, math.prod(horizontal.dims.values()), axis=1)
        names.append(f"on the {count} levels of {counted_by}")
    return Masking(Mask.of(masked) if masked.any() else None, wet_dry, " and ".join(names) or None)


def _aligned(
    variable: Variable, entry: Entry, horizontal: Horizontal, dims: list[str], beside: bool = False
) -> Aligned | None:
    aligned = variable.align(entry, dims, spare=True, staggered=beside)
    if aligned is None or not set(horizontal.dims) <= set(aligned.dims):
        return None
    levels = [(own, dim) for own, dim in aligned.axes if dim not in (SPARE, *horizontal.dims)]
    return aligned if all(entry.sizes[own] == variable.dims[dim] for own, dim in levels) else None


def _configured(
    variable: Variable, horizontal: Horizontal, dims: list[str]
) -> Aligned | Literal[False] | None:
    own = variable.options.mask is not None
    name = variable.options.mask if own else variable.detection.config.mask
    if not name:
        return None if name is None else False
    key = variable.key("mask", own)
    aligned = _aligned(variable, variable.named(name, key), horizontal, dims)
    if own and not aligned:
        raise variable.misfit(name, key)
    if aligned and not own:
        variable.detection.applied.add("mask")
    return aligned


def _usual(
    variable: Variable, horizontal: Horizontal, dims: list[str]
) -> tuple[Aligned | None, list[Points]]:
    """The model's own mask for these points. Else the tracer's, with the points to move it to."""
    positions, masks = variable.profile.positions, variable.profile.masks
    entries = [entry for entry in variable.nearby if among(entry.leaf, masks.variables, exact=True)]
    fitting = [aligned for e in entries if (aligned := _aligned(variable, e, horizontal, dims))]
    x = horizontal.axes.x
    x_name = x.entry.leaf if isinstance(x, Aligned) else x
    points = [known for known in positions.points if known.longitude == x_name]
    points = [known for known in points if known in variable.points] or points
    if not points and (len(fitting) > 1 or x_name in positions.stand_ins):
        points = variable.points
    points = points or [known for known in variable.points if known.spans(variable.dims)]
    if points:
        # Of a name that several models use, the points that the files have a mask for come first.
        points = [p for p in points if any(a.entry.leaf == p.mask for a in fitting)] or points
        own = [aligned for aligned in fitting if aligned.entry.leaf == points[0].mask]
        others = {known.mask for known in positions.points} | set(masks.tracers)
        fitting = own or [aligned for aligned in fitting if aligned.entry.leaf not in others]
    if len(fitting) > 1:
        raise ConfigError(
            f"{variable.entry.source}: {listing(aligned.entry.name for aligned in fitting)} could "
            f"each be the mask of {variable}; set {variable.key('mask')} to one, or to false"
        )
    if fitting:
        return fitting[0], []
    tracers = (entry for name in masks.tracers if (entry := variable.find(name)) and entry.numeric)
    near = (_aligned(variable, entry, horizontal, dims, beside=True) for entry in tracers)
    return next(filter(None, near), None), points[:1]


def _masked(
    variable: Variable, aligned: Aligned, level_dim: str | None, columns: list[str], value: float
) -> Bools:
    """(levels or 1, *its columns). With levels of its own, it leaves out what is dry on all."""
    masks, name = variable.profile.masks, aligned.entry.leaf
    interfaces = among(name, masks.interface_counts)
    counts = interfaces or among(name, masks.level_counts)
    order = [SPARE, level_dim or "", *columns]
    values = variable.constant(aligned, order, None if counts else value)
    masked = left_out(values, value)
    if counts:
        numbers = np.arange(1, variable.dims[level_dim] + 1) if level_dim else np.ones(1)
        numbers = numbers.reshape(-1, *[1] * len(columns))
        masked = masked | (numbers > values - interfaces)
        top = variable.find(masks.top_levels[name]) if name in masks.top_levels else None
        if level_dim and top and (first := variable.align(top, columns, staggered=True)):
            masked = masked | (numbers < variable.constant(first, order))
    return np.asarray(masked.all(axis=0))


def _at_own_points(
    variable: Variable,
    aligned: Aligned,
    masked: Bools,
    horizontal: Horizontal,
    points: list[Points],
) -> Bools:
    """A mask at the variable's points. It is the same array where it is theirs already."""
    if (cells := cells_around(variable, aligned)) is not None:
        return staggering.around(masked, cells)
    ahead = points[0].ahead if points else []
    sizes = list(horizontal.dims.values())
    for axis, direction in zip(range(len(sizes), 0, -1), "xy", strict=False):
        size = sizes[axis - 1]
        if size != masked.shape[axis] or direction in ahead:
            closed = direction == "x" and staggering.closes(horizontal.grid)
            masked = staggering.between(masked, axis, size, direction in ahead, closed)
    return masked


def _wet_dry(variable: Variable, horizontal: Horizontal) -> Stored | None:
    """The members' own record of the columns that have fallen dry."""
    masks, columns = variable.profile.masks, horizontal.dims
    for name in masks.wet_dry:
        if name != variable.entry.leaf and (stored := _on_columns(variable, name, columns)):
            return stored
    for rule in masks.drying:
        entry = variable.find(rule.floor)
        if not entry or not all(variable.states(*sign) for sign in rule.when.items()):
            continue
        floor = _aligned(variable, entry, horizontal, list(columns))
        if floor and (stored := _on_columns(variable, rule.surface, columns)):
            depths = variable.constant(floor, list(columns)).ravel()
            return replace(stored, dry_up_to=rule.depth + _ROUNDING - depths)
    return None


def _on_columns(variable: Variable, name: str, columns: dict[str, int]) -> Stored | None:
    """A variable of the members that has one value in each column."""
    detection = variable.detection
    entry = detection.first.find(name, variable.entry.name)
    if entry is None or not entry.numeric:
        return None
    along = [d if d in entry.dims else None for d in (detection.member_dim, variable.time_dim)]
    sizes = {dim: size for dim, size in entry.sizes.items() if dim not in along}
    if sizes != columns or 0 in entry.shape or along[0] != detection.member_dim:
        return None
    detection.needed[entry.name] = entry
    return Stored(entry.name, np.dtype("f4"), {}, columns, along[0], along[1], variable.record)
