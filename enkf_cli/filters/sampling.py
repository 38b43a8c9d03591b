"""The table that corrects a regression for the sampling error of its correlation (Anderson, 2012).

Let the true correlation p be uniform on [−1, 1], c that of N members, and t the logarithm of the
ratio of their two spreads, where the true ones are equal. Their joint density is proportional to

    (1 − p²)^((N−1)/2) · (1 − c²)^((N−4)/2) · (cosh t − pc)^(−(N−1))

With β = p·eᵗ, and moments over a bin of c:  E = ⟨p⟩,  α = ⟨β⟩²/(⟨β⟩² + (1 + 1/N)·var β).
"""

from functools import cache

import numpy as np

from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import ConfigError

_FEWEST_MEMBERS = 4  # with fewer, β has no variance
_BINS = 100  # on each side of zero
_IN_A_BIN, _ALONG_P, _ALONG_T = 4, 49, 33  # nodes


def require_members(members: int) -> None:
    """Refuse an ensemble that has no table."""
    if members < _FEWEST_MEMBERS:
        raise ConfigError(
            f"localization.sampling_correction needs at least {_FEWEST_MEMBERS} members, "
            f"not {members}; remove it"
        )


@cache
def correction_table(members: int) -> Floats:
    """Rows of c, E and α: at −1, at the middle of each bin, and at 1."""
    require_members(members)
    middles = (np.arange(_BINS) + 0.5) / _BINS
    upper = np.array([*((c, *_moments(c, members)) for c in middles), (1.0, 1.0, 1.0)])
    return np.concatenate([upper[::-1] * (-1, -1, 1), upper])


def _moments(middle: float, n: int) -> tuple[float, float]:
    """Gauss's rule across the bin, and trapezoids on axes that are stretched around the peak."""
    nodes, weights = np.polynomial.legendre.leggauss(_IN_A_BIN)
    c, dc = (middle + nodes / (2 * _BINS))[:, None, None], weights[:, None, None]
    u = np.linspace(-1, 1, _ALONG_P)[:, None] * np.arcsinh(12)
    z = np.arctanh(c) + np.sinh(u) / np.sqrt(n - 2)
    p, dp = np.tanh(z), np.cosh(u) / np.cosh(z) ** 2
    width = np.sqrt((1 - p * c) / n)
    reach = np.arcsinh(np.maximum(20 / (n - 3) / width, 12))
    v = reach * (np.arange(_ALONG_T) + 0.5) / _ALONG_T  # The density is even in t.
    t, dt = width * np.sinh(v), width * reach * np.cosh(v)
    power = (n - 4) / 2 * np.log1p(-c * c) - (n - 1) * np.log(np.cosh(z) * (np.cosh(t) - p * c))
    mass = np.exp(power - power.max()) * dc * dp * dt
    expected, mean, square = (
        (mass * each).sum() / mass.sum() for each in (p, p * np.cosh(t), p * p * np.cosh(2 * t))
    )
    return expected, mean**2 / (mean**2 + (1 + 1 / n) * (square - mean**2))
