"""Scores of an ensemble against a truth, summed piece by piece."""

import math
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from enkf_cli.support.arrays import Floats, Reals

_CHUNK = 1 << 17  # values handled at once: the temporaries stay in the cache


@dataclass(frozen=True)
class Sums:
    """Area-weighted sums over cells. `Sums()` is the sum over none."""

    weight: float = 0.0
    error: float = 0.0  # truth minus mean
    squared_error: float = 0.0
    variance: float = 0.0
    crps: float = 0.0
    ranks: tuple[float, ...] = ()  # the weight of cells with so many members below the truth

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.weight + other.weight,
            self.error + other.error,
            self.squared_error + other.squared_error,
            self.variance + other.variance,
            self.crps + other.crps,
            tuple(a + b for a, b in zip_longest(self.ranks, other.ranks, fillvalue=0.0)),
        )

    def scores(self) -> dict[str, Any]:
        """The means that the sums stand for. The rank histogram adds up to 1."""
        if self.weight <= 0:
            return dict.fromkeys(("rmse", "bias", "spread", "crps", "rank_histogram"))
        single = len(self.ranks) == 2  # One state has neither spread nor ranks.
        return {
            "rmse": math.sqrt(self.squared_error / self.weight),
            "bias": self.error / self.weight,
            "spread": None if single else math.sqrt(self.variance / self.weight),
            "crps": self.crps / self.weight,
            "rank_histogram": None if single else [rank / self.weight for rank in self.ranks],
        }


def score_sums(values: Reals, truth: Reals, areas: Floats) -> Sums:
    """Sums over the cells where the truth and all members are finite.

    `values` is (members, rows, columns), `truth` (rows, columns) and `areas` (columns,).
    """
    members, rows, columns = values.shape
    width = max(1, min(columns, _CHUNK // members))
    height = max(1, _CHUNK // (members * width))
    total = Sums()
    for row in range(0, rows, height):
        for column in range(0, columns, width):
            box = slice(row, row + height), slice(column, column + width)
            errors = np.moveaxis(values[:, *box], 0, -1).astype(np.float64, order="C")
            with np.errstate(invalid="ignore"):
                errors -= truth[box][..., None]
            weights = np.broadcast_to(areas[box[1]], errors.shape[:2]).ravel()
            total += _sums(errors.reshape(-1, members), weights)
    return total


def _sums(errors: Floats, weights: Floats) -> Sums:
    """`errors` is member minus truth, (cells, members), and is used up.

    CRPS = mean|e| − Σᵢⱼ|eᵢ − eⱼ|/2N², and for sorted e the double sum is 2 Σᵢ(2i − N + 1)eᵢ.
    """
    members = errors.shape[1]
    with np.errstate(invalid="ignore"):
        mean = errors @ np.full(members, 1 / members)
    if not (usable := np.isfinite(mean)).all():
        errors, weights, mean = errors[usable], weights[usable], mean[usable]
    ranks = rank_histogram(errors, weights)
    errors.sort(axis=1)
    pairs = (weights @ errors) @ (2.0 * np.arange(members) - members + 1) / members**2
    crps = (weights @ np.abs(errors)).mean() - pairs
    errors -= mean[:, None]
    variance = np.einsum("ij,ij->i", errors, errors) / max(members - 1, 1)
    return Sums(
        float(weights.sum()),
        float(-weights @ mean),
        float(weights @ mean**2),
        float(weights @ variance),
        float(crps),
        tuple(ranks.tolist()),
    )


def rank_histogram(errors: Floats, weights: Floats) -> Floats:
    """The weight at each rank (members + 1,), from member minus truth (cases, members).

    A truth that equals some members, as zero rain does, is shared among the ranks it could take.
    """
    size = errors.shape[1] + 1
    lowest = np.count_nonzero(errors < 0, axis=1)
    if errors.all():
        return np.bincount(lowest, weights, size).astype(np.float64)
    ties = np.count_nonzero(errors == 0, axis=1)
    share = weights / (ties + 1)
    steps = np.bincount(lowest, share, size + 1) - np.bincount(lowest + ties + 1, share, size + 1)
    return np.maximum(np.cumsum(steps)[:size], 0.0)
