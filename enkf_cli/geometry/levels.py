"""Interpolation between the levels of a column.

Searching is done in a coordinate that grows downwards: depth, minus height, or ln(pressure).
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from enkf_cli.geometry.grid import ROUNDING
from enkf_cli.geometry.vertical import Vertical
from enkf_cli.support.arrays import Bools, Floats, Ints

SURFACE_LAYER = 10.0  # metres: a top level no deeper than this always stands for the surface


class Layers(NamedTuple):
    """Places in columns, each `fraction` of the way from level `upper` to level `lower`.

    Levels are numbered as in the file. A place on a level has it as both, and fraction 0.
    A place that is above or below its column has the nearest level that holds a value.
    """

    upper: Ints
    lower: Ints
    fraction: Floats
    wet: Bools  # the column has a value at some level
    above: Bools
    below: Bools

    def blend(self, upper: Floats | Ints, lower: Floats | Ints) -> Floats:
        """Interpolate between what the two levels hold."""
        return upper + self.fraction * (lower - upper)


class Levels:
    """The levels of a field that lacks values where `missing` (levels, columns) is true.

    Methods take places (n, 1) and the columns (n, k) to find each of them in. What they return
    can be broadcast to (n, k).
    """

    def __init__(self, vertical: Vertical, missing: Bools | None) -> None:
        self._vertical = vertical
        self._sign = _downward_sign(vertical)
        down = self._downward(vertical.values)
        self.order = _top_first(down)
        self._take(down, missing)

    @property
    def direction(self) -> int:
        """1 where the file has the top level first, else -1."""
        return 1 if self.order[0] <= self.order[-1] else -1

    def moved(self, values: Floats, missing: Bools | None) -> Self:
        """A run of these levels in other columns, where they lie at `values` (levels, columns)."""
        other = copy(self)
        other.order = np.arange(len(values))[:: self.direction]
        other._take(self._downward(values), missing)
        return other

    def _take(self, down: Floats, missing: Bools | None) -> None:
        self._down = down[self.order]
        self._dry = ~np.isfinite(self._down)
        if missing is not None and missing.any():
            self._dry = self._dry | missing[self.order]
        self._top = self._dry.argmin(axis=0)
        self._bottom = len(down) - 1 - self._dry[::-1].argmin(axis=0)

    def at_coordinate(self, z: Floats, columns: Ints, to_surface: bool = True) -> Layers:
        """Find places given in the units of the vertical coordinate.

        With `to_surface`, the top level of a sea reaches up to its surface.
        """
        target = np.nan_to_num(self._downward(z), nan=-np.inf)  # no pressure: above everything
        slack = 2 * ROUNDING * (1.0 if self._vertical.kind == "pressure" else np.abs(z))
        top, bottom = _pick(self._top, columns), _pick(self._bottom, columns)
        if self._down.shape[1] == 1 and np.isfinite(self._down).all():
            upper = np.searchsorted(self._down[:, 0], target + slack, "right") - 1
            upper = np.clip(upper, top, bottom)
        else:
            upper = self._bisect(target + slack, columns, top, bottom)
        start = _pick(self._down, columns, upper)
        above = target < start - slack
        past = target > start + slack
        below = past & (upper == bottom)
        lower = upper + (past & ~below)
        with np.errstate(invalid="ignore", divide="ignore"):
            fraction = (target - start) / (_pick(self._down, columns, lower) - start)
        if to_surface and above.any() and self.is_ocean():
            above = above & ~self._in_surface_layer(target, columns, upper)
        return self._layers(columns, upper, lower, fraction, above, below)

    def at_index(self, index: Floats, columns: Ints) -> Layers:
        """Find places given as fractional level numbers, from 0 in the file's order."""
        last = self._vertical.levels - 1
        rank = np.interp(index, np.arange(last + 1), np.argsort(self.order))
        beyond = index - np.clip(index, 0, last)
        rank = rank + (beyond if self.order[0] < self.order[-1] else -beyond)
        top, bottom = _pick(self._top, columns), _pick(self._bottom, columns)
        held = np.clip(rank, top, bottom)
        upper, lower = np.floor(held).astype(np.int64), np.ceil(held).astype(np.int64)
        return self._layers(columns, upper, lower, held - upper, rank < top, rank > bottom)

    def coordinate(self, layers: Layers, columns: Ints) -> Floats:
        """The vertical coordinate at places that were found."""
        rank = np.argsort(self.order)
        ends = (_pick(self._down, columns, rank[end]) for end in (layers.upper, layers.lower))
        down = layers.blend(*ends)
        return np.exp(down) if self._vertical.kind == "pressure" else self._sign * down

    def _downward(self, z: Floats) -> Floats:
        if self._vertical.kind == "pressure":
            return np.log(np.where(z > 0, z, np.nan))
        return self._sign * z

    def _bisect(self, target: Floats, columns: Ints, top: Ints, bottom: Ints) -> Ints:
        """The last level of each column that is not below the target, or else its top."""
        low, high = top, bottom + 1
        for _ in range(len(self._down).bit_length()):
            middle = (low + high) // 2
            reached = _pick(self._down, columns, middle) <= target
            low, high = np.where(reached, middle, low), np.where(reached, high, middle)
        return low

    def is_ocean(self) -> bool:
        """Whether the levels hang from a surface at 0: depths, or heights mostly below it."""
        if self._vertical.kind == "height":
            return bool(np.count_nonzero(self._down > 0) > np.count_nonzero(self._down < 0))
        return self._vertical.kind == "depth"

    def _in_surface_layer(self, target: Floats, columns: Ints, level: Ints) -> Bools:
        """Whether a place above a column's first wet level is in the layer under the surface."""
        first, second = (_pick(self._down, columns, np.int64(rank)) for rank in (0, 1))
        reaches_surface = first <= np.fmax(second - first, SURFACE_LAYER)
        return (target >= 0) & (level == 0) & reaches_surface

    def _layers(
        self, columns: Ints, upper: Ints, lower: Ints, fraction: Floats, above: Bools, below: Bools
    ) -> Layers:
        wet = ~_pick(self._dry, columns, _pick(self._top, columns))
        gap = _pick(self._dry, columns, upper) | _pick(self._dry, columns, lower)
        fraction = np.where((lower == upper) | gap, 0.0, fraction)
        above = above & wet
        below = (below | gap) & wet & ~above
        return Layers(self.order[upper], self.order[lower], fraction, wet, above, below)


def _pick(array: np.ndarray, columns: Ints, level: Ints | np.int64 | None = None) -> np.ndarray:
    """Entries of (columns,) or (levels, columns), where a single column stands for all."""
    chosen = columns if array.shape[-1] > 1 else np.zeros((1, 1), np.int64)
    return array[chosen] if level is None else array[level, chosen]


def _downward_sign(vertical: Vertical) -> float:
    if vertical.kind != "other":
        return -1.0 if vertical.kind == "height" else 1.0
    if vertical.positive:
        return -1.0 if vertical.positive == "up" else 1.0
    return 1.0 if (vertical.values > 0).any() else -1.0  # as sigma does in air, and in water


def _top_first(down: Floats) -> Ints:
    """The file's levels, from the top down."""
    if down.shape[1] == 1 and np.isfinite(down).all():
        return np.argsort(down[:, 0], kind="stable")
    sinking = np.count_nonzero(down[1:] > down[:-1]) >= np.count_nonzero(down[1:] < down[:-1])
    return np.arange(len(down))[:: 1 if sinking else -1]
