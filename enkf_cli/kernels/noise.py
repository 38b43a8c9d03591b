"""Smooth random fields that are a function of a key and a position.

White noise on a lattice is smoothed with a Gaussian of standard deviation L/2, which gives the
correlation exp(−d²/L²). A node's noise is a hash of its indices, so the lattice is never stored,
needs no grid, and gives a point the same value whatever other points are asked for.
"""

import math

import numpy as np

from enkf_cli.kernels.draws import GOLDEN, Keys, mix
from enkf_cli.kernels.kernel import kernel
from enkf_cli.support.arrays import Bools, Floats, Ints

_SPACING = 0.65  # of the nodes, in lengths; the correlation then varies by 0.01 with the place
_REACH = 2.5 * _SPACING
_EDGE = math.exp(-2 * _REACH**2)  # taken off the Gaussian, so that it ends at zero
_TAPS = 12  # the most nodes along an axis: a short period halves their spacing
_SLOTS = 2**12  # nodes whose noise is remembered
_UNIT = math.sqrt(3) / 2**16  # gives a sum of four 16-bit numbers the variance 1


@kernel
def _along(position: float, period: float, nodes: Ints, weights: Floats) -> int:
    """The nodes near a position on one axis, and weights whose squares add up to 1."""
    if math.isnan(position) or 0 < period <= _SPACING:
        nodes[0], weights[0] = 0, 1.0
        return 1
    around = math.ceil(period / _SPACING)
    spacing = period / around if around else _SPACING
    position = position % period if around else position
    first = math.ceil((position - _REACH) / spacing)
    count = min(math.floor((position + _REACH) / spacing) - first + 1, _TAPS)
    weights[:] = 0.0
    for k in range(count):
        tap = k % around if around else k
        nodes[tap] = (first + k) % around if around else first + k
        weights[tap] += math.exp(-2 * (position - (first + k) * spacing) ** 2) - _EDGE
    count = min(count, around) if around else count
    squares = 0.0
    for k in range(count):
        squares += weights[k] ** 2
    for k in range(count):
        weights[k] /= math.sqrt(squares)
    return count


@kernel
def _near(key: np.uint64, point: Floats, periods: Floats, keys: Keys, weights: Floats) -> int:
    """The keys and weights of the nodes around a point."""
    nodes, shares = np.empty(_TAPS, np.int64), np.empty(_TAPS)
    keys[0], weights[0], count = key, 1.0, 1
    for axis in range(3):
        taps = _along(point[axis], periods[axis], nodes, shares)
        for tap in range(taps - 1, -1, -1):
            for n in range(count):
                keys[tap * count + n] = mix(keys[n] + np.uint64(nodes[tap]) * GOLDEN + GOLDEN)
                weights[tap * count + n] = weights[n] * shares[tap]
        count *= taps
    return count


@kernel
def smooth_noise(
    key: np.uint64, points: Floats, periods: Floats, heights: Floats, wanted: Bools, members: int
) -> Floats:
    """(columns, levels, members) of variance 1; zero in the columns that are not wanted.

    `points` (columns, 3), their `periods` (0 for none) and `heights` (columns, levels) are in
    correlation lengths. The noise is constant along an axis on which they are NaN.
    """
    result = np.zeros((*heights.shape, members))
    keys, weights = np.empty(_TAPS**3, np.uint64), np.empty(_TAPS**3)
    layers, shares = np.empty(_TAPS, np.int64), np.empty(_TAPS)
    tags, white = np.zeros(_SLOTS, np.uint64), np.empty((_SLOTS, members), np.float32)
    held, flat = np.empty(8, np.int64), np.empty((8, members))  # layers, smoothed horizontally
    low, shift = np.uint64(0xFFFF), np.uint64(16)
    for c in range(len(points)):
        if not wanted[c]:
            continue
        count = _near(key, points[c], periods, keys, weights)
        held[:] = -(2**62)
        for level in range(heights.shape[1]):
            for tap in range(_along(heights[c, level], 0.0, layers, shares)):
                layer = layers[tap]
                at = layer & 7
                if held[at] != layer:
                    held[at], flat[at] = layer, 0.0
                    for n in range(count):
                        tag = mix(keys[n] + np.uint64(layer) * GOLDEN)
                        slot, weight = np.int64(tag & np.uint64(_SLOTS - 1)), weights[n]
                        if tags[slot] != tag or tag == 0:
                            tags[slot] = tag
                            for m in range(members):
                                bits = mix(tag + np.uint64(m + 1) * GOLDEN)
                                total = np.int64(-2 * 0xFFFF)
                                for _ in range(4):
                                    total += np.int64(bits & low)
                                    bits >>= shift
                                white[slot, m] = total
                        for m in range(members):
                            flat[at, m] += weight * white[slot, m]
                share = _UNIT * shares[tap]
                for m in range(members):
                    result[c, level, m] += share * flat[at, m]
    return result
