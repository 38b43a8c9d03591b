"""The bounded normal rank histogram of an ensemble (Anderson, 2023), and its probits.

The N sorted members part the line into N + 1 intervals, each of probability Δ = 1/(N + 1). The
inner ones are uniform. The outer ones are pieces of a normal curve as wide as the ensemble, or
uniform where the outer member is at its bound. A rank counts in halves of Δ, so that tied members
can share the middle of their places. The upper tail is the lower tail of the mirror image.
"""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from enkf_cli.kernels.kernel import kernel
from enkf_cli.kernels.moments import moments
from enkf_cli.support.arrays import Floats, Ints

_FLAT = 0.99  # of a tail's probability: with more beyond the bound, the tail is uniform
_LEAST = 1e-300  # probability


@cache
def rank_probits(members: int) -> Floats:
    """Φ⁻¹ of each rank."""
    halves = 2 * (members + 1)
    inner = [NormalDist().inv_cdf(rank / halves) for rank in range(1, halves)]
    return np.array([-np.inf, *inner, np.inf])


@kernel
def _normal(z: float) -> float:
    return 0.5 * math.erfc(-z * math.sqrt(0.5))


@kernel
def _inverse_normal(p: float) -> float:
    """Φ⁻¹, best for p ≤ ½: Hastings's approximation, and two of Halley's steps."""
    q = max(min(p, 1 - p), _LEAST)
    t = math.sqrt(-2 * math.log(q))
    z = (2.515517 + t * (0.802853 + t * 0.010328)) / (
        1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    ) - t
    for _ in range(2):
        step = (_normal(z) - q) * math.sqrt(2 * math.pi) * math.exp(z * z / 2)
        z -= step / (1 + z * step / 2)
    return z if p <= 0.5 else -z


@kernel
def rank(x: Floats, low: float, high: float, ordered: Floats, ranks: Ints) -> None:
    """Move the members into their bounds, and give them sorted, and the rank of each."""
    n = len(x)
    for m in range(n):
        x[m] = min(max(x[m], low), high)
    for m in range(n):
        below, equal = _place(x[m], x)
        ranks[m] = _rank_of(x[m], below, equal, n, low, high)
        for k in range(below, below + equal):
            ordered[k] = x[m]


@kernel
def _place(value: float, x: Floats) -> tuple[int, int]:
    below = equal = 0
    for k in range(len(x)):
        below += x[k] < value
        equal += x[k] == value
    return below, equal


@kernel
def _rank_of(value: float, below: int, equal: int, n: int, low: float, high: float) -> int:
    if value == low:
        return equal
    return 2 * n + 2 - equal if value == high else 2 * below + equal + 1


@kernel
def _tail(outer: float, bound: float, spread: float, edge: float) -> tuple[float, float]:
    """The centre of the lower tail's curve, and its probability beyond the bound."""
    centre = outer - spread * edge
    return centre, _normal((bound - centre) / spread)


@kernel
def in_tail(share: float, outer: float, bound: float, spread: float, edge: float, n: int) -> float:
    """The value with this share of the lower tail below it. `edge` is Φ⁻¹(Δ)."""
    (centre, beyond), delta = _tail(outer, bound, spread, edge), 1 / (n + 1)
    if beyond > _FLAT * delta:
        return bound + share * (outer - bound)
    return float(max(centre + spread * _inverse_normal(beyond + share * (delta - beyond)), bound))


@kernel
def _tail_probit(x: float, outer: float, bound: float, spread: float, edge: float, n: int) -> float:
    (centre, beyond), delta = _tail(outer, bound, spread, edge), 1 / (n + 1)
    if beyond > _FLAT * delta:
        share = (x - bound) / (outer - bound)
    else:
        share = (_normal((x - centre) / spread) - beyond) / (delta - beyond)
    return float(_inverse_normal(share * delta))


@kernel
def probit_of(
    x: float, ordered: Floats, low: float, high: float, spread: float, probits: Floats
) -> float:
    """Φ⁻¹(F(x)), for any x within the bounds."""
    n = len(ordered)
    below, equal = _place(x, ordered)
    if equal:
        return float(probits[_rank_of(x, below, equal, n, low, high)])
    if below == 0:
        return float(_tail_probit(x, ordered[0], low, spread, probits[2], n))
    if below == n:
        return -float(_tail_probit(-x, -ordered[n - 1], -high, spread, probits[2], n))
    share = (x - ordered[below - 1]) / (ordered[below] - ordered[below - 1])
    return float(_inverse_normal((below + share) / (n + 1)))


@kernel
def from_probits(z: Floats, ordered: Floats, low: float, high: float, probits: Floats) -> None:
    """z ← F⁻¹(Φ(z)). An ensemble with no spread stays as it was."""
    n, spread, edge = len(z), moments(ordered, 0.0)[1], probits[2]
    for m in range(n):
        place = _normal(z[m]) * (n + 1)
        if ordered[0] == ordered[n - 1]:
            z[m] = ordered[0]
        elif place < 1:
            z[m] = in_tail(place, ordered[0], low, spread, edge, n)
        elif place < n:
            i = int(place)
            z[m] = min(ordered[i - 1] + (place - i) * (ordered[i] - ordered[i - 1]), ordered[i])
        elif place >= n:  # A NaN stays.
            z[m] = -in_tail(_normal(-z[m]) * (n + 1), -ordered[n - 1], -high, spread, edge, n)


@kernel
def to_probits(x: Floats, bounds: Floats, probits: Floats, ordered: Floats) -> None:
    """Replace each row by its probits, or by zeros where it has no spread, and keep it sorted."""
    n = x.shape[1]
    ranks = np.empty(n, np.int64)
    for i in range(len(x)):
        rank(x[i], bounds[i, 0], bounds[i, 1], ordered[i], ranks)
        varies = ordered[i, 0] < ordered[i, n - 1]
        for m in range(n):
            x[i, m] = probits[ranks[m]] if varies else 0.0


@kernel
def rows_from_probits(z: Floats, bounds: Floats, probits: Floats, ordered: Floats) -> None:
    """The reverse."""
    for i in range(len(z)):
        from_probits(z[i], ordered[i], bounds[i, 0], bounds[i, 1], probits)
