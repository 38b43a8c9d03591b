"""A spatial index: points sorted into cubes that are as wide as the search radius."""

import math
from typing import NamedTuple

import numpy as np

from enkf_cli.geometry.space import EARTH_RADIUS, Space
from enkf_cli.kernels.kernel import inner, kernel
from enkf_cli.support.arrays import Floats, Ints

_BITS = 20  # of a key, for each axis
_HALF = 2 ** (_BITS - 1)
AT_ONCE = 8  # points that a search takes in one step. Arrays have so much room past their end.
MOST_RUNS = 9  # a cube's 27 neighbours lie in this many runs of the sorted points


class Cubes(NamedTuple):
    """Sets of points, each sorted into cubes of its own size."""

    bounds: Ints  # (sets + 1,): where each set starts in the arrays below
    keys: Ints  # (points,): the cube of each, rising within a set
    order: Ints  # (points,): the number that each had in the input
    points: Floats  # (3, points + AT_ONCE)
    width: Floats  # (sets, 3): of a cube; infinite where one cube holds everything
    around: Ints  # (sets, 3): cubes in a period, or 0 for an axis that does not wrap
    chord: Floats  # (sets,): the straight-line distance that the radius spans


def sort_into_cubes(space: Space, points: Floats, sets: Ints, radii: Floats) -> Cubes:
    """Index points (n, 3) that belong to the given sets, for a radius for each set.

    The order of any two points does not depend on what other points there are.
    """
    chord = radii * (1 + 1e-9)
    if space.spherical:
        half_angle = np.minimum(chord / (2 * EARTH_RADIUS), np.pi / 2)
        chord = np.where(half_angle < np.pi / 2, 2 * EARTH_RADIUS * np.sin(half_angle), np.inf)
    width = np.repeat(chord[:, None], 3, axis=1)
    if space.spherical:
        width = np.maximum(width, 2 * EARTH_RADIUS / _HALF)
    around = np.zeros(width.shape, np.int64)
    for axis, period in enumerate(space.period):
        if period:
            count = np.minimum(np.floor(period / chord), _HALF - 2)
            around[:, axis] = np.where(count < 3, 0, count)
            width[:, axis] = np.where(count < 3, np.inf, period / np.maximum(count, 1))
    _find_keys(points, sets, width, around, keys := np.empty(len(points), np.int64))
    order = np.lexsort((keys, sets))
    bounds = np.searchsorted(sets[order], np.arange(len(radii) + 1))
    axes = np.zeros((3, len(order) + AT_ONCE))
    axes[:, : len(order)] = points.take(order, axis=0).T
    return Cubes(bounds, keys[order], order, axes, width, around, chord)


@inner
def _place(coordinate: float, width: float, around: int) -> int:
    """The cube along one axis. Far cubes are merged, which keeps neighbours neighbours."""
    if math.isinf(width) or math.isnan(coordinate):
        return 0
    place = np.floor(coordinate / width)
    return int(place % around) if around else int(min(max(place, 2 - _HALF), _HALF - 2))


@inner
def _key(i: int, j: int, k: int) -> int:
    return ((i + _HALF) << (2 * _BITS)) + ((j + _HALF) << _BITS) + k + _HALF


@kernel
def _find_keys(points: Floats, sets: Ints, width: Floats, around: Ints, keys: Ints) -> None:
    for n in range(len(points)):
        s = sets[n]
        keys[n] = _key(
            _place(points[n, 0], width[s, 0], around[s, 0]),
            _place(points[n, 1], width[s, 1], around[s, 1]),
            _place(points[n, 2], width[s, 2], around[s, 2]),
        )


@inner
def _first_at_least(keys: Ints, low: int, high: int, key: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def runs_near(cubes: Cubes, s: int, x: float, y: float, z: float, runs: Ints) -> int:
    """Fill `runs` with the (start, stop) of set s's points in and around a point's cube.

    Returns how many runs there are. A point with no position is near everything. The last row of
    `runs`, from `no_runs`, remembers the cube, since the next point is mostly in the same one.
    """
    low, high = cubes.bounds[s], cubes.bounds[s + 1]
    if math.isnan(x) or math.isinf(cubes.chord[s]):
        runs[0, 0], runs[0, 1] = low, high
        runs[MOST_RUNS, 0] = -1
        return 1
    around_x, around_y = cubes.around[s, 0], cubes.around[s, 1]
    i = _place(x, cubes.width[s, 0], around_x)
    j = _place(y, cubes.width[s, 1], around_y)
    k = _place(z, cubes.width[s, 2], cubes.around[s, 2])
    if runs[MOST_RUNS, 0] == _key(i, j, k):
        return int(runs[MOST_RUNS, 1])
    count = 0
    for a in range(i - 1, i + 2):
        for b in range(j - 1, j + 2):
            key = _key(a % around_x if around_x else a, b % around_y if around_y else b, k)
            start = _first_at_least(cubes.keys, low, high, key - 1)
            if start < high and cubes.keys[start] <= key + 1:
                runs[count, 0] = start
                runs[count, 1] = _first_at_least(cubes.keys, start, high, key + 2)
                count += 1
    runs[MOST_RUNS, 0], runs[MOST_RUNS, 1] = _key(i, j, k), count
    return count


def no_runs(sets: int) -> Ints:
    """The `runs` of each set, before any search."""
    return np.full((sets, MOST_RUNS + 1, 2), -1)


@kernel
def mark_near(cubes: Cubes, points: Floats, marked: Ints, runs_of: Ints) -> None:
    """Set `marked` to 1 for every indexed point that may be within the radius of any of these."""
    done_to = np.zeros(len(marked) + 1, np.int64)  # by the start of a run: where marking stopped
    for n in range(len(points)):
        for s in range(len(cubes.chord)):
            runs = runs_of[s]
            for r in range(runs_near(cubes, s, points[n, 0], points[n, 1], points[n, 2], runs)):
                start, stop = runs[r, 0], runs[r, 1]
                for m in range(max(start, done_to[start]), stop):
                    marked[cubes.order[m]] = 1
                done_to[start] = max(stop, done_to[start])
