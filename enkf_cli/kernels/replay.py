"""Applying the recorded steps of a serial filter to the rows of sites."""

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
def replay(steps: Steps, local: Neighbours, rows: Floats, before: int) -> None:
    """Apply to each site's rows the steps of its observations that are numbered below `before`."""
    count, n = rows.shape[1:]
    most = 0
    for site in range(len(local.sites)):
        most = max(most, local.stop[site] - local.start[site])
    gains, block = np.empty((most, count)), np.empty((n, BLOCK))
    for site in range(len(local.sites)):
        blocked = min((count + BLOCK - _FEWEST_ROWS) // BLOCK * BLOCK, count)
        if blocked and _shares_a_batch(steps, local, site):
            blocked = 0
        for top in range(0, blocked, BLOCK):
            height = min(BLOCK, count - top)
            for m in range(n):
                for r in range(BLOCK):
                    block[m, r] = rows[site, top + r, m] if r < height else 0.0
            _replay_block(steps, local, site, block, before)
            for r in range(height):
                for m in range(n):
                    rows[site, top + r, m] = block[m, r]
        if blocked < count:
            replay_site(steps, local, site, rows[site, blocked:], before, gains)


@kernel
def replay_site(
    steps: Steps, local: Neighbours, site: int, rows: Floats, before: int, gains: Floats
) -> None:
    """The same for one site, a row at a time."""
    numbers, y, response = local.observation, steps.anomalies, steps.response
    first, stop = local.start[site], local.stop[site]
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
                gains[pair - first, r] = local.weight[pair] * covariance
        for pair in range(first, last):
            i = numbers[pair]
            for r in range(count):
                gain = gains[pair - first, r]
                for m in range(n):
                    rows[r, m] += gain * response[i, m]
        first = last


@kernel
def _shares_a_batch(steps: Steps, local: Neighbours, site: int) -> bool:
    numbers, shared = local.observation, False
    for pair in range(local.start[site] + 1, local.stop[site]):
        shared |= steps.batch[numbers[pair]] == steps.batch[numbers[pair - 1]]
    return shared


@kernel
def _replay_block(steps: Steps, local: Neighbours, site: int, block: Floats, before: int) -> None:
    """The same for batches of one, on BLOCK rows that are given as (members, BLOCK).

    One pass over the members applies a step and sums the covariances for the next.
    """
    y, response, n = steps.anomalies, steps.response, len(block)
    left_gain = right_gain = splat(0.0)
    first, stop = local.start[site], local.stop[site]
    while stop > first and local.observation[stop - 1] >= before:
        stop -= 1
    for pair in range(first, stop + (stop > first)):
        done = local.observation[max(pair - 1, first)] * n
        turn = min(pair, stop - 1)
        due = local.observation[turn] * n
        left = right = left_odd = right_odd = splat(0.0)  # Four sums, so that none waits.
        for m in range(n):
            change, anomaly = load_splat(response, done + m), load_splat(y, due + m)
            low = fma(left_gain, change, load(block, m * BLOCK))
            high = fma(right_gain, change, load(block, m * BLOCK + LANES))
            store(block, m * BLOCK, low)
            store(block, m * BLOCK + LANES, high)
            left, left_odd = left_odd, fma(low, anomaly, left)
            right, right_odd = right_odd, fma(high, anomaly, right)
        weight = splat(local.weight[turn])
        left_gain, right_gain = weight * (left + left_odd), weight * (right + right_odd)
