"""What happens to each cell around the filter: anomalies before; members and bounds after.

A field is (members, rows, columns). A tile's anomalies are (columns, levels, slots, members),
where a site holds one slot for each row of each field that it updates.
"""

import math
from typing import NamedTuple

import numpy as np

from enkf_cli.kernels.kernel import inner, kernel
from enkf_cli.kernels.moments import moments
from enkf_cli.kernels.vectors import prefetch
from enkf_cli.support.arrays import Bools, Floats, Ints, Reals

STATISTICS = 5  # analysis mean and spread, increment, forecast spread, local observations
BELOW, ABOVE, PARTLY_MISSING, NOT_FINITE = range(4)  # places in `Tally.counts`
UNCLIPPED, CLIPPED = 4, 5  # places in `Tally.squares`

_LINE_BYTES = 64
_LARGEST_SINGLE, _LARGEST_DOUBLE = float(np.finfo("f4").max), float(np.finfo("f8").max)


class Tile(NamedTuple):
    """Some columns of all the fields that are updated together."""

    anomalies: Floats
    mean: Floats  # (columns, levels, slots); NaN for a missing cell
    spread: Floats  # likewise, before inflation
    prior_factor: Floats  # likewise


class Analysed(NamedTuple):
    """What the filter and inflation made of each cell of a tile, as inflation.cells defines it."""

    increment: Floats
    scale: Floats
    spread: Floats
    changed: Bools
    members: Floats = np.empty((0, 0, 0, 0))  # of the changed cells, where they must be exact


class Tally(NamedTuple):
    """Totals over the cells of a field."""

    counts: Ints
    # (rows, 6): area; area times the square of increment and of both spreads; then the same of the
    # analysis spread before and after clipping, where observations acted or clipping did.
    squares: Floats

    @classmethod
    def empty(cls, rows: int) -> "Tally":
        return cls(np.zeros(4, np.int64), np.zeros((rows, 6)))


@inner
def _fetch_row(values: Reals, row: int, first: int, width: int) -> None:
    """Each member's piece is too short, and there are too many, for the processor to foresee."""
    members, rows, columns = values.shape
    for m in range(members if row < rows else 0):
        for c in range(0, width, _LINE_BYTES // values.itemsize):
            prefetch(values, (m * rows + row) * columns + first + c)


@kernel
def gather(values: Reals, first: int, slot: int, tile: Tile, tally: Tally) -> None:
    """Fill a field's slots of a tile, from column `first` on. A missing cell gets zeros."""
    n, levels = len(values), tile.mean.shape[1]
    anomalies = tile.anomalies
    for row in range(values.shape[1]):
        level, s = row % levels, slot + row // levels
        _fetch_row(values, row + 1, first, len(anomalies))
        for c in range(len(anomalies)):
            # Measured from the first member, equal members have anomalies of exactly zero.
            origin = np.float64(values[0, row, first + c])
            for m in range(n):
                anomalies[c, level, s, m] = values[m, row, first + c] - origin
            shift = 0.0
            for m in range(n):
                shift += anomalies[c, level, s, m]
            shift /= n
            if math.isnan(shift):
                present = False
                for m in range(n):
                    present |= not math.isnan(values[m, row, first + c])
                    anomalies[c, level, s, m] = 0.0
                tally.counts[PARTLY_MISSING] += present
                tile.mean[c, level, s] = math.nan
                continue
            squares, prior = 0.0, tile.prior_factor[c, level, s]
            for m in range(n):
                anomaly = anomalies[c, level, s, m] - shift
                squares += anomaly * anomaly
                anomalies[c, level, s, m] = prior * anomaly
            tile.mean[c, level, s] = origin + shift
            tile.spread[c, level, s] = math.sqrt(squares / (n - 1))


@kernel
def finish(
    tile: Tile,
    analysed: Analysed,
    observations: Ints,
    areas: Floats,
    bounds: tuple[float, float],
    first: int,
    slot: int,
    values: Reals,
    statistics: Reals,
    tally: Tally,
) -> None:
    """Bound a field's part of an analysed tile, and put it into `values`.

    A cell that nothing acts on keeps its values bit for bit.
    """
    n, levels = len(values), tile.mean.shape[1]
    x, largest = np.empty(n), _LARGEST_SINGLE if values.itemsize == 4 else _LARGEST_DOUBLE
    for row in range(values.shape[1]):
        level, s = row % levels, slot + row // levels
        _fetch_row(values, row + 1, first, len(tile.mean))
        for c in range(len(tile.mean)):
            column, mean, before = first + c, tile.mean[c, level, s], tile.spread[c, level, s]
            if math.isnan(mean):
                for k in range(STATISTICS):
                    statistics[k, row, column] = math.nan
                continue
            if analysed.changed[c, level, s]:
                increment, scale = analysed.increment[c, level, s], analysed.scale[c, level, s]
                after = analysed.spread[c, level, s]
                for m in range(n):
                    x[m] = mean + (increment + scale * (tile.anomalies[c, level, s, m] - increment))
                for m in range(analysed.members.shape[3]):
                    x[m] = analysed.members[c, level, s, m]
            else:
                increment, after = 0.0, before
                for m in range(n):
                    x[m] = values[m, row, column]
            below = above = wild = 0
            for m in range(n):
                below += x[m] < bounds[0]
                above += x[m] > bounds[1]
                wild += not abs(x[m]) <= largest
            tally.counts[BELOW] += below
            tally.counts[ABOVE] += above
            tally.counts[NOT_FINITE] += wild
            weight = areas[c] if below or above or observations[c, level] else 0.0
            tally.squares[row, UNCLIPPED] += weight * after * after
            if below or above:
                for m in range(n):
                    x[m] = min(max(x[m], bounds[0]), bounds[1])
                increment, after = moments(x, mean)
            tally.squares[row, CLIPPED] += weight * after * after
            for m in range(n):
                values[m, row, column] = x[m]
            for k, value in enumerate((mean + increment, after, increment, before)):
                statistics[k, row, column] = value
            statistics[4, row, column] = observations[c, level]
            for k, value in enumerate((1.0, increment, before, after)):
                tally.squares[row, k] += areas[c] * value * value
