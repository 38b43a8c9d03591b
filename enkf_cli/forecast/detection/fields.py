"""Putting together what is known of each variable."""

import logging
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from enkf_cli.forecast.detection import conventions as usual
from enkf_cli.forecast.detection.axes import Axes, find_axes
from enkf_cli.forecast.detection.clock import Clock
from enkf_cli.forecast.detection.coasts import build_on_mesh, corner_axes
from enkf_cli.forecast.detection.companions import wants_companions
from enkf_cli.forecast.detection.ground import find_ground
from enkf_cli.forecast.detection.horizontal import Horizontal
from enkf_cli.forecast.detection.masks import Masking, find_mask
from enkf_cli.forecast.detection.recipes import Recipe, find_recipe, recipes_along
from enkf_cli.forecast.detection.terms import Means
from enkf_cli.forecast.detection.time_levels import with_levels
from enkf_cli.forecast.detection.variable import Aligned, Detection, Variable
from enkf_cli.forecast.detection.vertical import build_vertical
from enkf_cli.forecast.files.header import Entry, listing
from enkf_cli.forecast.layout import Field, Stored
from enkf_cli.geometry.space import Space
from enkf_cli.geometry.vertical import Vertical
from enkf_cli.support.errors import ConfigError, EnkfError

log = logging.getLogger(__name__)


def find_horizontals(
    variables: Sequence[Variable], leaders: Mapping[str, str]
) -> list[Horizontal | None]:
    """The grid of each variable; None for a parameter. Variables on the same axes share one.

    A companion lies where its leader does, unless something places it elsewhere.
    """
    places = {variable.entry.name: place for place, variable in enumerate(variables)}
    built: dict[tuple[Axes, Any], Horizontal] = {}
    found: list[Horizontal | None] = []
    for variable in variables:
        leader = places.get(leaders.get(variable.entry.name, ""))
        if leader is not None and _lie_alike(variables[leader], variable):
            found.append(found[leader])
            continue
        placed = variable.dims and not variable.options.parameter
        axes = (find_axes(variable) or corner_axes(variable)) if placed else None
        key = (axes, variable.setting("units")) if axes else None
        if key and key not in built:
            new = build_on_mesh(variable, key[0])
            built[key] = next((old for old in built.values() if _is_repeated(old, new)), new)
        found.append(built[key] if key else None)
    for variable, horizontal in zip(variables, found, strict=True):
        if horizontal is None and not _is_parameter(variable, list(built.values())):
            raise ConfigError(
                f"{variable.entry.source}: no coordinates found for {variable}"
                f"{_candidates(variable)}. Name them in "
                "forecast.coordinates (the name of a dimension gives positions 0, 1, ...), or set "
                "forecast.grid_file to a file that has them. If it has no position, set "
                f"{variable.key('parameter')}: true"
            )
    return found


def _is_repeated(old: Horizontal, new: Horizontal) -> bool:
    """Whether two files of a member each hold the same coordinates."""
    one, other = old.axes.x, new.axes.x
    if not (isinstance(one, Aligned) and isinstance(other, Aligned)):
        return False
    return (
        one.entry.part != other.entry.part
        and (one.entry.leaf, old.moves, old.grid.space)
        == (other.entry.leaf, new.moves, new.grid.space)
        and list(old.dims.items()) == list(new.dims.items())
        and np.array_equal((old.grid.x, old.grid.y), (new.grid.x, new.grid.y))
    )


def _lie_alike(leader: Variable, companion: Variable) -> bool:
    named = [(own.options.coordinates, own.options.parameter) for own in (leader, companion)]
    elsewhere = companion.points and leader.points and companion.points[0] not in leader.points
    listed = companion.listed and companion.listed != leader.listed
    return leader.dims == companion.dims and named[0] == named[1] and not (elsewhere or listed)


def _candidates(variable: Variable) -> str:
    """For a message: the variables along its dimensions whose units or names suit a position."""
    names = [
        entry.name
        for entry in variable.nearby
        if re.match("deg(ree)?s?$|rad", entry.text("units")) or re.search("(?i)lon|lat", entry.leaf)
        if (aligned := variable.align(entry)) and aligned.dims
    ]
    return f"; they may be among {listing(names)}" if names else ""


def _is_parameter(variable: Variable, grids: list[Horizontal]) -> bool:
    """Whether a variable with no coordinates plainly has no position, and has not just lost it."""
    long = [dim for dim, size in variable.dims.items() if size > 1]

    def labelled(dim: str) -> bool:
        axis = variable.find(dim)
        return bool(usual.PARAMETER_DIM.fullmatch(dim) or (axis and axis.dtype.kind in "SU"))

    if variable.options.parameter or all(map(labelled, long)):
        return True
    # One dimension cannot span a model whose grids all have two.
    planes = bool(grids) and all(len(grid.dims) > 1 for grid in grids)
    return planes and len(long) == 1 and not any(long[0] in grid.dims for grid in grids)


def common_space(detection: Detection, horizontals: Sequence[Horizontal | None]) -> Space:
    """The one space that all grids lie in."""
    spaces = {found.grid.space: found.axes for found in horizontals if found}
    if len(spaces) > 1:
        kinds = (
            f"({axes}) {'on the sphere' if space.spherical else f'in {space.units!r} on a plane'}"
            for space, axes in spaces.items()
        )
        raise ConfigError(
            f"{detection.first.source}: the variables lie in different spaces: {listing(kinds)}; "
            "name coordinates of one kind, or their units, in forecast.coordinates"
        )
    space = next(iter(spaces), Space(False))
    if space.spherical and (detection.config.periodic.x or detection.config.periodic.y):
        raise ConfigError(
            "forecast.periodic is for Cartesian grids, and longitudes wrap by themselves; remove it"
        )
    return space


class FieldBuilder:
    """Builds fields, so that those on the same levels share one Vertical."""

    def __init__(self, means: Means) -> None:
        self._means = means
        self._verticals: dict[Any, Vertical] = {}

    def build(
        self, variable: Variable, horizontal: Horizontal | None, clock: Clock, analysed: bool
    ) -> Field:
        entry, columns = variable.entry, horizontal.dims if horizontal else {}
        vertical, level_dim = self._vertical(variable, columns) if horizontal else (None, None)
        masking = find_mask(variable, horizontal, level_dim) if horizontal else Masking()
        others = [dim for dim in variable.dims if dim not in columns and dim != level_dim]
        rows = {dim: variable.dims[dim] for dim in [*others, *filter(None, [level_dim])]}
        member_dim, current = variable.detection.member_dim, variable.current
        dtype = decoded_type(entry)
        stored = Stored(entry.name, dtype, rows, columns, member_dim, clock.dim, variable.record)
        stored = replace(stored, mask=masking.mask, wet_dry=masking.wet_dry)
        if current:
            wanted = wants_companions(variable.detection.config, entry.name)
            stored = with_levels(stored, current, entry.sizes[current.dim], wanted)
        times = clock.times if clock.dim and not (horizontal and horizontal.moves) else None
        options = variable.options
        bounds = variable.profile.values.bounds_of(entry.leaf, options.min, options.max)
        grid = horizontal.grid if horizontal else None
        if options.sum_max and stored.rows == 1:
            raise ConfigError(
                f"{variable.key('sum_max')}: {variable} has no categories to add up; use max"
            )
        stated = entry.text("units")
        units = options.units or variable.profile.values.units_of(entry.leaf, stated)
        field = Field(stored, grid, vertical, units, entry.attrs, bounds, times, analysed)
        field = replace(field, ground=find_ground(variable, columns) if horizontal else None)
        if vertical and level_dim:
            other = self._other_vertical(variable, columns, level_dim, vertical)
            field = replace(field, other_vertical=other)
        if units != stated and not options.units:
            field = replace(field, units_in_file=stated)
            log.info("%s is in %s, as the profile of the model says", entry.name, units)
        field = replace(field, description=_description(field, horizontal, others, masking.name))
        log.info("%s: %s", entry.name, field.description)
        return field

    def _vertical(
        self, variable: Variable, columns: dict[str, int]
    ) -> tuple[Vertical | None, str | None]:
        recipe = find_recipe(variable, list(columns))
        return (self._shared(variable, recipe, columns), recipe.dim) if recipe else (None, None)

    def _other_vertical(
        self, variable: Variable, columns: dict[str, int], dim: str, own: Vertical
    ) -> Vertical | None:
        """The heights of levels that are pressures, or the reverse, where the files have both."""
        wanted = {"pressure": "height", "height": "pressure"}.get(own.kind)
        if not wanted or variable.setting("z_units") or variable.setting("z_positive"):
            return None
        # Only some runs ask for them, so they must not stop another.
        unchecked = replace(variable.detection, needed={}, references={})
        variable = replace(variable, detection=unchecked)
        with suppress(EnkfError):
            recipes = (recipe for recipe in recipes_along(variable, dim) if not recipe.assumed)
            built = (self._shared(variable, recipe, columns) for recipe in recipes)
            return next((vertical for vertical in built if vertical.kind == wanted), None)
        return None

    def _shared(self, variable: Variable, recipe: Recipe, columns: dict[str, int]) -> Vertical:
        terms = tuple(recipe.terms.values())
        varies = any(dim in columns for aligned in terms for dim in aligned.dims)
        settings = variable.setting("z_units"), variable.setting("z_positive")
        along = tuple(columns.items()) if varies else None
        levels = variable.dims.get(recipe.dim or "")
        key = (recipe.name, levels, tuple((p.entry, p.axes) for p in terms), along, settings)
        if key not in self._verticals:
            self._verticals[key] = build_vertical(variable, recipe, columns, self._means)
        return self._verticals[key]


def decoded_type(entry: Entry) -> np.dtype[Any]:
    single = entry.dtype.kind == "f" and entry.dtype.itemsize == 4
    return np.dtype(np.float32 if single else np.float64)


def _description(
    field: Field, horizontal: Horizontal | None, others: list[str], mask: str | None
) -> str:
    if horizontal is None:
        return "a parameter, with no position"
    shape = " x ".join(map(str, horizontal.dims.values()))
    parts = [f"{horizontal.grid.kind} grid of {shape} ({horizontal.axes})"]
    if horizontal.unplaced is not None:
        parts.append(f"{horizontal.unplaced.sum():,} column(s) with no position")
    if vertical := field.vertical:
        parts.append(f"{vertical.levels} level(s) of {vertical.name} ({vertical.kind})")
    if other := field.other_vertical:
        parts.append(f"or of {other.name} ({other.kind})")
    parts += [f"each {dim}" for dim in others if field.stored.row_dims[dim] > 1]
    if (current := field.stored.current) is not None:
        dim, size = next(iter(field.stored.row_dims.items()))
        parts.append(f"{size} time levels along {dim}, of which H reads index {current}")
    parts += [f"mask {mask}"] if mask else []
    parts += [f"record {field.stored.record}"] if field.stored.time_dim else []
    return ", ".join(parts + ([] if field.analysed else ["observed only"]))
