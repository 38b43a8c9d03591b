"""Ensemble optimal interpolation: one state moves by w = (I + C₁)⁻¹b, and T = I."""

from collections import Counter

import numpy as np

from enkf_cli.filters.base import Filter, Options
from enkf_cli.filters.ensemble_space import stacks
from enkf_cli.filters.symmetric import LARGEST_TRACE, SymmetricFilter
from enkf_cli.kernels.local_sums import Scaled, local_sums
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.products import solve_shifted
from enkf_cli.support.arrays import Floats


class Enoi(SymmetricFilter):
    """Its anomalies are those of a static ensemble, so only the mean's weights are found."""

    def function(self, eigenvalues: Floats) -> Floats:
        return np.ones_like(eigenvalues)

    def update(
        self, prepared: Scaled, neighbours: Neighbours, rows: Floats, events: Counter[str]
    ) -> Floats:
        members = rows.shape[2]
        c1, _, b, trace = local_sums(prepared, neighbours)
        result: Floats = rows + rows @ solve_shifted(c1, b)[:, :members, None]
        if len(stiff := np.flatnonzero(trace > LARGEST_TRACE)):
            events["svd_fallbacks"] += len(stiff)
            for sites, stack in stacks(prepared, neighbours.take(stiff), members):
                result[stiff[sites]] = rows[stiff[sites]] @ self._weights_by_svd(stack)
        return result


def make(solver: str | None, options: Options) -> Filter:
    return Enoi()
