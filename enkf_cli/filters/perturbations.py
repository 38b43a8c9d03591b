"""Random numbers that belong to an observation, whatever else is in the analysis."""

import hashlib

import numpy as np

from enkf_cli.kernels.draws import Keys, centred_draws, mixed
from enkf_cli.support.arrays import Floats


def _text_key(text: str) -> np.uint64:
    return np.uint64(int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]))


def identify(source: str, *coordinates: Floats) -> Keys:
    """A key for each observation, from its source's name and its coordinates.

    Observations with equal coordinates are told apart by their order.
    """
    keys = np.full(len(coordinates[0]), _text_key(source))
    for values in coordinates:
        keys = mixed(keys ^ (np.nan_to_num(values, nan=np.pi) + 0.0).view(np.uint64))
    if not np.diff(np.sort(keys)).all():
        order = np.argsort(keys, kind="stable")
        repeat = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
        keys[order] += repeat.astype(np.uint64)
    return mixed(keys)


def stream(keys: Keys, seed: int, purpose: str) -> Keys:
    """Keys that are independent for each seed and purpose, such as an analysis time."""
    return mixed(keys ^ _text_key(f"{seed} {purpose}"))


def perturbations(keys: Keys, seed: int, time: str, error_std: Floats, members: int) -> Floats:
    """E: draws from N(0, R), centred over the members."""
    return centred_draws(stream(keys, seed, time), error_std, members)
