"""How a filter takes on a static covariance: P + B.

From an ensemble. The anomalies F of N members and A of Nₛ static ones are joined into M = N + Nₛ
columns [kF, kₛA] with the covariance P + B. The filter runs on these, with E = [kE, 0], and the
first N columns over k are the analysis anomalies. A single state has k = 0.

Stated. To the ensemble, B is a correlated error of the observations. With LLᵀ = R + HBHᵀ the
filter is given L⁻¹Y, L⁻¹d and L⁻¹E. A cell x has the gain g = L⁻¹HBx, by which the observations
show G = gᵀL⁻¹Y of its anomalies F. The Kalman mean moves by (F − G)w + gᵀL⁻¹d, and the anomalies
are (F − G)T plus a rest that depends on the filter.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from enkf_cli.support.arrays import Floats


@dataclass(frozen=True)
class Joining:
    """The columns of the joined ensemble."""

    members: int
    static: int

    @property
    def width(self) -> int:
        """M. A state on its own gets a second column of zeros, as filters divide by M − 1."""
        return max(self.members + self.static, 2)

    def _factor(self, count: int) -> float:
        return math.sqrt((self.width - 1) / (count - 1)) if count > 1 else 0.0

    def join(self, anomalies: Floats, static: Floats | None = None) -> Floats:
        """(..., M) from (..., N) and (..., Nₛ). None stands for zeros."""
        joined = np.zeros((*anomalies.shape[:-1], self.width))
        np.multiply(anomalies, self._factor(self.members), out=joined[..., : self.members])
        if static is not None and self.static:
            np.multiply(static, self._factor(self.static), out=joined[..., self.members :])
        return joined

    def split(self, joined: Floats) -> Floats:
        """The members' departures from the forecast mean (..., N), from the filter's (..., M)."""
        increment: Floats = joined.mean(axis=-1, keepdims=True)
        if self.members == 1:
            return increment
        return increment + (joined[..., : self.members] - increment) / self._factor(self.members)


class Shown(NamedTuple):
    """What a stated covariance takes from the observations at a cell, each (sites, 1, M or 1)."""

    anomalies: Floats  # G
    transformed: Floats  # GT
    perturbations: Floats  # gᵀL⁻¹E
    explained: Floats  # gᵀg over the cell's stated variance


def _square_root(shown: Shown) -> Floats:
    """(F − βG)T with Potter's β, which leaves the Kalman share of the variance at a lone site."""
    root = np.sqrt(np.maximum(1 - shown.explained, 0))
    return root / (1 + root) * shown.transformed


# The rest, for each filter that has one. That of π would need perturbations drawn from B as well.
RESTS: dict[str, Callable[[Shown], Floats]] = {
    "letkf": _square_root,
    "denkf": lambda shown: shown.anomalies / 2,  # F − ½KY
    "enkf": lambda shown: -shown.perturbations,  # F − K(Y + E)
    "enoi": lambda shown: shown.anomalies,  # F
}
