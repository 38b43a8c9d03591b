"""What the filters that work with N × N matrices share.

C₁ = YᵀρR⁻¹Y/(N−1)     C₂ = YᵀρR⁻¹E/(N−1)     b = YᵀρR⁻¹d/(N−1)
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from enkf_cli.filters.base import Departures, Filter, Turns
from enkf_cli.kernels.kernel import kernel
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.products import padded, product
from enkf_cli.kernels.vectors import LANES, fma, load, splat, store
from enkf_cli.support.arrays import Floats, Ints

_CHUNK = 64  # observations that are multiplied at a time: they fit the first-level cache
_STACK = 2**21  # numbers in one stack of matrices in observation space


class Scaled(NamedTuple):
    """Y, d and E divided by √(R(N−1)). The members are padded with zeros."""

    anomalies: Floats
    innovations: Floats
    perturbations: Floats


class Moments(NamedTuple):
    """C₁, C₂ and b at each site, padded with zeros. Only the lower triangle of C₁ is set."""

    c1: Floats
    c2: Floats  # (sites, 0, 0) for a deterministic filter
    b: Floats
    trace: Floats  # of C₁: a bound on its largest eigenvalue


class EnsembleSpaceFilter(Filter):
    """A filter that localises by tapering R⁻¹."""

    def prepare(self, departures: Departures, sequence: Turns | None) -> Scaled:
        members = departures.anomalies.shape[1]
        scale = 1 / (departures.error_std * np.sqrt(members - 1))

        def scaled(values: Floats) -> Floats:
            width = padded(values.shape[1])
            result = values if width == values.shape[1] else np.zeros((len(values), width))
            np.multiply(values, scale[:, None], out=result[:, : values.shape[1]])
            return result

        return Scaled(
            scaled(departures.anomalies),
            departures.innovations * scale,
            scaled(departures.perturbations),
        )


def moments(terms: Scaled, local: Neighbours) -> Moments:
    """C₁, C₂ and b of each site."""
    sites, n, m = len(local.sites), terms.anomalies.shape[1], terms.perturbations.shape[1]
    result = Moments(
        np.empty((sites, n, n)), np.empty((sites, m, m)), np.zeros((sites, n)), np.zeros(sites)
    )
    _accumulate(terms, local, result)
    return result


@kernel
def _accumulate(terms: Scaled, local: Neighbours, result: Moments) -> None:
    n, stochastic = terms.anomalies.shape[1], terms.perturbations.shape[1] > 0
    y, e = np.empty((_CHUNK, n)), np.empty((_CHUNK, n))
    for site in range(len(local.sites)):
        start, stop = local.start[site], local.stop[site]
        for first in range(start, stop, _CHUNK):
            count = min(_CHUNK, stop - first)
            for k in range(count):
                number, root = local.observation[first + k], np.sqrt(local.weight[first + k])
                d = splat(root * terms.innovations[number])
                for j in range(0, n, LANES):
                    row = splat(root) * load(terms.anomalies, number * n + j)
                    store(y, k * n + j, row)
                    store(result.b, site * n + j, fma(row, d, load(result.b, site * n + j)))
                for j in range(0, n if stochastic else 0, LANES):
                    store(e, k * n + j, splat(root) * load(terms.perturbations, number * n + j))
            product(y, 1, n, y, count, result.c1[site], first > start, True)
            if stochastic:
                product(y, 1, n, e, count, result.c2[site], first > start, False)
        for i in range(n):
            result.trace[site] += result.c1[site, i, i]


def stacks(terms: Scaled, local: Neighbours, members: int) -> Iterator[tuple[Ints, Scaled]]:
    """Sites with equally many observations, and their terms times √ρ as (sites, p, ...) arrays."""
    counts = local.stop - local.start
    for count in np.unique(counts):
        alike = np.flatnonzero(counts == count)
        step = max(1, _STACK // (count * max(count, members)))
        for first in range(0, len(alike), step):
            sites = alike[first : first + step]
            pairs = local.start[sites, None] + np.arange(count)
            numbers, root = local.observation[pairs], np.sqrt(local.weight[pairs])[..., None]
            y, e = terms.anomalies[numbers, :members], terms.perturbations[numbers, :members]
            yield sites, Scaled(root * y, root * terms.innovations[numbers, None], root * e)
