"""The inverse of a shifted square root, by the coupled Newton–Schulz iteration.

The iteration can fail, or settle on a root that is not the principal one. So each result is
checked, and the caller sends those that fail to Schur's method.
"""

import numpy as np

from enkf_cli.kernels.kernel import inner, kernel
from enkf_cli.kernels.products import invert, multiply
from enkf_cli.kernels.vectors import LANES, load, splat, store
from enkf_cli.support.arrays import Bools, Floats

_MOST_STEPS = 50
_MOST_SQUARINGS = 30
_LOWEST = 0.2  # a guess at the smallest eigenvalue of C + ¼I; a wrong one only costs steps
_BOLDEST = 2.3  # the square of a step's scale. Up to 3 is quicker, but loses complex eigenvalues.


@kernel
def transposed_transforms(c1: Floats, c2: Floats) -> tuple[Floats, Bools]:
    """Tᵀ = ((C₁ + C₂ + ¼I)^½ + ½I)⁻¹ at each site, and where it was not found."""
    sites, n = len(c1), c1.shape[1]
    result, failed = np.empty((sites, n, n)), np.empty(sites, np.bool_)
    a, work, swaps = np.empty((n, n)), np.empty((4, n, n)), np.empty(n, np.int64)
    for site in range(sites):
        for i in range(n):
            for j in range(n):
                a[i, j] = c1[site, max(i, j), min(i, j)] + c2[site, i, j]
        size = np.sqrt(_distance_squared(a, 0.0)) + 0.25
        _scale_and_shift(a, 1 / size, 0.25 / size, a)
        found = _root(a, np.sqrt(_LOWEST / size), result[site], work)
        if found:
            _scale_and_shift(result[site], np.sqrt(size), 0.5, result[site])
            invert(result[site], swaps)
            found = _is_principal(result[site], work)
        failed[site] = not found
    return result, failed


@inner
def _root(a: Floats, low: float, root: Floats, work: Floats) -> bool:
    """A square root of a, whose norm is at most 1 and whose roots are guessed to exceed `low`."""
    y, z, m, spare = work[0], work[1], work[2], work[3]  # y → a^½, z → a^−½, m = zy
    allowed = 1e-13 + 2e-15 / low  # The residual of a good root grows with its condition number.
    _scale_and_shift(a, 1.0, 0.0, y)
    _scale_and_shift(a, 1.0, 0.0, m)
    for step in range(_MOST_STEPS):
        error = _distance_squared(m, 1.0)
        if not error < 1e12:
            return False
        last = error < 1e-13  # The next step squares the error.
        square = 1.0 if last else min(3 / (1 + low + low * low), _BOLDEST)
        scale = np.sqrt(square)
        low = min(scale * low * (3 - square * low * low) / 2, 1.0)
        _scale_and_shift(m, -scale * square / 2, 1.5 * scale, m)
        if last:
            multiply(y, m, root)
            multiply(root, root, m)
            residual = 0.0
            for i in range(len(a)):
                for j in range(len(a)):
                    residual += (m[i, j] - a[i, j]) ** 2
            return residual < allowed**2
        multiply(y, m, spare)
        y, spare = spare, y
        if step:
            multiply(m, z, spare)
            z, spare = spare, z
        else:
            z, m = m, z
        multiply(z, y, m)
    return False


@inner
def _is_principal(transposed: Floats, work: Floats) -> bool:
    """Whether the root X behind Tᵀ = (X + ½I)⁻¹ has all its eigenvalues in the right half-plane.

    That holds just when the powers of I − Tᵀ = (X − ½I)(X + ½I)⁻¹ tend to zero.
    """
    power, spare = work[0], work[1]
    _scale_and_shift(transposed, -1.0, 1.0, power)
    for _ in range(_MOST_SQUARINGS):
        size = _distance_squared(power, 0.0)
        if not 0.99 < size < 1e20:
            return size <= 0.99
        multiply(power, power, spare)
        power, spare = spare, power
    return False


@inner
def _scale_and_shift(a: Floats, scale: float, shift: float, result: Floats) -> None:
    """result = scale·a + shift·I."""
    for at in range(0, a.size, LANES):
        store(result, at, splat(scale) * load(a, at))
    for i in range(len(a)):
        result[i, i] += shift


@inner
def _distance_squared(a: Floats, diagonal: float) -> float:
    """The squared Frobenius norm of a − diagonal·I."""
    total = 0.0
    for i in range(len(a)):
        for j in range(len(a)):
            total += (a[i, j] - (diagonal if i == j else 0.0)) ** 2
    return total
