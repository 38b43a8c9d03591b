"""Klimova's ensemble π-algorithm: T = (I + Π)⁻¹, where Πᵀ = (C + ¼I)^½ − ½I and C = C₁ + C₂.

C is not symmetric. Where C + ¼I has an eigenvalue that is real and not positive, it has no
principal root, and the site is analysed with C₂ = 0.
"""

import os
from collections import Counter
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from enkf_cli.filters.base import Filter, NumericalError, Options
from enkf_cli.filters.ensemble_space import EnsembleSpaceFilter
from enkf_cli.kernels.hessenberg import transform_rows
from enkf_cli.kernels.local_sums import LocalSums, Scaled, local_sums
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.newton_schulz import transposed_transforms
from enkf_cli.kernels.products import solve_shifted
from enkf_cli.support.arrays import Bools, Floats

# π has no way around forming C, and rounding costs about 1e-16 of its trace.
_SUSPECT_TRACE = 1e10
_HOPELESS_TRACE = 1e13
_FEWEST_MEMBERS = 24  # for which a sum of inverses is tried first


@dataclass(frozen=True)
class Pi(EnsembleSpaceFilter):
    """`schur` chooses the paper's solver; `ensemble_mean` the mean's weights w = TTᵀb."""

    schur: bool = False
    ensemble_mean: bool = False
    stochastic = True

    def load_libraries(self) -> None:
        # Few runs need it, and it takes a fifth of a second. Where its BLAS would start no
        # threads, it can wait until then.
        if self.schur or os.environ.get("OPENBLAS_NUM_THREADS") != "1":
            import_module("scipy.linalg")

    def update(
        self, prepared: Scaled, neighbours: Neighbours, rows: Floats, events: Counter[str]
    ) -> Floats:
        # With few members or no taper the eigenvalues stray, and the sum would mostly fail.
        ends = neighbours.weight[neighbours.start], neighbours.weight[neighbours.stop - 1]
        dense = (ends[0] == 1) & (ends[1] == 1)
        if self.schur or rows.shape[2] < _FEWEST_MEMBERS or dense.all():
            return self._by_matrices(prepared, neighbours, rows, events)
        result, trace, failed = self._by_inverses(prepared, neighbours, rows)
        events["iteration_fallbacks"] += int(np.count_nonzero(failed & ~dense))
        again = failed | dense
        if not again.all():
            _require_digits(trace[~again], events)
        if again.any():
            result[again] = self._by_matrices(prepared, neighbours.take(again), rows[again], events)
        return result

    def _by_inverses(
        self, prepared: Scaled, neighbours: Neighbours, rows: Floats
    ) -> tuple[Floats, Floats, Bools]:
        n = rows.shape[2]
        if self.ensemble_mean:  # Fw is the product of FT with bT.
            b = local_sums(prepared._replace(perturbations=np.empty((0, 0))), neighbours).b
            both = np.concatenate([rows, b[:, None, :n]], axis=1)
            both, trace, failed = transform_rows(prepared, neighbours, both, False)
            return both[:, :-1] + both[:, :-1] @ both[:, -1, :, None], trace, failed
        return transform_rows(prepared, neighbours, rows, True)

    def _by_matrices(
        self, prepared: Scaled, neighbours: Neighbours, rows: Floats, events: Counter[str]
    ) -> Floats:
        n, sums = rows.shape[2], local_sums(prepared, neighbours)
        _require_digits(sums.trace, events)
        if self.schur:
            transposed = _by_schur(sums.c1[:, :n, :n], sums.c2[:, :n, :n], events)
        else:
            transposed = _by_iteration(sums, n, events)
        if self.ensemble_mean:
            w = transposed.mT @ (transposed @ sums.b[:, :n, None])
        else:
            w = solve_shifted(sums.c1, sums.b)[:, :n, None]
        return rows @ transposed.mT + rows @ w


def make(solver: str | None, options: Options) -> Filter:
    return Pi(schur=solver == "schur", ensemble_mean=options.mean == "ensemble")


def _require_digits(trace: Floats, events: Counter[str]) -> None:
    if not trace.max() < _HOPELESS_TRACE:
        raise NumericalError(
            "the observations are too precise for pi: rounding would swamp the analysis; "
            "check error_std, or set filter.name to letkf or enkf"
        )
    events["ill_conditioned"] += int(np.count_nonzero(trace > _SUSPECT_TRACE))


def _by_iteration(sums: LocalSums, n: int, events: Counter[str]) -> Floats:
    """Tᵀ where the eigenvalues lie too far from the positive axis for a sum of inverses."""
    c1, c2 = sums.c1, sums.c2
    transposed, failed = transposed_transforms(c1, c2)
    transposed = transposed[:, :n, :n]
    if failed.any():
        events["schur_fallbacks"] += int(np.count_nonzero(failed))
        transposed[failed] = _by_schur(c1[failed, :n, :n], c2[failed, :n, :n], events)
    return transposed


def _by_schur(c1_lower: Floats, c2: Floats, events: Counter[str]) -> Floats:
    """Tᵀ as the paper finds it: the root by Schur's method, the inverse by eigenvectors."""
    from scipy.linalg import sqrtm

    identity = np.eye(c2.shape[1])
    symmetric = np.tril(c1_lower) + np.tril(c1_lower, -1).mT + identity / 4
    eigenvalues = np.linalg.eigvals(symmetric + c2)
    missing = ((eigenvalues.imag == 0) & (eigenvalues.real <= 0)).any(axis=1)
    events["missing_roots"] += int(np.count_nonzero(missing))
    root = sqrtm(symmetric + np.where(missing[:, None, None], 0.0, c2))
    if np.iscomplexobj(root):
        raise NumericalError(
            "rounding hides whether pi's square root exists at some point; "
            "set another filter.seed, or filter.name: enkf"
        )
    forward = root + identity / 2  # I + Πᵀ
    values, vectors = np.linalg.eigh(forward.mT @ forward)
    inverse: Floats = (vectors / values[:, None, :]) @ (vectors.mT @ forward.mT)
    # Symmetrising squared the condition number. One step of refinement wins the digits back.
    return inverse + (identity - inverse @ forward) @ inverse
