"""Recording the steps of a serial filter, and applying them to the rows of sites."""

from typing import NamedTuple

import numpy as np

from enkf_cli.kernels.kernel import kernel
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.products import BLOCK
from enkf_cli.kernels.vectors import LANES, fma, load, load_splat, prefetch, splat, store
from enkf_cli.support.arrays import Floats, Ints

_FEWEST_ROWS = 3  # that are worth a block
_AHEAD = 4  # observations: the steps lie scattered in memory
_LINE = 8  # numbers in a line of the cache


class Steps(NamedTuple):
    """What each observation does to a row."""

    anomalies: Floats  # Y/(N−1)
    response: Floats  # G
    batch: Ints  # equal for the observations of one batch


@kernel
def replay(steps: Steps, neighbours: Neighbours, rows: Floats, before: int) -> None:
    """Apply to each site's rows the steps of its observations that are numbered below `before`."""
    count, n = rows.shape[1:]
    most = 0
    for site in range(len(neighbours.sites)):
        most = max(most, neighbours.stop[site] - neighbours.start[site])
    gains, block = np.empty((most, count)), np.empty((n, BLOCK))
    for site in range(len(neighbours.sites)):
        blocked = min((count + BLOCK - _FEWEST_ROWS) // BLOCK * BLOCK, count)
        if blocked and _shares_a_batch(steps, neighbours, site):
            blocked = 0
        for top in range(0, blocked, BLOCK):
            height = min(BLOCK, count - top)
            for m in range(n):
                for r in range(BLOCK):
                    block[m, r] = rows[site, top + r, m] if r < height else 0.0
            _replay_block(steps, neighbours, site, block, before)
            for r in range(height):
                for m in range(n):
                    rows[site, top + r, m] = block[m, r]
        if blocked < count:
            replay_site(steps, neighbours, site, rows[site, blocked:], before, gains)


@kernel
def replay_site(
    steps: Steps, neighbours: Neighbours, site: int, rows: Floats, before: int, gains: Floats
) -> None:
    """The same for one site, a row at a time."""
    numbers, y, response = neighbours.observation, steps.anomalies, steps.response
    first, stop = neighbours.start[site], neighbours.stop[site]
    count, n = rows.shape
    while first < stop and numbers[first] < before:
        coming = numbers[min(first + _AHEAD, stop - 1)] * n
        for m in range(0, n, _LINE):
            prefetch(y, coming + m)
            prefetch(response, coming + m)
        last = first + 1
        while last < stop and steps.batch[numbers[last]] == steps.batch[numbers[first]]:
            last += 1
        for pair in range(first, last):
            i = numbers[pair]
            for r in range(count):
                covariance = 0.0
                for m in range(n):
                    covariance += rows[r, m] * y[i, m]
                gains[pair - first, r] = neighbours.weight[pair] * covariance
        for pair in range(first, last):
            i = numbers[pair]
            for r in range(count):
                gain = gains[pair - first, r]
                for m in range(n):
                    rows[r, m] += gain * response[i, m]
        first = last


@kernel
def _shares_a_batch(steps: Steps, neighbours: Neighbours, site: int) -> bool:
    numbers, shared = neighbours.observation, False
    for pair in range(neighbours.start[site] + 1, neighbours.stop[site]):
        shared |= steps.batch[numbers[pair]] == steps.batch[numbers[pair - 1]]
    return shared


@kernel
def _replay_block(
    steps: Steps, neighbours: Neighbours, site: int, block: Floats, before: int
) -> None:
    """The same for batches of one, on BLOCK rows that are given as (members, BLOCK).

    One pass over the members applies a step and sums the covariances for the next.
    """
    y, response, n = steps.anomalies, steps.response, len(block)
    left_gain = right_gain = splat(0.0)
    first, stop = neighbours.start[site], neighbours.stop[site]
    while stop > first and neighbours.observation[stop - 1] >= before:
        stop -= 1
    for pair in range(first, stop + (stop > first)):
        done = neighbours.observation[max(pair - 1, first)] * n
        turn = min(pair, stop - 1)
        due = neighbours.observation[turn] * n
        left = right = left_odd = right_odd = splat(0.0)  # Four sums, so that none waits.
        for m in range(n):
            change, anomaly = load_splat(response, done + m), load_splat(y, due + m)
            low = fma(left_gain, change, load(block, m * BLOCK))
            high = fma(right_gain, change, load(block, m * BLOCK + LANES))
            store(block, m * BLOCK, low)
            store(block, m * BLOCK + LANES, high)
            left, left_odd = left_odd, fma(low, anomaly, left)
            right, right_odd = right_odd, fma(high, anomaly, right)
        weight = splat(neighbours.weight[turn])
        left_gain, right_gain = weight * (left + left_odd), weight * (right + right_odd)


@kernel
def tapers_within(neighbours: Neighbours, first: int, rho: Floats) -> None:
    """Fill in the tapers between the observations of a batch that starts at `first`."""
    for site in range(len(neighbours.sites)):
        for pair in range(neighbours.start[site], neighbours.stop[site]):
            if 0 <= neighbours.observation[pair] - first < len(rho):
                rho[neighbours.sites[site] - first, neighbours.observation[pair] - first] = (
                    neighbours.weight[pair]
                )


@kernel
def single_steps(
    error_std: Floats, perturbations: Floats, steps: Steps, neighbours: Neighbours, misfits: Floats
) -> None:
    """The steps of observations that are each a batch of their own, so that S is a number.

    `misfits` is H(x) − y. G = (d − Y − E)/S, or with no perturbations (d − Y/(1 + √(R/S)))/S.
    """
    n, gains = misfits.shape[2], np.empty((1, 1))
    for site in range(len(neighbours.sites)):
        i = neighbours.sites[site]
        replay_site(steps, neighbours, site, misfits[i], i, gains)
        d = 0.0
        for m in range(n):
            d -= misfits[i, 0, m]
        d /= n
        variance = 0.0
        for m in range(n):
            variance += (misfits[i, 0, m] + d) ** 2
        r = error_std[i] ** 2
        s = variance / (n - 1) + r
        alpha = 1 / (1 + np.sqrt(r / s))
        for m in range(n):
            y = misfits[i, 0, m] + d
            steps.anomalies[i, m] = y / (n - 1)
            pull = y + perturbations[i, m] if perturbations.size else alpha * y
            steps.response[i, m] = (d - pull) / s
