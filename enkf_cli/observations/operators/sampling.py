"""Reading the members at some observations, in bounded memory.

Values have five axes, each of length 1 where nothing varies along it: categories, levels, cells
around the observation, observations, members.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any, TypeVar

import numpy as np

from enkf_cli.forecast.detection.member_levels import MemberLevels
from enkf_cli.forecast.detection.terms import LevelFormula
from enkf_cli.forecast.layout import Field
from enkf_cli.geometry.grid import Cells
from enkf_cli.observations.operators.base import Members
from enkf_cli.observations.operators.own_levels import WINDOW, LevelSearch
from enkf_cli.observations.operators.stencil import stencil
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Bools, Floats, Ints

CATEGORIES, LEVELS, CELLS = range(3)

BATCH_NUMBERS = 2**24  # that one batch may hold at a time
_COPIES = 8  # of a value, on its way to H(x)

T = TypeVar("T")


def add_along(values: Floats, axis: int) -> Floats:
    """A sum that keeps its axis, in an order that does not depend on the size of a batch."""
    return np.expand_dims(reduce(np.add, np.moveaxis(values, axis, 0)), axis)


class Batch:
    """Some observations, with the members and the record that H is taken of."""

    def __init__(self, members: Members, rows: Ints, record: int | None) -> None:
        """With no record, each variable's analysed one."""
        self._members, self.rows, self._record = members, rows, record
        self._kept: dict[object, Any] = {}

    def sums(self, field: Field, index: Ints, weight: Floats) -> Floats:
        """Weighted sums over the last axis of `index`, with the members as a new last axis."""
        stored, size = field.stored, index.shape[-1]
        # A term of the levels has no times of its own, and follows those of its variable.
        timed = stored.time_dim and (field.times is None or len(field.times) > 1)
        record = self._record if timed and self._record is not None else stored.record
        weight = np.broadcast_to(weight, index.shape).reshape(-1, size)
        values = self._members.interpolate(field, index.reshape(-1, size), weight, record)
        return values.reshape(*index.shape[:-1], -1)

    def read(self, field: Field, index: Ints) -> Floats:
        """The cells at `index`, likewise."""
        return self.sums(field, index[..., None], np.ones(1))

    def once(self, key: object, compute: Callable[[], T]) -> T:
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]


class Sampler:
    """Where the observations lie in a variable: each at its own level, or `whole` in a column."""

    def __init__(
        self,
        field: Field,
        table: Table,
        members: Members,
        own: MemberLevels | None,
        whole: bool = False,
        cells: Cells | None = None,
    ) -> None:
        """`own` are the members' levels where they differ. `cells` replace the grid's."""
        self.field, self.levels = field, field.vertical.levels if field.vertical else 1
        self.whole = whole and self.levels > 1
        self.own = own if self.whole or table.z_units != "levels" else None
        stored, missing = field.stored, members.missing(field)
        if missing is not None:
            by_category = missing[stored.current_rows].reshape(-1, self.levels, stored.columns)
            missing = np.asarray(by_category.any(axis=0))
        self._missing: Bools | None = missing
        rows = {"": 1 if self.whole else self.levels}
        single = replace(field, stored=replace(stored, row_dims=rows, current=None))
        if self.whole:
            single = replace(single, vertical=None)
            missing = None if missing is None else np.asarray(missing.all(axis=0))[None]
        self.stencil = stencil(single, table, missing, cells)
        # A stencil between levels has its corners twice: above, then below.
        corners, weight = self.stencil.index % stored.columns, self.stencil.weight
        half = corners.shape[1] // 2
        if half and self.levels > 1 and np.array_equal(corners[:, :half], corners[:, half:]):
            corners, weight = corners[:, :half], weight[:, :half] + weight[:, half:]
        self.corners, self.corner_weight = corners, weight

    def values(self, batch: Batch) -> Floats:
        """The variable at the observations."""
        if self.own or self.whole:
            return self.blend(batch, self.cells(batch, self.field))
        index = self._starts(self.field)[:, None, None] + self.stencil.index[batch.rows]
        return batch.sums(self.field, index, self.stencil.weight[batch.rows])[:, None, None]

    def cells(self, batch: Batch, field: Field) -> Floats:
        """The cells around the observations, of any variable on these columns and levels."""
        starts, size = self._starts(field), field.stored.columns
        flat = field.vertical is None or field.vertical.levels == 1
        if not (self.own or self.whole):
            index = self.stencil.index[batch.rows].T
            return batch.read(field, starts[:, None, None] + (index % size if flat else index))[
                :, None
            ]
        if self.whole:
            columns, which = self._columns(batch)
            levels = np.arange(1 if flat else self.levels)[:, None]
            return batch.read(field, starts[:, None, None] + levels * size + columns)[:, :, which]
        # In each corner, the run of levels that any member needs.
        corners, level = self.corners[batch.rows].T, self._between(batch)[0] * (not flat)
        pairs = level.reshape(2, *corners.shape, -1)
        low = pairs.min(axis=(0, 3))
        lengths = (pairs.max(axis=(0, 3)) - low + 1).ravel()
        shift = np.cumsum(lengths) - lengths - low.ravel()
        rows = np.arange(lengths.sum()) - shift.repeat(lengths)
        values = batch.read(field, starts[:, None] + rows * size + corners.ravel().repeat(lengths))
        places = (pairs + shift.reshape(*corners.shape, 1)).reshape(level.shape)
        return values[:, places, np.arange(values.shape[-1])][:, None]

    def blend(self, batch: Batch, cells: Floats, factor: Floats | None = None) -> Floats:
        """From `cells` to the observations. `factor` (observations, corners) multiplies each."""
        if self.whole:
            weight = self._wet(batch)
            total = add_along(weight, CELLS)
            weight = weight / np.where(total > 0, total, np.nan)
        elif self.own:
            weight = self._between(batch)[1][None, None]
        else:
            weight = self.stencil.weight[batch.rows].T[None, None, :, :, None]
        if factor is not None:
            own = factor[batch.rows].T
            cells = cells * np.tile(own, (weight.shape[CELLS] // len(own), 1))[..., None]
        return add_along(np.where(weight == 0, 0.0, weight * cells), CELLS)

    def coordinate(self, batch: Batch) -> Floats:
        """The vertical coordinate: at each observation, or of each level of its column."""
        if not self.whole:
            return self.stencil.z[batch.rows][None, None, None, :, None]
        return self.blend(batch, self._levels(batch)[None, :, self._columns(batch)[1]])

    def shares(self, batch: Batch, sizes: Callable[..., Floats] | None = None) -> Floats:
        """What each level counts for in a column: 1, or its size. A dry corner adds nothing."""
        weight = self._wet(batch)
        if sizes:
            own = sizes(self._levels(batch), self._top(batch))[None, :, self._columns(batch)[1]]
            weight = np.where(weight > 0, weight * own, 0.0)
        return add_along(weight, CELLS)

    def cost(self, rows: Ints) -> Floats:
        """About how many numbers a member takes for each of these rows, in this order."""
        corners = self.corners[rows]
        each = corners.shape[1] * len(self._starts(self.field))
        if self.whole or not self.own:
            return np.full(len(rows), float(each * (self.levels if self.whole else 2)))
        if self.own.by_level:
            return np.full(len(rows), float(each * WINDOW))
        moved = np.append(True, (corners[1:] != corners[:-1]).any(axis=1))
        return each * (2.0 + self.levels * moved)

    @staticmethod
    def _starts(field: Field) -> Ints:
        """The first cell of each category."""
        stored, levels = field.stored, field.vertical.levels if field.vertical else 1
        return np.arange(stored.rows)[stored.current_rows][::levels] * stored.columns

    def _columns(self, batch: Batch) -> tuple[Ints, Ints]:
        """The columns of a batch, each once, and which of them (corners, observations) are."""

        def find() -> tuple[Ints, Ints]:
            corners = self.corners[batch.rows].T
            columns, which = np.unique(corners, return_inverse=True)
            return columns, which.reshape(corners.shape)

        return batch.once((self, "columns"), find)

    def _levels(self, batch: Batch) -> Floats:
        """(levels, columns, members or 1)."""
        vertical, own, columns = self.field.vertical, self.own, self._columns(batch)[0]
        assert vertical is not None
        if own:
            return batch.once((vertical, columns.tobytes()), lambda: own.at(columns, batch.read))
        return vertical.values[:, columns if vertical.values.shape[1] > 1 else 0 * columns, None]

    def _top(self, batch: Batch) -> Floats | None:
        """(columns, members or 1): where the first layer starts, if levels are layers."""
        vertical = self.field.vertical
        formula = vertical.load if vertical and vertical.kind == "depth" else None
        if not isinstance(formula, LevelFormula) or "thickness" not in formula.terms:
            return None
        levels = self.own or MemberLevels(formula, {})
        return np.asarray(levels.at(self._columns(batch)[0], batch.read, collapsed=True)[0])

    def _wet(self, batch: Batch) -> Floats:
        """The corners' weights on each level, and 0 where they have no value."""
        columns, which = self._columns(batch)
        wet = np.asarray(np.isfinite(self._levels(batch)).all(axis=2))
        if self._missing is not None:
            wet &= ~self._missing[:, columns]
        return (wet[:, which] * self.corner_weight[batch.rows].T)[None, ..., None]

    @cached_property
    def _search(self) -> LevelSearch:
        assert self.field.vertical is not None and self.own is not None
        return LevelSearch(self.field.vertical, self.own, self._missing)

    def _between(self, batch: Batch) -> tuple[Ints, Floats]:
        """Each member's levels around the observations and their weights: (cells, rows, members).

        The mean levels have chosen the corners.
        """
        z, corners = self.stencil.z[batch.rows], self.corners[batch.rows]
        weight = self.corner_weight[batch.rows]

        def find() -> tuple[Ints, Floats]:
            mean = self.stencil.index[batch.rows] // self.field.stored.columns
            near = mean.reshape(len(corners), -1, corners.shape[1]).min(axis=1)
            found = self._search.find(z, corners, near, weight > 0, batch.read)
            upper, lower, fraction = (part.swapaxes(0, 1) for part in found)
            below = weight.T[..., None] * fraction
            weights = np.concatenate([weight.T[..., None] - below, below])
            return np.concatenate([upper, lower]), weights

        # Variables on the same levels with no gaps share their places.
        shared = self.field.vertical, self.field.grid, corners.shape
        return batch.once(shared if self._missing is None else (self, "between"), find)


def in_batches(
    samplers: Sequence[Sampler],
    size: int,
    members: Members,
    rows: Bools,
    record: int,
    compute: Callable[[Batch], Floats],
) -> Floats:
    """(rows, members) from `compute`, which gets neighbouring observations together.

    `record` counts in the first sampler's variable.
    """
    chosen, values = np.flatnonzero(rows), np.empty((0, size))
    other = None if record == samplers[0].field.stored.record else record
    for part in _parts(samplers, chosen, size):
        with np.errstate(all="ignore"):  # What is not finite is rejected, and counted.
            own = compute(Batch(members, chosen[part], other))
        if not len(values):
            values = np.empty((len(chosen), own.shape[1]))
        values[part] = np.where(np.isfinite(own), own, np.nan)
    return values


def _parts(samplers: Sequence[Sampler], rows: Ints, size: int) -> Iterator[Ints]:
    if len(rows):
        order = np.lexsort(samplers[0].corners[rows].T[::-1])
        numbers = np.cumsum(sum(sampler.cost(rows[order]) for sampler in samplers))
        batch = numbers * size * _COPIES // BATCH_NUMBERS
        yield from np.split(order, np.flatnonzero(np.diff(batch)) + 1)
