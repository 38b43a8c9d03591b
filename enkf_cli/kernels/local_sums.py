"""Sums over the observations of each site, with their tapers ρ: YᵀρY, YᵀρE and Yᵀρd."""

import math
from typing import NamedTuple

import numpy as np

from enkf_cli.kernels.kernel import inner, kernel
from enkf_cli.kernels.lanes import reader
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.products import BLOCK, product
from enkf_cli.kernels.vectors import LANES, fma, prefetch, splat, store
from enkf_cli.support.arrays import Floats, Ints
from enkf_cli.support.workspace import workspace

_CHUNK = 64  # observations that are multiplied at a time: they fit the first-level cache
_AHEAD = 12  # observations: they lie scattered in memory
_LONG = 16  # observations of one height that are worth a sum of their own
_KEPT = 4  # such sums that are kept for the next level

_load_block = reader(BLOCK)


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


class Room(NamedTuple):
    """Where the sums of four sites are made, while they are still in the cache."""

    sums: Floats  # (slots, n + 1 + m, n): C₁, b and C₂, for each lane and then each kept sum
    y: Floats
    e: Floats
    kept: Ints  # (_KEPT, 2): the pairs that a kept sum is of

    @classmethod
    def of(cls, scaled: Scaled, neighbours: Neighbours) -> "Room":
        n, m = scaled.anomalies.shape[1], scaled.perturbations.shape[1]
        slots = LANES + (_KEPT if neighbours.factors.size else 0)
        sums, y, e = workspace((slots, n + 1 + m, n), (_CHUNK, n), (_CHUNK, m))
        return cls(sums, y, e, np.zeros((_KEPT, 2), np.int64))


def local_sums(scaled: Scaled, neighbours: Neighbours) -> LocalSums:
    """C₁, C₂ and b of each site."""
    sites, n, m = len(neighbours.sites), scaled.anomalies.shape[1], scaled.perturbations.shape[1]
    result = LocalSums(
        np.empty((sites, n, n)), np.empty((sites, m, m)), np.empty((sites, n)), np.empty(sites)
    )
    _collect(scaled, neighbours, Room.of(scaled, neighbours), result)
    return result


@kernel
def _collect(scaled: Scaled, neighbours: Neighbours, room: Room, result: LocalSums) -> None:
    n = room.sums.shape[2]
    for first in range(0, len(result.trace), LANES):
        sum_four(scaled, neighbours, first, room, result.trace)
        copy_out(room, 0, result.c1, first)
        copy_out(room, n, result.b, first)
        copy_out(room, n + 1, result.c2, first)


@inner
def copy_out(room: Room, row: int, target: Floats, first: int) -> None:
    """Fill four sites of `target` with their sums from a row on."""
    size, (_, height, n) = target.size // len(target), room.sums.shape
    for lane in range(min(LANES, len(target) - first)):
        for j in range(0, size, BLOCK):
            value = _load_block(room.sums, (lane * height + row) * n + j)
            store(target, (first + lane) * size + j, value)


@inner
def sum_four(scaled: Scaled, neighbours: Neighbours, first: int, room: Room, trace: Floats) -> int:
    """Fill the slots of the sites from `first` on, and their `trace`. Returns how many there are.

    A run of observations with one vertical factor is summed without it, and then scaled. That sum
    has the same bits whether it is made anew or kept from the level before.
    """
    sums, factors, numbers = room.sums, neighbours.factors, neighbours.observation
    count, size = min(LANES, len(trace) - first), sums[0].size
    for lane in range(count):
        start, stop, runs = neighbours.start[first + lane], neighbours.stop[first + lane], 0
        _clear(sums[lane])
        end = start if factors.size else stop
        while end < stop:
            begin = end
            while end < stop and factors[1, end] == factors[1, begin]:
                end += 1
            if end - begin >= _LONG:
                _add(scaled, numbers[start:begin], neighbours.weight[start:begin], room, lane)
                slot, start, runs = runs % _KEPT, end, runs + 1
                before, same = room.kept[slot, 0], room.kept[slot, 1] == end - begin
                for k in range(end - begin if same else 0):
                    same &= numbers[begin + k] == numbers[before + k]
                    same &= factors[0, begin + k] == factors[0, before + k]
                if not same:
                    room.kept[slot, 0], room.kept[slot, 1] = begin, end - begin
                    _clear(sums[LANES + slot])
                    _add(scaled, numbers[begin:end], factors[0, begin:end], room, LANES + slot)
                share = factors[1, begin]
                for j in range(0, size, BLOCK):
                    part, at = _load_block(sums, (LANES + slot) * size + j), lane * size + j
                    store(sums, at, fma(part, share, _load_block(sums, at)))
        _add(scaled, numbers[start:stop], neighbours.weight[start:stop], room, lane)
        trace[first + lane] = 0.0
        for i in range(sums.shape[2]):
            trace[first + lane] += sums[lane, i, i]
    return count


@inner
def _clear(sums: Floats) -> None:
    for j in range(0, sums.size, LANES):
        store(sums, j, splat(0.0))


@inner
def _add(scaled: Scaled, numbers: Ints, weights: Floats, room: Room, slot: int) -> None:
    """Add some observations to a slot."""
    n, m, sums = room.y.shape[1], room.e.shape[1], room.sums[slot]
    for first in range(0, len(numbers), _CHUNK):
        count = min(_CHUNK, len(numbers) - first)
        for k in range(count):
            number, root = numbers[first + k], math.sqrt(weights[first + k])
            d = root * scaled.innovations[number]
            coming = numbers[min(first + k + _AHEAD, len(numbers) - 1)]
            prefetch(scaled.innovations, coming)
            for j in range(0, n, BLOCK):
                prefetch(scaled.anomalies, coming * n + j)
                row = _load_block(scaled.anomalies, number * n + j) * root
                store(room.y, k * n + j, row)
                store(sums, n * n + j, fma(row, d, _load_block(sums, n * n + j)))
            for j in range(0, m, BLOCK):
                prefetch(scaled.perturbations, coming * m + j)
                store(room.e, k * n + j, _load_block(scaled.perturbations, number * n + j) * root)
        product(room.y, 1, n, room.y, count, sums, True, True)
        if m:
            product(room.y, 1, n, room.e, count, sums[n + 1 :], True, False)
