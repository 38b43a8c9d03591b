"""The stochastic EnKF, F ← F − K(Y + E), by three solvers."""

from collections import Counter

import numpy as np

from enkf_cli.filters.base import Filter, NumericalError, Options
from enkf_cli.filters.ensemble_space import EnsembleSpaceFilter, stacks
from enkf_cli.filters.serial import SerialFilter
from enkf_cli.filters.symmetric import SymmetricFilter
from enkf_cli.kernels.local_sums import Scaled
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.rational import shifted_inverse
from enkf_cli.support.arrays import Floats

MOST_CLASSICAL = 20_000  # observations in one analysis: the SVD then takes some 20 GB
_LARGEST_CLASSICAL = 1e11  # singular value; the smallest is 1, and must keep five digits


class Enkf(SymmetricFilter):
    """In ensemble space: T = I − (I + C₁)⁻¹(C₁ + C₂), which is (I + C₁)⁻¹(I − C₂)."""

    stochastic = True
    rational = shifted_inverse(0.0, 1.0)

    def function(self, eigenvalues: Floats) -> Floats:
        return 1 / eigenvalues


class ClassicalEnkf(EnsembleSpaceFilter):
    """In observation space: K from an SVD of YYᵀ/(N−1) + R, at a cost cubic in p.

    The matrix is scaled by R^(−1/2) on both sides, so that mixed units lose nothing.
    """

    stochastic = True

    def update(
        self, prepared: Scaled, neighbours: Neighbours, rows: Floats, events: Counter[str]
    ) -> Floats:
        if (most := (neighbours.stop - neighbours.start).max()) > MOST_CLASSICAL:
            raise NumericalError(
                f"the classical solver takes at most {MOST_CLASSICAL} observations in one "
                f"analysis, not {most}; filter.solver: ensemble gives the same answer"
            )
        for sites, (y, d, e) in stacks(prepared, neighbours, rows.shape[2]):
            u, sigma, vt = np.linalg.svd(y @ y.mT + np.eye(y.shape[1]))
            if sigma.max() > _LARGEST_CLASSICAL:
                raise NumericalError(
                    "the observations are too precise for the classical solver; check "
                    "error_std, or set filter.solver: ensemble, which gives the same answer"
                )
            rows[sites] += rows[sites] @ (y.mT @ (vt.mT @ (u.mT @ (d - y - e) / sigma[..., None])))
        return rows


class SerialEnkf(SerialFilter):
    """A batch at a time, with tapered covariances."""

    stochastic = True


def make(solver: str | None, options: Options) -> Filter:
    if solver == "serial":
        return SerialEnkf()
    return ClassicalEnkf() if solver == "classical" else Enkf()
