"""Random numbers that belong to an observation, whatever else is in the analysis."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from enkf_cli.kernels.kernel import kernel
from enkf_cli.support.arrays import Floats

Keys = NDArray[np.uint64]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _text_key(text: str) -> np.uint64:
    return np.uint64(int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]))


def identify(source: str, *coordinates: Floats) -> Keys:
    """A key for each observation, from its source's name and its coordinates.

    Observations with equal coordinates are told apart by their order.
    """
    keys = np.full(len(coordinates[0]), _text_key(source))
    for values in coordinates:
        keys = _mixed(keys ^ (np.nan_to_num(values, nan=np.pi) + 0.0).view(np.uint64))
    order = np.argsort(keys, kind="stable")
    repeat = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    keys[order] += repeat.astype(np.uint64)
    return _mixed(keys)


def stream(keys: Keys, seed: int, purpose: str) -> Keys:
    """Keys that are independent for each seed and purpose, such as an analysis time."""
    return _mixed(keys ^ _text_key(f"{seed} {purpose}"))


@kernel
def _mix(state: np.uint64) -> np.uint64:
    """The output function of the SplitMix64 generator."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def _mixed(keys: Keys) -> Keys:
    result = np.empty(len(keys), np.uint64)
    for i in range(len(keys)):
        result[i] = _mix(keys[i] + _GOLDEN)
    return result


def perturbations(keys: Keys, seed: int, time: str, error_std: Floats, members: int) -> Floats:
    """E: draws from N(0, R), centred over the members."""
    return _centred_draws(stream(keys, seed, time), error_std, members)


@kernel
def _centred_draws(keys: Keys, error_std: Floats, members: int) -> Floats:
    """By Marsaglia's polar method."""
    result, draws = np.empty((len(keys), members)), np.empty(members + 1)
    for i in range(len(keys)):
        state, m = keys[i], 0
        while m < members:
            u = (_mix(state + _GOLDEN) >> np.uint64(11)) * 2.0**-52 - 1
            state += _GOLDEN + _GOLDEN
            v = (_mix(state) >> np.uint64(11)) * 2.0**-52 - 1
            square = u * u + v * v
            if 0 < square < 1:
                scale = np.sqrt(-2 * np.log(square) / square)
                draws[m], draws[m + 1] = u * scale, v * scale
                m += 2
        mean = 0.0
        for m in range(members):
            mean += draws[m]
        for m in range(members):
            result[i, m] = error_std[i] * (draws[m] - mean / members)
    return result
