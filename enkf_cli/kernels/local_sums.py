"""Sums over the observations of each site, with their tapers ρ: YᵀρY, YᵀρE and Yᵀρd."""

from typing import NamedTuple

import numpy as np

from enkf_cli.kernels.kernel import kernel
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.products import product
from enkf_cli.kernels.vectors import LANES, fma, load, splat, store
from enkf_cli.support.arrays import Floats

_CHUNK = 64  # observations that are multiplied at a time: they fit the first-level cache


class Scaled(NamedTuple):
    """Y, d and E divided by √(R(N−1)). The members are padded with zeros."""

    anomalies: Floats
    innovations: Floats
    perturbations: Floats


class LocalSums(NamedTuple):
    """C₁, C₂ and b at each site, padded with zeros. Only the lower triangle of C₁ is set."""

    c1: Floats
    c2: Floats  # (sites, 0, 0) for a deterministic filter
    b: Floats
    trace: Floats  # of C₁: a bound on its largest eigenvalue


def local_sums(scaled: Scaled, neighbours: Neighbours) -> LocalSums:
    """C₁, C₂ and b of each site."""
    sites, n, m = len(neighbours.sites), scaled.anomalies.shape[1], scaled.perturbations.shape[1]
    result = LocalSums(
        np.empty((sites, n, n)), np.empty((sites, m, m)), np.zeros((sites, n)), np.zeros(sites)
    )
    _accumulate(scaled, neighbours, result)
    return result


@kernel
def _accumulate(scaled: Scaled, neighbours: Neighbours, result: LocalSums) -> None:
    n, stochastic = scaled.anomalies.shape[1], scaled.perturbations.shape[1] > 0
    y, e = np.empty((_CHUNK, n)), np.empty((_CHUNK, n))
    for site in range(len(neighbours.sites)):
        start, stop = neighbours.start[site], neighbours.stop[site]
        for first in range(start, stop, _CHUNK):
            count = min(_CHUNK, stop - first)
            for k in range(count):
                number, root = (
                    neighbours.observation[first + k],
                    np.sqrt(neighbours.weight[first + k]),
                )
                d = splat(root * scaled.innovations[number])
                for j in range(0, n, LANES):
                    row = splat(root) * load(scaled.anomalies, number * n + j)
                    store(y, k * n + j, row)
                    store(result.b, site * n + j, fma(row, d, load(result.b, site * n + j)))
                for j in range(0, n if stochastic else 0, LANES):
                    store(e, k * n + j, splat(root) * load(scaled.perturbations, number * n + j))
            product(y, 1, n, y, count, result.c1[site], first > start, True)
            if stochastic:
                product(y, 1, n, e, count, result.c2[site], first > start, False)
        for i in range(n):
            result.trace[site] += result.c1[site, i, i]
