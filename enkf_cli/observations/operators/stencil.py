"""H: the cells of a field that each observation is interpolated from, and their weights."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from enkf_cli.forecast.layout import Field
from enkf_cli.geometry.grid import Cells, Grid
from enkf_cli.geometry.levels import Layers, Levels
from enkf_cli.geometry.vertical import Vertical
from enkf_cli.observations.operators.heights import (
    as_measured,
    in_coordinate,
    is_convertible,
    zeros_differ,
)
from enkf_cli.observations.table import Status, Statuses, Table
from enkf_cli.support.arrays import Bools, Floats, Ints
from enkf_cli.support.errors import ConfigError

# Rounding leaves weights like this on the neighbours of a point that an observation sits on.
# They must not be scaled up to stand for it.
_NEGLIGIBLE = 1e-6


class Stencil(NamedTuple):
    """H(x) = sum(weight * x.ravel()[index], axis=1), for a member's values x (rows, columns).

    An entry of weight 0 may point at a missing value.
    """

    index: Ints  # type: ignore[assignment]  # (observations, k)
    weight: Floats  # (observations, k): sum 1, or all 0 where H has no value
    status: Statuses  # 0, or why H has no value
    z: Floats  # the place in the field's Vertical; NaN where there is none
    level: Floats  # likewise, as a fractional level index from 0


def stencil(
    field: Field, table: Table, missing: Bools | None, cells: Cells | None = None
) -> Stencil:
    """Interpolate in each corner column of an observation's cell, and then between them.

    `missing` (rows, columns) is true where a member lacks a value. Corners that have no value
    at the observation's level are left out, and the weights of the others scaled up. `cells`
    take the place of the grid's own.
    """
    _check_observable(field, table)
    rows = field.stored.current_rows
    found = _in_rows(field, table, None if missing is None else missing[rows], cells)
    start = rows.start * field.stored.columns
    return found._replace(index=found.index + start) if start else found


def _in_rows(field: Field, table: Table, missing: Bools | None, cells: Cells | None) -> Stencil:
    """The stencil within the rows of one time level."""
    cells, status = _cells(field, table, cells)
    if field.vertical is not None and field.vertical.levels > 1:
        return _between_levels(field, field.vertical, table, cells, status, missing)
    weight = cells.weights
    if missing is not None and missing.any():
        weight, found = _renormalised(weight, ~missing[0][cells.corners])
        _reject(status, ~found, Status.MISSING_HOFX if field.grid is None else Status.ON_LAND)
    return Stencil(cells.corners, weight, status, *_on_single_level(field, table, cells))


def place(field: Field, table: Table) -> tuple[Floats, Floats]:
    """The `z` and `level` of a stencil, with nothing rejected.

    What is beyond the levels gets the nearest one. Outside the domain, what can only be read
    from a 3-D coordinate is NaN.
    """
    if (measured := as_measured(field, table)) is not field:
        table = replace(table, z=place(measured, table)[1] + 1, z_kind="other", z_units="levels")
    vertical = field.vertical
    if vertical is None or (vertical.levels > 1 and table.z is None):
        return np.full(len(table), np.nan), np.full(len(table), np.nan)
    cells = _cells(field, table)[0] if vertical.values.shape[1] > 1 else _one_column(len(table))
    if vertical.levels == 1:
        return _on_single_level(field, table, cells)
    levels = Levels(vertical, None)
    layers, z, known = _find_layers(field, vertical, levels, table, cells)
    weight, _ = _renormalised(cells.weights, layers.wet & known[:, None])
    return _position(levels, layers, z, cells.corners, weight)


def ground_at(field: Field, table: Table) -> Floats:
    """The height of the model's ground under each observation; NaN where it has none."""
    assert field.ground is not None
    cells, ground = _cells(field, table)[0], field.ground()
    return _mean(ground[cells.corners] if len(ground) > 1 else ground[None], cells.weights)


def _in_field(z: Floats, field: Field, table: Table) -> Floats:
    """A table's z in a field's coordinate, and from its zero."""
    vertical = field.vertical
    assert vertical is not None
    z = in_coordinate(z, table, vertical, field.name)
    if field.ground and zeros_differ(table, vertical):
        return z + (-1 if vertical.above_ground else 1) * ground_at(field, table)
    return z


def _check_observable(field: Field, table: Table) -> None:
    levels = field.vertical.levels if field.vertical else 1
    rows = field.stored.current_rows
    if rows.stop - rows.start > levels:
        sizes = ", ".join(f"{name} ({size})" for name, size in field.stored.row_dims.items())
        raise ConfigError(
            f"{field.name} cannot be observed: it runs over {sizes} at each position, and H can "
            "interpolate along one vertical dimension only. If that is what it has, name its "
            "coordinate in forecast.coordinates.z; else add them up in `operator`, as in "
            f"sum({field.name}), observe another variable, or use hofx."
        )
    if levels > 1 and table.z is None and len(table):
        raise ConfigError(
            f"{field.name} has {levels} levels, but the observations have no vertical position. "
            + (table.z_problem or "Set coordinates.z to their variable or column, or to a number.")
        )


def _one_column(count: int) -> Cells:
    return Cells(np.zeros((count, 1), np.int64), np.ones((count, 1)), np.ones(count, bool))


def _cells(field: Field, table: Table, cells: Cells | None = None) -> tuple[Cells, Statuses]:
    grid, status = field.grid, np.zeros(len(table), np.int8)
    if grid is None or not len(table):
        return _one_column(len(table)), status
    x, y = table.x, table.y
    on_a_line = grid.kind == "rectilinear" and len(grid.shape) == 1
    if on_a_line or (y is None and not grid.space.spherical and _has_one_y(grid)):
        y = np.full(len(table), np.nanmax(grid.y))
    if x is None or y is None:
        axis, angle = ("x", "longitude") if x is None else ("y", "latitude")
        raise ConfigError(
            f"{field.name} is on a grid, but the observations have no "
            f"{angle if grid.space.spherical else axis}. "
            f"Set coordinates.{axis} to their variable or column, or to a number."
        )
    cells = cells or grid.locate(x, y)
    _reject(status, ~(np.isfinite(x) & np.isfinite(y)), Status.MISSING_POSITION)
    _reject(status, ~cells.inside, Status.OUTSIDE_DOMAIN)
    return cells, status


def _has_one_y(grid: Grid) -> bool:
    return bool(np.nanmin(grid.y) == np.nanmax(grid.y))


def _between_levels(
    field: Field,
    vertical: Vertical,
    table: Table,
    cells: Cells,
    status: Statuses,
    missing: Bools | None,
) -> Stencil:
    levels = Levels(vertical, missing)
    layers, z, known = _find_layers(field, vertical, levels, table, cells)
    status[~known] = Status.MISSING_POSITION
    usable = layers.wet & ~layers.above & ~layers.below & known[:, None]
    weight, found = _renormalised(cells.weights, usable)
    if not found.all():
        above, below = _sums(cells.weights, layers.above), _sums(cells.weights, layers.below)
        _reject(status, ~found & (above + below <= _NEGLIGIBLE), Status.ON_LAND)
        _reject(status, ~found & (above > below), Status.ABOVE_TOP)
        _reject(status, ~found, Status.BELOW_BOTTOM)
    position = _position(levels, layers, z, cells.corners, weight)
    index = layers.upper * field.stored.columns + cells.corners
    if layers.fraction.any() and (on_lower := weight * layers.fraction).any():
        index = np.hstack([index, layers.lower * field.stored.columns + cells.corners])
        weight = np.hstack([weight - on_lower, on_lower])
    return Stencil(index, weight, status, *position)


def _find_layers(
    field: Field, vertical: Vertical, levels: Levels, table: Table, cells: Cells
) -> tuple[Layers, Floats | None, Bools]:
    """The layers in each corner, z unless the table counts levels, and where z is known."""
    given = np.full(len(table), np.nan) if table.z is None else table.z
    known = np.isfinite(given)
    if table.z_units == "levels":
        return levels.at_index(np.where(known, given - 1, 0)[:, None], cells.corners), None, known
    z = _in_field(np.where(known, given, np.nan), field, table)
    return (
        levels.at_coordinate(np.nan_to_num(np.where(known, z, 0))[:, None], cells.corners),
        z,
        known,
    )


def _position(
    levels: Levels, layers: Layers, z: Floats | None, corners: Ints, weight: Floats
) -> tuple[Floats, Floats]:
    if z is None:
        z = _mean(levels.coordinate(layers, corners), weight)
    return z, _mean(layers.blend(layers.upper, layers.lower), weight)


def _on_single_level(field: Field, table: Table, cells: Cells) -> tuple[Floats, Floats]:
    """An observation is at its own z where that can be converted, and else at the field's."""
    vertical = field.vertical
    if vertical is None:
        return np.full(len(table), np.nan), np.full(len(table), np.nan)
    level = vertical.values[0]
    z = _mean(level[cells.corners] if len(level) > 1 else level[None], cells.weights)
    if table.z is not None and table.z_units != "levels" and is_convertible(table, vertical):
        own = _in_field(table.z, field, table)
        z = np.where(np.isfinite(own), own, z)
    return z, np.zeros(len(table))


def _sums(weight: Floats, values: Floats | Bools) -> Floats:
    """Weighted sums over the corners, of values that may be the same for all of them."""
    if values.shape[1] == 1:
        return np.einsum("ij->i", weight) * values[:, 0]
    return np.einsum("ij->i", np.where(weight > 0, weight * values, 0.0))


def _mean(values: Floats, weight: Floats) -> Floats:
    """The weighted mean over the corners that have a value; NaN where none has."""
    known = np.isfinite(values)
    total = _sums(weight, known)
    if values.shape[1] == 1:
        return np.where(total > 0, values[:, 0], np.nan)
    return _sums(weight, np.where(known, values, 0.0)) / np.where(total > 0, total, np.nan)


def _renormalised(weight: Floats, usable: Bools) -> tuple[Floats, Bools]:
    """The weights of the usable corners, scaled to sum to 1, and where there are any."""
    if not usable.all():
        weight = weight * usable
    total = np.einsum("ij->i", weight)
    found = total > _NEGLIGIBLE
    return weight / np.where(found, total, np.inf)[:, None], found


def _reject(status: Statuses, where: Bools, reason: Status) -> None:
    """The first reason that an observation is given stands."""
    status[where & (status == 0)] = reason
