"""Which observations reach a place, and with what weight.

A site is a place where a local analysis is made: a column, or one level of a column.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from enkf_cli.geometry.cells import AT_ONCE, Cubes, mark_near, no_runs, runs_near, sort_into_cubes
from enkf_cli.geometry.ranking import FEW, put_in_order, sort_by_rank
from enkf_cli.geometry.space import EARTH_RADIUS, Space
from enkf_cli.geometry.taper import EDGE, TAPERS, taper
from enkf_cli.kernels.kernel import inner, kernel
from enkf_cli.kernels.lanes import filled, if_less, reader, root, size, whole, write
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.support.arrays import Bools, Floats, Ints

_FIRST_CAPACITY = 2**16  # pairs of site and observation in one answer
_SHORT = 0.1  # the sine of half an angle, up to which the series of the arcsine is exact

_read = reader(AT_ONCE)


@dataclass(frozen=True)
class Reach:
    """How far the observations of a source act. Radii are in the units of the positions."""

    horizontal: float = math.inf
    vertical: float = math.inf
    taper: str = TAPERS[0]
    most: int = 0  # observations kept at a site; 0 for all


class _Rules(NamedTuple):
    """The reaches and the space, as compiled code takes them."""

    horizontal: Floats
    vertical: Floats
    taper: Ints
    most: Ints
    period: Floats
    spherical: bool
    in_order: bool


class _Work(NamedTuple):
    """What reaches the current column, source after source, and room to sort."""

    ends: Ints
    span: Floats  # (sources, 2): the lowest and the highest of each
    candidate: Ints
    fraction: Floats
    flat_weight: Floats
    height: Floats
    apart: Floats  # from the current level, as a fraction of the vertical radius
    share: Floats  # the vertical factor of the weight
    rank: Floats
    few: NDArray[np.int32]
    runs: Ints

    @classmethod
    def of(cls, sources: int, capacity: int) -> "_Work":
        ends, span = np.zeros(sources + 1, np.int64), np.empty((sources, 2))
        candidate, few = np.empty(capacity, np.int64), np.empty(FEW, np.int32)
        numbers = np.empty((6, capacity + AT_ONCE))
        return cls._make((ends, span, candidate, *numbers, few, no_runs(sources)))


class Index:
    """Observations at `points` (p, 3) and `heights` (p,), each of one of the sources.

    A NaN height, of an observation or a site, switches the vertical taper off for it. A site with
    no position gets no horizontal taper. With `in_order`, each site's observations come in their
    input order; otherwise in one that is fixed, but quicker to make.
    """

    def __init__(
        self,
        space: Space,
        points: Floats,
        heights: Floats,
        source: Ints,
        reaches: Sequence[Reach],
        in_order: bool,
    ) -> None:
        self._input = space, points, heights, source, reaches
        self._rules = _Rules(
            np.array([reach.horizontal for reach in reaches], float),
            np.array([reach.vertical for reach in reaches], float),
            np.array([TAPERS.index(reach.taper) for reach in reaches], np.int64),
            np.array([reach.most for reach in reaches], np.int64),
            np.array(space.period, float),
            space.spherical,
            in_order,
        )
        self._cubes = sort_into_cubes(space, points, source, self._rules.horizontal)
        self._heights = heights[self._cubes.order]

    def near(self, points: Floats) -> tuple[Ints, "Index"]:
        """The observations that may reach any of the points, and an index of them alone."""
        space, positions, heights, source, reaches = self._input
        marked = np.zeros(len(source), np.int64)
        mark_near(self._cubes, points, marked, no_runs(len(reaches)))
        kept = np.flatnonzero(marked)
        part = positions[kept], heights[kept], source[kept]
        return kept, Index(space, *part, reaches, self._rules.in_order)

    def search(
        self, points: Floats, heights: Floats, wanted: Bools, most_sites: int
    ) -> Iterator[Neighbours]:
        """The neighbours of sites, in answers of bounded size.

        `points` is (columns, 3). `heights` and `wanted` are (columns, levels), and sites are
        numbered in that order; a site that is not wanted gets no observations. An answer has
        at most `most_sites` sites with observations.
        """
        rules, first, capacity = self._rules, 0, _FIRST_CAPACITY
        factored = np.isfinite(rules.vertical).any() and not (rules.in_order or rules.most.any())
        while first < wanted.size:
            offsets = np.empty(wanted.size - first + 1, np.int64)
            found = (
                np.empty(capacity, np.int64),
                np.empty(capacity),
                np.empty((2, capacity * factored)),
            )
            sites, work = (points, heights, wanted), _Work.of(len(rules.most), capacity)
            count = _search(
                self._cubes, self._heights, rules, sites, first, most_sites, work, offsets, *found
            )
            if count:
                numbers = np.arange(first, first + count)
                yield Neighbours(numbers, offsets[:count], offsets[1 : count + 1], *found)
            first += count
            capacity *= 1 if count else 4


@kernel
def _search(
    cubes: Cubes,
    observed_heights: Floats,
    rules: _Rules,
    sites: tuple[Floats, Floats, Bools],
    first: int,
    most_sites: int,
    work: _Work,
    offsets: Ints,
    observation: Ints,
    weight: Floats,
    factors: Floats,
) -> int:
    """Answer for the sites from `first` on, until the arrays are full. Returns how many."""
    points, heights, wanted = sites
    levels, sources, capacity = wanted.shape[1], len(rules.most), len(weight)
    ends, rank, column, used, busy = work.ends, work.rank, -1, 0, 0
    offsets[0] = 0
    for site in range(first, wanted.size):
        c, level = site // levels, site % levels
        if wanted[c, level]:
            for s in range(sources if c != column else 0):
                ends[s + 1] = _within(cubes, rules, s, points[c], work)
                if ends[s + 1] < 0:
                    return site - first
                _weigh(cubes, observed_heights, rules, s, work)
            if used + ends[sources] > capacity or busy == most_sites:
                return site - first
            column, site_start = c, used
            for s in range(sources):
                source_start, step = used, _at_height(rules, s, heights[c, level], work)
                own, at, ranked = np.uint64(ends[s]), np.uint64(used), rules.most[s] > 0
                for n in range(own, np.uint64(ends[s + 1] if step >= 0 else 0)):
                    m = n if step else own
                    flat, share = work.flat_weight[n], work.share[m]
                    observation[at], weight[at] = work.candidate[n], flat * share
                    if ranked:
                        rank[at] = work.fraction[n] ** 2 + work.apart[m] ** 2
                    if factors.size:
                        factors[0, at], factors[1, at] = flat, share
                    at += np.uint64(flat * share > 0)
                used = np.int64(at)  # type: ignore[assignment]
                if 0 < rules.most[s] < used - source_start:
                    sort_by_rank(rank, observation, weight, source_start, used)
                    used = source_start + rules.most[s]
            if rules.in_order:
                put_in_order(observation, weight, site_start, used, rank, work.few)
            busy += used > site_start
        offsets[site - first + 1] = used
    return wanted.size - first


@inner
def _within(cubes: Cubes, rules: _Rules, s: int, point: Floats, work: _Work) -> int:
    """Append source s's points within its radius, and their squared distances. -1: no room."""
    x, y, z = point[0], point[1], point[2]
    period_x, period_y, limit = rules.period[0], rules.period[1], cubes.chord[s] ** 2
    untapered = math.isnan(x) or math.isinf(rules.horizontal[s])
    points, step, runs, stop = cubes.points, cubes.points.shape[1], work.runs[s], work.ends[s]
    places, squares, all_squares = work.candidate, work.fraction, work.share
    for r in range(runs_near(cubes, s, x, y, z, runs)):
        first, count = runs[r, 0], runs[r, 1] - runs[r, 0]
        if stop + count > len(places):
            return -1
        for m in range(0, count, AT_ONCE):
            dx, dy = _read(points, first + m) - x, _read(points, step + first + m) - y
            dz = _read(points, 2 * step + first + m) - z
            if period_x:
                dx = dx - period_x * whole(dx / period_x)
            if period_y:
                dy = dy - period_y * whole(dy / period_y)
            write(all_squares, m, filled(dx, 0.0) if untapered else dx * dx + dy * dy + dz * dz)
        kept = np.uint64(stop)
        for m in range(np.uint64(count)):
            square = all_squares[m]
            places[kept], squares[kept] = np.uint64(first) + m, square
            kept += np.uint64(square <= limit)
        stop = np.int64(kept)
    return int(stop)


@inner
def _weigh(cubes: Cubes, heights: Floats, rules: _Rules, s: int, work: _Work) -> None:
    """Turn what `_within` has left into observations, fractions of the radius and weights."""
    start, stop, radius = work.ends[s], work.ends[s + 1], rules.horizontal[s]
    diameter, fraction = 2 * EARTH_RADIUS, work.fraction
    long = rules.spherical and cubes.chord[s] > _SHORT * diameter
    for n in range(start, stop if long else start):
        fraction[n] = diameter * math.asin(min(math.sqrt(fraction[n]) / diameter, 1.0)) / radius
    for n in range(start, stop, AT_ONCE):
        found = _read(fraction, n)
        if not long:
            q = found * (1 / diameter**2 if rules.spherical else 0.0)
            rest = 35 / 1152 + q * (63 / 2816 + q * (231 / 13312 + q * (143 / 10240)))
            bend = 1.0 + q * (1 / 6 + q * (3 / 40 + q * (5 / 112 + q * rest)))
            found = root(found) * bend / radius
            write(fraction, n, found)
        write(work.flat_weight, n, taper(rules.taper[s], found))
    low, high, unknown = math.inf, -math.inf, False
    for n in range(np.uint64(start), np.uint64(start if math.isinf(rules.vertical[s]) else stop)):
        work.height[n] = height = heights[np.uint64(work.candidate[n])]
        low, high, unknown = min(low, height), max(high, height), unknown | math.isnan(height)
    work.span[s, 0], work.span[s, 1] = (-math.inf, math.inf) if unknown else (low, high)
    for n in range(np.uint64(start), np.uint64(stop)):
        work.candidate[n] = cubes.order[np.uint64(work.candidate[n])]


@inner
def _at_height(rules: _Rules, s: int, height: float, work: _Work) -> int:
    """Set `apart` and `share` of source s. Returns 0 if the first serves all, -1 if none acts."""
    start, radius, low, high = work.ends[s], rules.vertical[s], work.span[s, 0], work.span[s, 1]
    if math.isinf(radius) or math.isnan(height):
        work.apart[start], work.share[start] = 0.0, 1.0
        return 0
    if max(low - height, height - high) / radius > EDGE:
        return -1
    for n in range(start, start + 1 if low == high else work.ends[s + 1], AT_ONCE):
        apart = size(_read(work.height, n) - height) / radius
        apart = if_less(-1.0, apart, apart, 0.0)  # NaN: the observation has no height
        write(work.apart, n, apart)
        write(work.share, n, taper(rules.taper[s], apart))
    return int(low != high)
