"""Putting the neighbours of a site in order."""

import numpy as np

from enkf_cli.kernels.kernel import inner
from enkf_cli.support.arrays import Floats, Ints

FEW = 1024  # neighbours, which are sorted by counting
_LAST = 2**31 - 1


@inner
def put_in_order(
    observation: Ints, weight: Floats, start: int, stop: int, spare: Floats, few: Ints
) -> None:
    """Sort a stretch by observation. Counting the smaller ones needs no branch, and vectorises."""
    count = stop - start
    if count > len(few):
        for n in range(start, stop):
            spare[n] = observation[n]
        sort_by_rank(spare, observation, weight, start, stop)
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
def sort_by_rank(rank: Floats, observation: Ints, weight: Floats, start: int, stop: int) -> None:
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
