"""Which observations reach a place, and with what weight.

A site is a place where a local analysis is made: a column, or one level of a column.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from enkf_cli.geometry.cells import Cubes, mark_near, no_runs, runs_near, sort_into_cubes
from enkf_cli.geometry.space import EARTH_RADIUS, Space
from enkf_cli.geometry.taper import TAPERS, taper
from enkf_cli.kernels.kernel import inner, kernel
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.support.arrays import Bools, Floats, Ints

_FIRST_CAPACITY = 2**16  # pairs of site and observation in one answer
_FEW = 1024  # neighbours, which are sorted by counting
_LAST = 2**31 - 1
_SHORT = 0.1  # the sine of half an angle, up to which the series of the arcsine is exact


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
    candidate: Ints
    fraction: Floats
    flat_weight: Floats
    rank: Floats
    few: NDArray[np.int32]
    runs: Ints

    @classmethod
    def of(cls, sources: int, capacity: int) -> "_Work":
        ends, candidate = np.zeros(sources + 1, np.int64), np.empty(capacity, np.int64)
        few, runs = np.empty(_FEW, np.int32), no_runs(sources)
        fraction, flat_weight, rank = np.empty((3, capacity))
        return cls(ends, candidate, fraction, flat_weight, rank, few, runs)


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
    ends, candidate, fraction, flat_weight, rank, few, runs = work
    column, used, busy = -1, 0, 0
    offsets[0] = 0
    for site in range(first, wanted.size):
        c, level = site // levels, site % levels
        if wanted[c, level]:
            if c != column:
                column = c
                for s in range(sources):
                    ends[s + 1] = _within(
                        cubes, rules, s, points[c], runs[s], ends[s], candidate, fraction
                    )
                    if ends[s + 1] < 0:
                        return site - first
                    own = slice(ends[s], ends[s + 1])
                    _taper_all(rules.taper[s], fraction[own], flat_weight[own])
            if used + ends[sources] > capacity or busy == most_sites:
                return site - first
            site_start = used
            for s in range(sources):
                source_start = used
                tapered = not (math.isinf(rules.vertical[s]) or math.isnan(heights[c, level]))
                height, apart, share = math.nan, 0.0, 1.0
                for n in range(ends[s], ends[s + 1]):
                    if tapered and observed_heights[candidate[n]] != height:
                        height = observed_heights[candidate[n]]
                        apart = abs(height - heights[c, level]) / rules.vertical[s]
                        apart = 0.0 if math.isnan(height) else apart
                        share = taper(rules.taper[s], apart)
                    rho = flat_weight[n] * share
                    if rho > 0:
                        observation[used], weight[used] = cubes.order[candidate[n]], rho
                        rank[used] = fraction[n] ** 2 + apart**2
                        if factors.size:
                            factors[0, used], factors[1, used] = flat_weight[n], share
                        used += 1
                if 0 < rules.most[s] < used - source_start:
                    _sort(rank, observation, weight, source_start, used)
                    used = source_start + rules.most[s]
            if rules.in_order:
                _put_in_order(observation, weight, site_start, used, rank, few)
            busy += used > site_start
        offsets[site - first + 1] = used
    return wanted.size - first


@inner
def _within(
    cubes: Cubes,
    rules: _Rules,
    s: int,
    point: Floats,
    runs: Ints,
    start: int,
    candidate: Ints,
    fraction: Floats,
) -> int:
    """Append source s's observations within its radius, and their share of it. -1: no room."""
    x, y, z = point[0], point[1], point[2]
    period_x, period_y, limit = rules.period[0], rules.period[1], cubes.chord[s] ** 2
    untapered = math.isnan(x) or math.isinf(rules.horizontal[s])
    points, stop = cubes.points, start
    for r in range(runs_near(cubes, s, x, y, z, runs)):
        if stop + runs[r, 1] - runs[r, 0] > len(candidate):
            return -1
        first = runs[r, 0]
        near, squares = points[first : runs[r, 1]], fraction[stop:]
        for m in range(len(near)):
            dx, dy, dz = near[m, 0] - x, near[m, 1] - y, near[m, 2] - z
            if period_x:
                dx -= period_x * np.rint(dx / period_x)
            if period_y:
                dy -= period_y * np.rint(dy / period_y)
            squares[m] = 0.0 if untapered else dx * dx + dy * dy + dz * dz
        places, kept = candidate[stop:], np.uint64(0)
        for m in range(len(near)):
            square = squares[m]
            places[kept], squares[kept] = first + m, square
            kept += np.uint64(square <= limit)
        stop += np.int64(kept)  # type: ignore[assignment]
    _to_fractions(fraction[start:stop], rules.spherical, cubes.chord[s], rules.horizontal[s])
    return stop


@inner
def _to_fractions(squares: Floats, spherical: bool, longest: float, radius: float) -> None:
    """Replace the squares of straight distances by the distances over the radius."""
    diameter = 2 * EARTH_RADIUS
    if spherical and longest > _SHORT * diameter:
        for n in range(len(squares)):
            squares[n] = diameter * math.asin(min(math.sqrt(squares[n]) / diameter, 1.0)) / radius
        return
    for n in range(len(squares)):
        s = squares[n] / diameter**2 if spherical else 0.0
        rest = 35 / 1152 + s * (63 / 2816 + s * (231 / 13312 + s * (143 / 10240)))
        bend = 1 + s * (1 / 6 + s * (3 / 40 + s * (5 / 112 + s * rest)))
        squares[n] = math.sqrt(squares[n]) * bend / radius


@inner
def _taper_all(kind: int, fractions: Floats, weights: Floats) -> None:
    for n in range(len(fractions)):
        weights[n] = taper(kind, fractions[n])


@inner
def _put_in_order(
    observation: Ints, weight: Floats, start: int, stop: int, spare: Floats, few: Ints
) -> None:
    """Sort a stretch by observation. Counting the smaller ones needs no branch, and vectorises."""
    count = stop - start
    if count > len(few):
        for n in range(start, stop):
            spare[n] = observation[n]
        _sort(spare, observation, weight, start, stop)
        return
    width = (count + 31) // 32 * 32
    for n in range(count):
        few[n], spare[n] = observation[start + n], weight[start + n]
    for n in range(count, width):
        few[n] = _LAST
    for n in range(count):
        number, place = few[n], np.int32(0)
        for m in range(width):
            place = np.int32(place + np.int32(few[m] < number))
        observation[start + place], weight[start + place] = number, spare[n]


@inner
def _sort(rank: Floats, observation: Ints, weight: Floats, start: int, stop: int) -> None:
    """Shell-sort a stretch of the three arrays by rank, and equal ranks by observation."""
    gap = stop - start
    while gap > 1:
        gap = max(gap * 2 // 7, 1) | 1
        for n in range(start + gap, stop):
            key, number, rho = rank[n], observation[n], weight[n]
            m = n - gap
            while m >= start and (rank[m] > key or (rank[m] == key and observation[m] > number)):
                rank[m + gap], observation[m + gap] = rank[m], observation[m]
                weight[m + gap] = weight[m]
                m -= gap
            rank[m + gap], observation[m + gap], weight[m + gap] = key, number, rho
