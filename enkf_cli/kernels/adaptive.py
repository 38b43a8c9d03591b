"""How one observation after another corrects a cell's inflation λ and its uncertainty σ.

After Anderson (2009) and El Gharamti (2018). With γ = ρ·|correlation| and h(ℓ) = 1 + γ(√ℓ − 1),
a factor ℓ gives the innovation the variance T(ℓ) = (h(ℓ)² − ε)·v/h(λ₀)² + 1. Here v, and D, the
squared innovation, are in units of the error variance. The code keeps U = T·h(λ₀)² and
W = D·h(λ₀)², which spares divisions. Each lane of a vector is a cell.
"""

import math
from typing import NamedTuple

import numpy as np

from enkf_cli.kernels.kernel import kernel
from enkf_cli.kernels.lanes import Vector, if_less, log, size
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.vectors import LANES, copysign, load, sqrt, store
from enkf_cli.support.arrays import Floats

_HOPELESS = 1400.0  # D/T at which the likelihood is zero in floating point
_TOGETHER = 4  # sites, so that the processor has other work while one waits for a root


class Rule(NamedTuple):
    """The settings of the update."""

    inverse_gamma: bool
    epsilon: float
    lower: float
    upper: float
    sd_min: float
    max_change: float
    no_spread: float  # the γ that stands for a NaN correlation; -1 leaves the cell as it is


@kernel
def learn(
    rule: Rule, evidence: Floats, neighbours: Neighbours, correlations: Floats, field: Floats
) -> None:
    """Update λ and σ, given as (sites, rows, 2). `evidence` holds v and D of each observation."""
    (sites, count), width = field.shape[:2], correlations.shape[1]
    shape = _TOGETHER, width
    factors, sds, applied = np.empty(shape), np.empty(shape), np.empty(shape)
    starts, settled, at = np.empty(_TOGETHER, np.int64), np.empty(_TOGETHER, np.bool_), 0
    for first in range(0, sites, _TOGETHER):
        together, most = min(_TOGETHER, sites - first), 0
        for s in range(together):
            pairs = neighbours.stop[first + s] - neighbours.start[first + s]
            starts[s], settled[s], most = at, True, max(most, pairs)
            at += pairs
            for r in range(width):
                row = min(r, count - 1)
                factors[s, r], sds[s, r] = field[first + s, row, 0], field[first + s, row, 1]
                applied[s, r] = math.sqrt(factors[s, r]) - 1
                settled[s] &= sds[s, r] == rule.sd_min
        for turn in range(most):
            for s in range(together):
                pair = neighbours.start[first + s] + turn
                if pair >= neighbours.stop[first + s]:
                    continue
                i, rho = neighbours.observation[pair], neighbours.weight[pair]
                v, d = evidence[i, 0], evidence[i, 1]
                for r in range(0, width, LANES):
                    here = s * width + r
                    c = size(load(correlations, (starts[s] + turn) * width + r))
                    gamma = if_less(-1.0, c, rho * if_less(c, 1.0, c, 1.0), rule.no_spread)
                    old = load(factors, here), load(sds, here), load(applied, here)
                    factor, sd = _step(rule, v, d, gamma, old[0], old[1], old[2], settled[s])
                    store(factors, here, factor)
                    store(sds, here, sd)
        for s in range(together):
            for r in range(count):
                field[first + s, r, 0], field[first + s, r, 1] = factors[s, r], sds[s, r]


@kernel
def _step(
    rule: Rule,
    v: float,
    d: float,
    gamma: Vector,
    factor: Vector,
    sd: Vector,
    applied: Vector,
    settled: bool,
) -> tuple[Vector, Vector]:
    """λ and σ after one observation. `applied` is √λ₀ − 1, and `settled` that no σ can move."""
    before = 1.0 + gamma * applied
    before = before * before
    w, root = d * before, sqrt(factor)
    h = 1.0 + gamma * (root - 1.0)
    u = _variance(rule.epsilon, v, h, before)
    slope = if_less(w, _HOPELESS * u, (0.5 * v) * gamma * h * (w - u) / (u * u * root), 0.0)
    if rule.inverse_gamma:
        x = _shape(factor * factor / (sd * sd))
        pull = 2.0 * factor * slope
        b = x - pull
        new = factor + factor * pull / (b + copysign(sqrt(b * b + (x - 1.0) * pull * pull), b))
        new = if_less(0.0, new, new, factor)
    else:
        x = factor
        pull = 2.0 * sd * slope
        new = factor + sd * pull / (1.0 + sqrt(1.0 + pull * pull))
    new_sd = sd
    if not settled:
        near = _variance(rule.epsilon, v, 1.0 + gamma * (sqrt(new) - 1.0), before)
        far = _variance(rule.epsilon, v, 1.0 + gamma * (sqrt(new + sd) - 1.0), before)
        inverse = 1.0 / (near * far)
        fall = 0.5 * (w * (far - near) * inverse - log(far * far * inverse))  # L(λ′ + σ) − L(λ′)
        if rule.inverse_gamma:
            new_sd = _fitted_gamma(fall, x, factor, new, sd, rule.max_change)
        else:
            q = fall - 0.5 - (new - factor) / sd
            new_sd = if_less(q, -0.5, sd / sqrt(-2.0 * q), sd)
        new_sd = if_less(0.0, gamma, if_less(w, _HOPELESS * near, new_sd, sd), sd)
        new_sd = if_less(0.0, size(sd - rule.sd_min), new_sd, sd)
        new_sd = if_less(new_sd, rule.sd_min, rule.sd_min, new_sd)
    new = if_less(new, rule.lower, rule.lower, if_less(rule.upper, new, rule.upper, new))
    live = if_less(gamma, 0.0, 0.0, if_less(factor, sd, factor, sd))
    return if_less(0.0, live, new, factor), if_less(0.0, live, new_sd, sd)


@kernel
def _variance(epsilon: float, v: float, h: Vector, before: Vector) -> Vector:
    """U."""
    g = h * h
    return if_less(g, epsilon, g, g - epsilon) * v + before


@kernel
def _shape(q: Vector) -> Vector:
    """a + 1 of the inverse gamma with mode²/variance = q: the root of (x − 2)²(x − 3) = qx².

    The first guess is within 1%, and each of Halley's steps cubes the error.
    """
    x = q + 7.0 - (3.99 + 15.63 * q) / (1.0 + q * (5.46 + 1.26 * q))
    for _ in range(2):
        t = x - q - 7.0
        value, slope = (t * x + 16.0) * x - 12.0, (x + t + t) * x + 16.0
        x = x - value * slope / (slope * slope - value * (x + x + t))
    return x


@kernel
def _fitted_gamma(
    fall: Vector, x: Vector, factor: Vector, new: Vector, sd: Vector, max_change: float
) -> Vector:
    """σ of the inverse gamma with the mode λ′ that falls as the posterior does over one σ."""
    inverse = 1.0 / (new * (new + sd))
    ratio, apart = log((new + sd) * (new + sd) * inverse), sd * inverse
    shape = (fall + x * (factor * apart - ratio)) / (new * apart - ratio) - 1.0
    fitted = (shape + 1.0) * new / ((shape - 1.0) * sqrt(shape - 2.0))
    return if_less(2.0, shape, if_less(max_change * sd, fitted, sd, fitted), sd)
