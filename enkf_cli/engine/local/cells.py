"""What happens to each cell around the filter: anomalies before; members and bounds after.

A field is (members, rows, columns). A tile's anomalies are (columns, levels, slots, members),
where a site holds one slot for each row of each field that it updates.
"""

import math
from typing import NamedTuple

import numpy as np

from enkf_cli.kernels.kernel import inner, kernel
from enkf_cli.kernels.lanes import filled, if_less, size, write
from enkf_cli.kernels.moments import moments
from enkf_cli.kernels.runs import RUN, centre, from_cells, from_field, read_run, to_cells, to_field
from enkf_cli.support.arrays import Bools, Floats, Ints, Reals
from enkf_cli.support.workspace import workspace

STATISTICS = 5  # analysis mean and spread, increment, forecast spread, local observations
BELOW, ABOVE, PARTLY_MISSING, NOT_FINITE = range(4)  # places in `Tally.counts`
UNCLIPPED, CLIPPED = 4, 5  # places in `Tally.squares`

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


def gather(values: Reals, first: int, slot: int, tile: Tile, tally: Tally) -> None:
    """Fill a field's slots of a tile, from column `first` on. A missing cell gets zeros."""
    _gather(values, first, slot, tile, tally.counts, *workspace((len(values), RUN), (4, RUN)))


@kernel
def _gather(
    values: Reals, first: int, slot: int, tile: Tile, counts: Ints, run: Floats, lanes: Floats
) -> None:
    """`lanes` holds the prior factor, the mean, the spread, and whether any member is present."""
    width, levels, slots = tile.mean.shape
    for row in range(values.shape[1]):
        level, s = row % levels, slot + row // levels
        for left in range(0, width, RUN):
            count = min(RUN, width - left)
            for c in range(count):
                lanes[0, c] = tile.prior_factor[left + c, level, s]
            from_field(values, row, first + left, count, run)
            present = filled(read_run(run, 0), 0.0)
            for at in range(0, run.size, RUN):
                present = if_less(-1.0, size(read_run(run, at)), 1.0, present)
            (mean, spread), prior = centre(run), read_run(lanes, 0)
            for at in range(0, run.size, RUN):
                write(run, at, if_less(-1.0, size(mean), prior * read_run(run, at), 0.0))
            to_cells(
                run, tile.anomalies, (left * levels + level) * slots + s, levels * slots, count
            )
            write(lanes, RUN, mean)
            write(lanes, 2 * RUN, if_less(-1.0, size(mean), spread, 0.0))
            write(lanes, 3 * RUN, present)
            for c in range(count):
                tile.mean[left + c, level, s] = lanes[1, c]
                tile.spread[left + c, level, s] = lanes[2, c]
                counts[PARTLY_MISSING] += math.isnan(lanes[1, c]) and lanes[3, c] > 0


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
    n, outputs = len(values), (values, statistics, tally)
    room = workspace((n, RUN), (n, RUN), (5, RUN), (n,))
    _finish(tile, analysed, observations, areas, bounds, first, slot, *outputs, *room)


@kernel
def _finish(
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
    run: Floats,
    new: Floats,
    lanes: Floats,
    x: Floats,
) -> None:
    (width, levels, slots), exact = tile.mean.shape, analysed.members.size > 0
    largest = _LARGEST_SINGLE if values.itemsize == 4 else _LARGEST_DOUBLE
    cells = analysed.members if exact else tile.anomalies
    for row in range(values.shape[1]):
        level, s = row % levels, slot + row // levels
        for left in range(0, width, RUN):
            count, touched = min(RUN, width - left), False
            for k in range(count):
                at = left + k, level, s
                changed = analysed.changed[at] and not math.isnan(tile.mean[at])
                lanes[0, k], lanes[1, k] = changed, 0.0 if exact else tile.mean[at]
                lanes[2, k] = 0.0 if exact else analysed.increment[at]
                lanes[3, k] = 1.0 if exact else analysed.scale[at]
                touched |= changed
            from_field(values, row, first + left, count, run)
            if touched:
                from_cells(cells, (left * levels + level) * slots + s, levels * slots, count, new)
            _merge(run, new, lanes, bounds, largest)
            for k in range(count):
                c = left + k
                column, mean, before = first + c, tile.mean[c, level, s], tile.spread[c, level, s]
                if math.isnan(mean):
                    for kind in range(STATISTICS):
                        statistics[kind, row, column] = math.nan
                    continue
                increment = analysed.increment[c, level, s] if lanes[0, k] else 0.0
                unclipped = after = analysed.spread[c, level, s] if lanes[0, k] else before
                clipped = lanes[4, k] > 0 and _clip(run, k, bounds, largest, tally.counts, x)
                if clipped:
                    touched, (increment, after) = True, moments(x, mean)
                weight = areas[c] if clipped or observations[c, level] else 0.0
                tally.squares[row, UNCLIPPED] += weight * unclipped * unclipped
                tally.squares[row, CLIPPED] += weight * after * after
                for kind, value in enumerate((mean + increment, after, increment, before)):
                    statistics[kind, row, column] = value
                statistics[4, row, column] = observations[c, level]
                for kind, value in enumerate((1.0, increment, before, after)):
                    tally.squares[row, kind] += areas[c] * value * value
            if touched:
                to_field(run, values, row, first + left, count)


@inner
def _merge(
    run: Floats, new: Floats, lanes: Floats, bounds: tuple[float, float], largest: float
) -> None:
    """Put the members of the changed cells into a run, from their departures in `new`.

    `lanes` holds which have changed, their mean, increment and scale, and gets which need `_clip`.
    """
    changed, mean = read_run(lanes, 0), read_run(lanes, RUN)
    increment, scale = read_run(lanes, 2 * RUN), read_run(lanes, 3 * RUN)
    odd = filled(mean, 0.0)
    for at in range(0, run.size, RUN):
        x = mean + (increment + scale * (read_run(new, at) - increment))
        x = if_less(0.0, changed, x, read_run(run, at))
        write(run, at, x)
        odd = if_less(x, bounds[0], 1.0, if_less(bounds[1], x, 1.0, odd))
        odd = if_less(size(x), largest, odd, 1.0)
    write(lanes, 4 * RUN, odd)


@inner
def _clip(
    run: Floats, lane: int, bounds: tuple[float, float], largest: float, counts: Ints, x: Floats
) -> bool:
    """Bound and count the members of a cell, and copy them to x. True if any has moved."""
    below = above = 0
    for m in range(len(run)):
        below += run[m, lane] < bounds[0]
        above += run[m, lane] > bounds[1]
        counts[NOT_FINITE] += not abs(run[m, lane]) <= largest
        run[m, lane] = x[m] = min(max(run[m, lane], bounds[0]), bounds[1])
    counts[BELOW] += below
    counts[ABOVE] += above
    return below + above > 0
