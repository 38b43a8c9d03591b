"""Functions of a matrix as sums of shifted inverses, which need no eigenvectors."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from enkf_cli.support.arrays import Floats, Ints

_TOLERANCE = 1e-13  # relative error of the root


class Rational(NamedTuple):
    """f(A) = constant·I + Σ weights[k, j] (A + shifts[k, j]·I)⁻¹ over j < terms[k].

    Row k of the table serves matrices with eigenvalues up to 2ᵏ; the last serves all beyond.
    """

    constant: float
    terms: Ints
    shifts: Floats
    weights: Floats


def shifted_inverse(constant: float, weight: float) -> Rational:
    """f(A) = constant·I + weight·A⁻¹."""
    return Rational(constant, np.ones(1, np.int64), np.zeros((1, 1)), np.full((1, 1), weight))


@cache
def inverse_root(largest: float, tolerance: float = _TOLERANCE) -> Rational:
    """Zolotarev's approximation of 1/√x on [1, κ], for κ = 2, 4, 8 and on past `largest`.

    It is the midpoint rule for 1/√x = (2/π) ∫ dt/(t² + x) with t = sc(u), of parameter 1 − 1/κ.
    With m terms its relative error is 4 exp(−2π²m / ln 16κ).
    """
    bounds = 2.0 ** np.arange(math.log2(largest) + 2).clip(1)
    terms = np.ceil(np.log(4 / tolerance) * np.log(16 * bounds) / (2 * np.pi**2)).astype(np.int64)
    shifts, weights = np.zeros((2, len(bounds), terms.max()))
    for row, (bound, m) in enumerate(zip(bounds, terms, strict=True)):
        quarter_period, t = _sc_at_midpoints(1 / math.sqrt(bound), m)
        slope = np.sqrt((1 + t**2) * (1 + t**2 / bound))  # dt/du
        shifts[row, :m], weights[row, :m] = t**2, 2 / np.pi * quarter_period / m * slope
    return Rational(0.0, terms, shifts, weights)


@cache
def inverse_shifted_root(lowest: float, largest: float, tolerance: float) -> Rational:
    """1/(√x + ½) on [lowest, κ·lowest].

    That is the divided difference of √x between x and ¼. With √x = x Σ w/(x + s), each term of it
    is a shifted inverse again.
    """
    _, terms, shifts, weights = inverse_root(largest, tolerance)
    shifts, weights = lowest * shifts, math.sqrt(lowest) * weights
    return Rational(0.0, terms, shifts, weights * shifts / (shifts + 0.25))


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
