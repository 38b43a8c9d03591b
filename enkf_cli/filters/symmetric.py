"""Filters whose transform is T = f(I + C₁), times (I − C₂) if they are stochastic."""

from abc import abstractmethod
from collections import Counter

import numpy as np

from enkf_cli.filters.ensemble_space import EnsembleSpaceFilter, stacks
from enkf_cli.kernels.local_sums import Scaled
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.rational import Rational
from enkf_cli.kernels.tridiagonal import apply_rational
from enkf_cli.support.arrays import Floats

# Forming C₁ squares the condition number. Beyond this trace of C₁, rounding would reach 1e-8 of
# the spread, so the site is solved from the singular values of the observations instead.
LARGEST_TRACE = 2.0**26


class SymmetricFilter(EnsembleSpaceFilter):
    """A subclass states f twice: for eigenvalues, and as a sum of shifted inverses."""

    rational: Rational

    @abstractmethod
    def function(self, eigenvalues: Floats) -> Floats:
        """f itself. f(1) = 1."""

    def update(
        self, prepared: Scaled, neighbours: Neighbours, rows: Floats, events: Counter[str]
    ) -> Floats:
        members = rows.shape[2]
        rows = np.ascontiguousarray(rows)
        trace, before = apply_rational(prepared, neighbours, self.rational, rows, LARGEST_TRACE)
        stiff = (trace > LARGEST_TRACE).nonzero()[0]
        if len(stiff):
            events["svd_fallbacks"] += len(stiff)
            for sites, stack in stacks(prepared, neighbours.take(stiff), members):
                rows[stiff[sites]] = before[stiff[sites]] @ self._weights_by_svd(stack)
        return rows

    def _weights_by_svd(self, stack: Scaled) -> Floats:
        u, sigma, vt = np.linalg.svd(stack.anomalies, full_matrices=False)
        sigma = sigma[:, None, :]
        gain = (vt.mT * (sigma / (1 + sigma**2))) @ u.mT
        weights = np.eye(vt.shape[2]) + (vt.mT * (self.function(1 + sigma**2) - 1)) @ vt
        if self.stochastic:
            weights -= gain @ stack.perturbations
        return weights + gain @ stack.innovations
