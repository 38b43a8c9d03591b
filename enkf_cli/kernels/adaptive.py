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
from enkf_cli.kernels.lanes import Lanes, aligned, filled, if_less, log, reader, root, size, write
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.support.arrays import Floats

_HOPELESS = 1400.0  # D/T at which the likelihood is zero in floating point
_WIDE, _NARROW = 16, 4
_CELLS = 96  # that take their turns together, from as many sites as that needs

# What is kept of each cell: λ, σ, √λ₀ − 1; the observation's γ, v and D; a + 1; λ′; and
# the fall of the log-likelihood from λ′ to λ′ + σ, which is NaN where it tells nothing.
_FACTOR, _SD, _APPLIED, _GAMMA, _V, _D, _SHAPE, _NEW, _FALL = range(9)

_read, _read_narrow = reader(_WIDE), reader(_NARROW)


class Rule(NamedTuple):
    """The settings of the update."""

    inverse_gamma: bool
    nearest_root: bool  # DART's choice, which after a wild innovation is not the mode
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
    step = max(1, _CELLS // count)
    n = (step * count // _WIDE + 2) * _WIDE
    cells, starts, at = aligned(_FALL + 1, n), np.empty(step, np.int64), 0
    for first in range(0, sites, step):
        together, most, settled = min(step, sites - first), 0, True
        for s in range(together):
            pairs = neighbours.stop[first + s] - neighbours.start[first + s]
            starts[s], most = at, max(most, pairs)
            at += pairs
            for r in range(count):
                factor, sd = field[first + s, r, 0], field[first + s, r, 1]
                cells[_FACTOR, s * count + r], cells[_SD, s * count + r] = factor, sd
                cells[_APPLIED, s * count + r] = math.sqrt(factor) - 1
                settled &= sd == rule.sd_min
        for turn in range(most):
            for s in range(together):  # Each site overwrites the padding of the one before.
                pair, stop = neighbours.start[first + s] + turn, neighbours.stop[first + s]
                if pair >= stop:
                    for r in range(count):
                        cells[_GAMMA, s * count + r] = -1.0
                    continue
                i, rho = neighbours.observation[pair], neighbours.weight[pair]
                v, d = evidence[i, 0], evidence[i, 1]
                for r in range(0, count, _NARROW):
                    c = size(_read_narrow(correlations, (starts[s] + turn) * width + r))
                    gamma = if_less(-1.0, c, rho * if_less(c, 1.0, c, 1.0), rule.no_spread)
                    write(cells, _GAMMA * n + s * count + r, gamma)
                    write(cells, _V * n + s * count + r, filled(c, v))
                    write(cells, _D * n + s * count + r, filled(c, d))
            _modes(rule, cells, together * count)
            if not settled:
                _uncertainties(rule, cells, together * count)
            _accept(rule, cells, together * count)
        for s in range(together):
            for r in range(count):
                field[first + s, r, 0] = cells[_FACTOR, s * count + r]
                field[first + s, r, 1] = cells[_SD, s * count + r]


@kernel
def _modes(rule: Rule, cells: Floats, count: int) -> None:
    """λ′: the mode of the prior times the tangent of the likelihood. A γ of -1 skips a cell."""
    n = cells.shape[1]
    for k in range(0, count if rule.inverse_gamma else 0, _WIDE):
        ratio = _read(cells, _FACTOR * n + k) / _read(cells, _SD * n + k)
        write(cells, _SHAPE * n + k, _shape(ratio * ratio))
    for k in range(0, count, _WIDE):
        factor, sd = _read(cells, _FACTOR * n + k), _read(cells, _SD * n + k)
        gamma, v = _read(cells, _GAMMA * n + k), _read(cells, _V * n + k)
        write(cells, _GAMMA * n + k, if_less(0.0, if_less(factor, sd, factor, sd), gamma, -1.0))
        before = 1.0 + gamma * _read(cells, _APPLIED * n + k)
        before = before * before
        w, scale = _read(cells, _D * n + k) * before, root(factor)
        h = 1.0 + gamma * (scale - 1.0)
        u = _variance(rule.epsilon, v, h, before)
        slope = if_less(w, _HOPELESS * u, v * gamma * h * (w - u) / (u * u * scale), 0.0)  # twice
        if rule.inverse_gamma:
            x, pull = _read(cells, _SHAPE * n + k), factor * slope
            b = x - pull
            radical = root(b * b + (x - 1.0) * pull * pull)
            if rule.nearest_root:
                radical = if_less(b, 0.0, 0.0 - radical, radical)
            new = factor + factor * pull / (b + radical)
            new = if_less(0.0, new, new, factor)
        else:
            pull = sd * slope
            new = factor + sd * pull / (1.0 + root(1.0 + pull * pull))
        write(cells, _NEW * n + k, new)


@kernel
def _uncertainties(rule: Rule, cells: Floats, count: int) -> None:
    """σ′, from how far the exact posterior falls between λ′ and λ′ + σ."""
    n = cells.shape[1]
    for k in range(0, count, _WIDE):
        sd = _read(cells, _SD * n + k)
        gamma, v = _read(cells, _GAMMA * n + k), _read(cells, _V * n + k)
        new, before = _read(cells, _NEW * n + k), 1.0 + gamma * _read(cells, _APPLIED * n + k)
        before = before * before
        w = _read(cells, _D * n + k) * before
        near = _variance(rule.epsilon, v, 1.0 + gamma * (root(new) - 1.0), before)
        far = _variance(rule.epsilon, v, 1.0 + gamma * (root(new + sd) - 1.0), before)
        inverse = 1.0 / (near * far)
        fall = 0.5 * (w * (far - near) * inverse - log(far * far * inverse))
        fall = if_less(0.0, gamma, if_less(w, _HOPELESS * near, fall, math.nan), math.nan)
        write(cells, _FALL * n + k, fall)
    for k in range(0, count, _WIDE):
        factor, sd = _read(cells, _FACTOR * n + k), _read(cells, _SD * n + k)
        new, fall = _read(cells, _NEW * n + k), _read(cells, _FALL * n + k)
        if rule.inverse_gamma:
            x = _read(cells, _SHAPE * n + k)
            fitted = _fitted_gamma(fall, x, factor, new, sd, rule.max_change)
        else:
            q = fall - 0.5 - (new - factor) / sd
            fitted = if_less(q, -0.5, sd / root(-2.0 * q), sd)
        fitted = if_less(0.0, size(sd - rule.sd_min), fitted, sd)
        fitted = if_less(fitted, rule.sd_min, rule.sd_min, fitted)
        write(cells, _SD * n + k, if_less(_read(cells, _GAMMA * n + k), 0.0, sd, fitted))


@kernel
def _accept(rule: Rule, cells: Floats, count: int) -> None:
    """λ ← λ′, within its limits."""
    n = cells.shape[1]
    for k in range(0, count, _WIDE):
        new, old = _read(cells, _NEW * n + k), _read(cells, _FACTOR * n + k)
        new = if_less(new, rule.lower, rule.lower, if_less(rule.upper, new, rule.upper, new))
        write(cells, _FACTOR * n + k, if_less(_read(cells, _GAMMA * n + k), 0.0, old, new))


@kernel
def _variance(epsilon: float, v: Lanes, h: Lanes, before: Lanes) -> Lanes:
    """U."""
    g = h * h
    return if_less(g, epsilon, g, g - epsilon) * v + before


@kernel
def _shape(q: Lanes) -> Lanes:
    """a + 1 of the inverse gamma with mode²/variance = q: the root of (x − 2)²(x − 3) = qx².

    A fitted rational function gives it within 1e-5, and a step of Halley's cubes that.
    """
    above = 3.999994 + q * (126.4775 + q * (724.3575 + q * (749.4382 + q * 118.0075)))
    below = 1.0 + q * (33.61582 + q * (222.0273 + q * (316.4702 + q * (102.8903 + q * 7.398759))))
    x = q + 7.0 - above / below
    t = x - q - 7.0
    value, slope = (t * x + 16.0) * x - 12.0, (x + t + t) * x + 16.0
    return x - value * slope / (slope * slope - value * (x + x + t))


@kernel
def _fitted_gamma(
    fall: Lanes, x: Lanes, factor: Lanes, new: Lanes, sd: Lanes, max_change: float
) -> Lanes:
    """σ of the inverse gamma with the mode λ′ that falls as the posterior does over one σ."""
    inverse = 1.0 / (new * (new + sd))
    ratio, apart = log((new + sd) * (new + sd) * inverse), sd * inverse
    above, below = fall + x * (factor * apart - ratio), new * apart - ratio  # of its shape + 1
    excess = (above - 3.0 * below) * below  # has the sign of shape − 2
    fitted = above * new * size(below) / ((above - 2.0 * below) * root(excess))
    return if_less(0.0, excess, if_less(max_change * sd, fitted, sd, fitted), sd)
