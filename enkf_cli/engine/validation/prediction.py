"""The Kalman mean and variance at an observation, from a local analysis made without its group.

With Z = √ρ·R^(−½)·Y/√(N−1) and δ = √ρ·R^(−½)·d of the neighbours that are left, and the
observation's own anomalies f = y/√(N−1), the mean moves by fᵀ(I + ZᵀZ)⁻¹Zᵀδ and the variance is
fᵀ(I + ZᵀZ)⁻¹f. A static covariance joins in as filters/hybrid.py describes.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from enkf_cli.engine.execution.runners import Runner
from enkf_cli.engine.validation.pool import Part, Pool
from enkf_cli.engine.validation.shared_errors import separation
from enkf_cli.geometry.space import EARTH_RADIUS
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.support.arrays import Bools, Floats, Ints

_TARGETS_A_TASK = 256
_BATCH_NUMBERS = 2**16  # in the N × N matrices that are solved at once
_STIFF = 1e7  # a trace of ZᵀZ at which forming it would cost too many digits
_WIDE = 256  # members, beyond which few observations are quicker to factor than ZᵀZ
_ALL_CORRELATED = 200  # observations of a global analysis whose stated covariance is taken whole


class Prediction(NamedTuple):
    """For each observation that was asked for."""

    increment: Floats  # on the forecast mean of H(x)
    variance: Floats  # of H(x)
    neighbours: Ints  # the observations that took part


class Pairs(NamedTuple):
    """The neighbours of some targets, target after target."""

    targets: Ints  # rows of the pool
    site: Ints  # of each pair: a place in `targets`
    other: Ints  # a row of the pool
    weight: Floats

    def keep(self, kept: Bools) -> "Pairs":
        return Pairs(self.targets, self.site[kept], self.other[kept], self.weight[kept])

    def bounds(self) -> Ints:
        """Where the pairs of each target start, and where the last ones stop."""
        return np.searchsorted(self.site, np.arange(len(self.targets) + 1))


def predict(
    pool: Pool, part: Part, targets: Ints, threads: Runner, absent: Bools | None = None
) -> Prediction:
    """For some rows of one part, and as if the `absent` rows did not exist.

    A result depends on no other target, and so not on the threads.
    """

    def task(some: Ints) -> list[Prediction]:
        with np.errstate(all="ignore"):
            return [_predicted(pool, part, p) for p in neighbours(pool, part, some, absent)]

    _ = pool.index  # Made once, before threads ask for it.
    firsts = range(0, len(targets), _TARGETS_A_TASK)
    work = [partial(task, targets[first : first + _TARGETS_A_TASK]) for first in firsts]
    done = threads.run("Cross-validating", work, len(work)) if len(work) > 1 else [task(targets)]
    nothing = Prediction(np.empty(0), np.empty(0), np.empty(0, np.int64))
    batches = [nothing, *(batch for batches in done for batch in batches)]
    return Prediction(*map(np.concatenate, zip(*batches, strict=True)))


def neighbours(
    pool: Pool, part: Part, targets: Ints, absent: Bools | None = None
) -> Iterator[Pairs]:
    """In batches, the observations that reach each target and do not share its errors."""
    points, heights = pool.sites(part, targets)
    width = pool.hofx.shape[1] + (pool.static.observed.anomalies.shape[1] if pool.static else 0)
    batch = max(2, _BATCH_NUMBERS // width**2)
    for found in pool.index.search(points, heights, np.ones(heights.shape, bool), batch):
        site = np.repeat(np.arange(len(found.sites)), found.stop - found.start)
        own, count = targets[found.sites], len(site)
        pairs = Pairs(own, site, found.observation[:count], found.weight[:count])
        kept = part.acting[pool.part[pairs.other]]
        kept &= ~pool.shares_errors(part, own[site], pairs.other)
        yield pairs.keep(kept if absent is None else kept & ~absent[pairs.other])


def _nearest(pool: Pool, part: Part, pairs: Pairs) -> Pairs:
    """Apply `max_observations`, by the ranks of geometry/neighbours.py."""
    most = np.array([reach.most for reach in pool.reaches])
    if not most.any() or not part.placed[0]:
        return pairs
    source, (points, heights) = pool.part[pairs.other], pool.sites(part, pairs.targets)
    apart = separation(pool.space, points[pairs.site], pool.points[pairs.other])
    if pool.space.spherical:
        apart = 2 * EARTH_RADIUS * np.arcsin(np.minimum(apart / (2 * EARTH_RADIUS), 1))
    radii = np.array([(reach.horizontal, reach.vertical) for reach in pool.reaches])[source].T
    above = heights[pairs.site, 0] - pool.heights[pairs.other]
    rank = np.nansum((np.array([apart, above]) / radii) ** 2, axis=0)
    group = pairs.site * len(most) + source
    order = np.lexsort((pairs.other, rank, group))
    place = np.empty(len(order), np.int64)
    place[order] = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return pairs.keep((most[source] == 0) | (place < most[source]))


def _table(pool: Pool, rows: Ints, scale: Floats) -> Floats:
    """Roots of the covariance, and the departure as the last column; each row times its scale."""
    members = pool.hofx.shape[1]
    extra = pool.static.observed.anomalies.shape[1] if pool.static else 0
    table = np.empty((len(rows), members + extra + 1))
    anomalies = pool.hofx.take(rows, axis=0)
    anomalies -= pool.mean[rows, None]
    factor = scale * pool.factor[rows] / np.sqrt(max(members - 1, 1))
    np.multiply(anomalies, factor[:, None], out=table[:, :members])
    if pool.static and extra:
        factor = scale / np.sqrt(max(extra - 1, 1))
        table[:, members:-1] = pool.static.observed.anomalies[rows] * factor[:, None]
    table[:, -1] = scale * pool.departure[rows]
    return table


def _predicted(pool: Pool, part: Part, pairs: Pairs) -> Prediction:
    pairs = _nearest(pool, part, pairs)
    own, bounds = _table(pool, pairs.targets, np.ones(len(pairs.targets)))[:, :-1], pairs.bounds()
    if pool.static and len(pool.static.metric.lengths):
        rows, shown, unexplained = _whitened(pool, pairs, bounds)
        increment, variance = _solved(own - shown[:, :-1], rows, bounds)
        return Prediction(increment + shown[:, -1], variance + unexplained, np.diff(bounds))
    rows = _table(pool, pairs.other, np.sqrt(pairs.weight) / pool.error_std[pairs.other])
    return Prediction(*_solved(own, rows, bounds), np.diff(bounds))


def _whitened(pool: Pool, pairs: Pairs, bounds: Ints) -> tuple[Floats, Floats, Floats]:
    """Under a stated covariance: the rows, the gain times them, and the variance that is left."""
    from enkf_cli.kernels.whitening import Whitened, variances, whiten

    assert pool.static is not None
    observed, metric, most = pool.static
    if len(pool.part) <= _ALL_CORRELATED and all(
        np.isinf(min(reach.horizontal, reach.vertical)) for reach in pool.reaches
    ):
        most = len(pool.part)
    numbers, places = np.unique(pairs.other, return_inverse=True)
    table = _table(pool, numbers, 1 / pool.error_std[numbers])
    others, own = observed.take(numbers).footprints, observed.take(pairs.targets).footprints
    others = others._replace(amplitude=others.amplitude / pool.error_std[numbers, None])
    count, width = len(pairs.targets), table.shape[1]
    found = Neighbours(np.arange(count), bounds[:-1], bounds[1:], places, pairs.weight)
    result = Whitened(np.zeros((len(places), width)), np.zeros((count, width)), np.zeros(count))
    if not whiten(metric, others, variances(metric, others), table, own, found, most, result):
        result.shown[:] = np.nan
    return result.rows, result.shown, np.maximum(variances(metric, own) - result.explained, 0)


def _solved(own: Floats, rows: Floats, bounds: Ints) -> tuple[Floats, Floats]:
    """The increment and the variance, from f (targets, N) and [Z, δ] (pairs, N + 1)."""
    (count, width), edges = own.shape, bounds.tolist()
    sums = np.zeros((count, width + 1, width + 1))
    blocks = [rows[edges[n] : edges[n + 1]] for n in range(count)]
    plain = (width <= _WIDE) | (4 * np.diff(bounds) > width)
    for n in np.flatnonzero(plain).tolist():
        np.matmul(blocks[n].T, blocks[n], out=sums[n])
    matrices, diagonal = sums[:, :-1, :-1], np.arange(width)
    plain &= matrices[:, diagonal, diagonal].sum(axis=1) < _STIFF
    matrices[:, diagonal, diagonal] += 1
    gains, chosen = np.full(own.shape, np.nan), slice(None) if plain.all() else plain
    gains[chosen] = np.linalg.solve(matrices[chosen], own[chosen, :, None])[..., 0]
    increment, variance = (gains * sums[:, -1, :-1]).sum(axis=1), (gains * own).sum(axis=1)
    for n in np.flatnonzero(~plain).tolist():
        if not np.isfinite(blocks[n]).all():
            continue
        left, values, right = np.linalg.svd(blocks[n][:, :-1], full_matrices=False)
        seen, share = right @ own[n], 1 / (1 + values**2)
        increment[n] = (seen * values * share) @ (left.T @ blocks[n][:, -1])
        variance[n] = np.sum((own[n] - seen @ right) ** 2) + seen**2 @ share
    return increment, variance
