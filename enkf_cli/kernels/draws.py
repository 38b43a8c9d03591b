"""Random numbers that are a function of a key, with no generator whose state could matter."""

import numpy as np
from numpy.typing import NDArray

from enkf_cli.kernels.kernel import kernel
from enkf_cli.support.arrays import Floats

Keys = NDArray[np.uint64]

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@kernel
def mix(state: np.uint64) -> np.uint64:
    """The output function of the SplitMix64 generator."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def mixed(keys: Keys) -> Keys:
    """Keys that are independent of those given."""
    return np.asarray(mix.py_func(keys + GOLDEN))


@kernel
def centred_draws(keys: Keys, error_std: Floats, members: int) -> Floats:
    """Normal draws for each key, less their mean, by Marsaglia's polar method."""
    result, draws = np.empty((len(keys), members)), np.empty(members + 1)
    for i in range(len(keys)):
        state, m = keys[i], 0
        while m < members:
            u = (mix(state + GOLDEN) >> np.uint64(11)) * 2.0**-52 - 1
            state += GOLDEN + GOLDEN
            v = (mix(state) >> np.uint64(11)) * 2.0**-52 - 1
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
