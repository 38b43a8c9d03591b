"""A stated covariance between observations and sites, and its factors at each site.

The correlation is exp(−horizontal distance / length − vertical distance), with heights given in
their own correlation lengths. Observations of different variables are not correlated.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from enkf_cli.kernels.kernel import kernel
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.support.arrays import Floats, Ints

_REMEMBERED = 2**15  # pairs of observations: adjacent sites share nearly all of theirs
_FADE = 0.25  # the outer share of the nearest observations' range, over which they are let go


class Metric(NamedTuple):
    """How distances are measured."""

    lengths: Floats  # of each variable's horizontal correlation
    period: Floats  # of x and y; 0 for none
    radius: float  # of the sphere; 0 on a plane


class Footprints(NamedTuple):
    """Weighted sums of k cells of one variable, such as H makes. A site is a sum of one."""

    variable: Ints  # (n,): a place in Metric.lengths; -1 for none
    centre: Floats  # (n, 3)
    points: Floats  # (n, k, 3)
    heights: Floats  # (n, k)
    amplitude: Floats  # (n, k): weight times standard deviation

    def take(self, chosen: Any) -> "Footprints":
        """A copy of some, given as numbers or flags."""
        return Footprints._make(array[chosen] for array in self)


class Whitened(NamedTuple):
    """Each site's observations with independent errors, and its gain on them."""

    rows: Floats  # (pairs, width), site after site
    shown: Floats  # (sites, width): the gain times the rows
    explained: Floats  # (sites,): the square of the gain


@kernel
def _distance(surface: tuple[float, float, float], dx: float, dy: float, dz: float) -> float:
    period_x, period_y, radius = surface
    if period_x:
        dx -= period_x * np.rint(dx / period_x)
    if period_y:
        dy -= period_y * np.rint(dy / period_y)
    chord = math.sqrt(dx * dx + dy * dy + dz * dz)
    return 2 * radius * math.asin(min(chord / (2 * radius), 1.0)) if radius else chord


@kernel
def _covariance(metric: Metric, a: Footprints, i: int, b: Footprints, j: int) -> float:
    if a.variable[i] != b.variable[j] or a.variable[i] < 0:
        return 0.0
    total, length, p, q = 0.0, metric.lengths[a.variable[i]], a.points, b.points
    surface = metric.period[0], metric.period[1], metric.radius
    for m in range(p.shape[1]):
        for n in range(q.shape[1]):
            both = a.amplitude[i, m] * b.amplitude[j, n]
            if both != 0:
                dx, dy = p[i, m, 0] - q[j, n, 0], p[i, m, 1] - q[j, n, 1]
                apart = _distance(surface, dx, dy, p[i, m, 2] - q[j, n, 2]) / length
                total += both * math.exp(-apart - abs(a.heights[i, m] - b.heights[j, n]))
    return total


@kernel
def covariances(metric: Metric, a: Footprints, b: Footprints) -> Floats:
    """Between each of a and each of b."""
    result = np.empty((len(a.variable), len(b.variable)))
    for i in range(len(a.variable)):
        for j in range(len(b.variable)):
            result[i, j] = _covariance(metric, a, i, b, j)
    return result


@kernel
def variances(metric: Metric, a: Footprints) -> Floats:
    """Of each."""
    result = np.empty(len(a.variable))
    for i in range(len(result)):
        result[i] = _covariance(metric, a, i, a, i)
    return result


@kernel
def _nearest(
    metric: Metric,
    observed: Footprints,
    variable: int,
    sites: Footprints,
    site: int,
    numbers: Ints,
    weights: Floats,
    ranks: Floats,
    pairs: Ints,
) -> int:
    """Fill `pairs` with the places in `numbers` of a variable's nearest, and return how many.

    The rank is the correlation lengths to an observation's centre and to its nearest level, less
    the logarithm of its weight. Of equal ones, the first comes first.
    """
    surface, length = (metric.period[0], metric.period[1], metric.radius), metric.lengths[variable]
    p, q, height = observed.centre, sites.centre, sites.heights[site, 0]
    count, last, layered = 0, len(ranks) - 1, variable == sites.variable[site]
    for pair in range(len(numbers)):
        i = numbers[pair]
        if observed.variable[i] != variable:
            continue
        apart = _distance(surface, p[i, 0] - q[site, 0], p[i, 1] - q[site, 1], p[i, 2] - q[site, 2])
        rank, above = 0.0 if math.isnan(apart) else apart / length, math.inf
        if count > last and rank >= ranks[last]:
            continue
        for m in range(observed.heights.shape[1]):
            if observed.amplitude[i, m] != 0:
                above = min(above, abs(observed.heights[i, m] - height) if layered else 0.0)
        rank += above - math.log(weights[pair])
        if not rank < (ranks[last] if count > last else math.inf):
            continue
        at = min(count, last)
        count = at + 1
        while at and ranks[at - 1] > rank:
            ranks[at], pairs[at] = ranks[at - 1], pairs[at - 1]
            at -= 1
        ranks[at], pairs[at] = rank, pair
    return count


@kernel
def _hold(ranks: Floats, count: int, hold: Floats) -> int:
    """How much of its correlation each of the nearest keeps. Returns how many take part.

    It falls smoothly to zero at the first one that is left out, so that no analysis jumps where
    two observations change places.
    """
    most = len(hold)
    span = ranks[most] - ranks[0] if count > most else 0.0
    for a in range(min(count, most)):
        t = min((ranks[most] - ranks[a]) / (_FADE * span), 1.0) if span > 0 else 1.0
        hold[a] = t * t * (3 - 2 * t)
    return min(count, most)


@kernel
def whiten(
    metric: Metric,
    observed: Footprints,
    variance: Floats,
    table: Floats,
    sites: Footprints,
    neighbours: Neighbours,
    most: int,
    result: Whitened,
) -> bool:
    """Apply L⁻¹√ρ to the rows of `table` at each site, where LLᵀ = I + √ρ HBHᵀ √ρ.

    All is in units of the observations' errors, and `variance` is the diagonal of HBHᵀ. Only the
    `most` nearest observations of each variable are correlated, with each other and with the
    site. Returns false if some matrix is not positive definite.
    """
    rows, shown, width = result.rows, result.shown, table.shape[1]
    known, remembered = np.full(_REMEMBERED, -1), np.empty(_REMEMBERED)
    ranks, pairs = np.empty(most + 1), np.empty(most + 1, np.int64)
    hold, gain, root = np.empty(most), np.empty(most), np.empty((most, most))
    numbers, shift = np.empty(most, np.int64), 0
    for s in range(len(neighbours.sites)):
        start, stop, site = neighbours.start[s], neighbours.stop[s], neighbours.sites[s]
        for pair in range(start, stop):
            i, rho = neighbours.observation[pair], neighbours.weight[pair]
            scale = math.sqrt(rho / (1 + rho * variance[i]))
            for m in range(width):
                rows[shift + pair - start, m] = scale * table[i, m]
        for variable in range(len(metric.lengths)):
            near = neighbours.observation[start:stop], neighbours.weight[start:stop]
            count = _nearest(metric, observed, variable, sites, site, *near, ranks, pairs)
            for a in range(_hold(ranks, count, hold)):
                i, rho = near[0][pairs[a]], near[1][pairs[a]]
                numbers[a], hold[a] = i, hold[a] * math.sqrt(rho / (1 + rho * variance[i]))
                here, pivot = shift + pairs[a], 1.0
                rest = hold[a] * _covariance(metric, sites, site, observed, i)
                for b in range(a):
                    low, high = min(i, numbers[b]), max(i, numbers[b])
                    key, slot = low * len(variance) + high, (low * 40503 + high) % _REMEMBERED
                    if known[slot] != key:
                        known[slot] = key
                        remembered[slot] = _covariance(metric, observed, low, observed, high)
                    entry = hold[a] * hold[b] * remembered[slot]
                    for c in range(b):
                        entry -= root[a, c] * root[b, c]
                    entry *= root[b, b]  # The diagonal holds reciprocals.
                    root[a, b] = entry
                    pivot -= entry * entry
                    rest -= entry * gain[b]
                    there = shift + pairs[b]
                    for m in range(width):
                        rows[here, m] -= entry * rows[there, m]
                if not pivot > 0:
                    return False
                root[a, a] = 1 / math.sqrt(pivot)
                gain[a] = rest * root[a, a]
                result.explained[s] += gain[a] ** 2
                for m in range(width):
                    rows[here, m] *= root[a, a]
                    shown[s, m] += gain[a] * rows[here, m]
        shift += stop - start
    return True
