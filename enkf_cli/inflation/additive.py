"""Additive inflation: smooth noise of zero mean on the analysis members.

It comes after the bounds and in the variable's own units, also under a filter that works on
probits. `enkf perturb` adds the same noise to copies of one state.
"""

import hashlib
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from enkf_cli.config.method import InflationConfig
from enkf_cli.inflation.base import InflationMethod, ObservedSpread
from enkf_cli.support.arrays import Bools, Floats, Ints, Reals

_EXACT_FROM = 5  # members; fewer cannot all have the stated spread and still be smooth


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise of some columns of a variable. Positions are in correlation lengths."""

    pattern: str  # names the random numbers
    std: Floats  # (levels,)
    points: Floats  # (columns, 3)
    periods: Floats  # (3,)
    heights: Floats  # (columns or 1, levels)
    categories: int  # each has noise of its own; time levels share theirs

    def take(self, columns: slice | Ints) -> Self:
        heights = self.heights if len(self.heights) == 1 else self.heights[columns]
        return replace(self, points=self.points[columns], heights=heights)

    def draw(self, members: int, wanted: Bools) -> Floats:
        """(members, rows of one time level, columns), with a mean of zero in each cell."""
        from enkf_cli.kernels.noise import smooth_noise

        heights = np.array(np.broadcast_to(self.heights, (len(wanted), len(self.std))), order="C")
        given = np.ascontiguousarray(self.points), self.periods, heights, wanted, members
        keys = (_key(f"{self.pattern} {category}") for category in range(self.categories))
        noise = np.concatenate([smooth_noise(key, *given).T for key in keys], axis=1)
        noise -= reduce(np.add, noise) / members
        if members >= _EXACT_FROM:
            spread = np.sqrt(reduce(np.add, noise**2) / (members - 1))
            noise /= np.where(spread > 0, spread, 1)
        return noise * np.tile(self.std, self.categories)[:, None]

    def added(self, values: Reals, bounds: tuple[float, float]) -> tuple[Floats, Bools]:
        """Members (members, rows, columns) with the noise, and the cells where a bound limited it.

        There it is scaled down until all members fit, since clipping would move their mean.
        """
        noise = self.draw(len(values), np.asarray(np.isfinite(values[0]).any(axis=0)))
        noise = np.tile(noise, (1, values.shape[1] // noise.shape[1], 1))
        if not np.isfinite(bounds).any():
            return values + noise, np.zeros(values.shape[1:], bool)
        low, high = np.minimum(values, bounds[0]), np.maximum(values, bounds[1])
        room = np.where(noise < 0, low, high).astype(np.float64) - values
        share = np.divide(room, noise, out=np.ones_like(noise), where=noise != 0).min(axis=0)
        return np.clip(values + np.minimum(share, 1) * noise, low, high), share < 1


def _key(text: str) -> np.uint64:
    digest = hashlib.sha256(text.encode(errors="backslashreplace")).digest()
    return np.uint64(int.from_bytes(digest[:8], "little"))


@dataclass(frozen=True)
class Additive(InflationMethod):
    """Its `Noise` goes to the workers with each band of the state."""

    order = 50

    def undo(self, spread: Floats, observed: ObservedSpread) -> None:
        return None


def make(config: InflationConfig) -> InflationMethod:
    return Additive()
