"""The local ensemble transform Kalman filter: T = (I + C₁)^(−1/2), the symmetric root."""

import math
from functools import cache

import numpy as np

from enkf_cli.filters.symmetric import LARGEST_TRACE, SymmetricFilter
from enkf_cli.kernels.tridiagonal import Rational
from enkf_cli.support.arrays import Floats

_TOLERANCE = 1e-13  # relative error of the root


class Letkf(SymmetricFilter):
    """The LETKF. With no localisation it is the ETKF."""

    def __init__(self) -> None:
        self.rational = inverse_root()

    def function(self, eigenvalues: Floats) -> Floats:
        return 1 / np.sqrt(eigenvalues)


@cache
def inverse_root() -> Rational:
    """Zolotarev's approximation of 1/√x on [1, κ], for κ = 2, 4, 8 and so on.

    It is the midpoint rule for 1/√x = (2/π) ∫ dt/(t² + x) with t = sc(u), of parameter 1 − 1/κ.
    With m terms its relative error is 4 exp(−2π²m / ln 16κ).
    """
    bounds = 2.0 ** np.arange(math.log2(LARGEST_TRACE) + 2).clip(1)
    terms = np.ceil(np.log(4 / _TOLERANCE) * np.log(16 * bounds) / (2 * np.pi**2)).astype(np.int64)
    shifts, weights = np.zeros((2, len(bounds), terms.max()))
    for row, (bound, m) in enumerate(zip(bounds, terms, strict=True)):
        quarter_period, t = _sc_at_midpoints(1 / math.sqrt(bound), m)
        slope = np.sqrt((1 + t**2) * (1 + t**2 / bound))  # dt/du
        shifts[row, :m], weights[row, :m] = t**2, 2 / np.pi * quarter_period / m * slope
    return Rational(0.0, terms, shifts, weights)


def _sc_at_midpoints(complement: float, m: int) -> tuple[float, Floats]:
    """K, and Jacobi's sc at m midpoints of [0, K], for the complementary modulus given.

    Landen's transformation starts from the complement, so it keeps the digits that library
    routines lose by taking the parameter 1 − complement².
    """
    complements = [complement]
    while complements[-1] > 1e-18:
        k = complements[-1]
        complements.append((k / (1 + math.sqrt(1 - k * k))) ** 2)
    scale = math.prod(1 + k for k in complements[1:])
    quarter_period = scale * math.log(4 / complements[-1]) / 2 ** (len(complements) - 1)
    t = np.sinh((np.arange(m) + 0.5) * quarter_period / m / scale)
    for k in reversed(complements[1:]):
        t = (1 + k) * t / (1 - k * t * t)
    return quarter_period, t
