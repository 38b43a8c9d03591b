"""Tapers: how an observation's weight falls with distance."""

from enkf_cli.kernels.kernel import inner
from enkf_cli.kernels.lanes import Lanes, if_less

TAPERS = ("gaspari_cohn", "gaspari_cohn_squared", "boxcar")
_SQUARED, _BOXCAR = 1, 2

# A point that lies on the radius stays inside it, whatever rounding did to its distance.
EDGE = 1 + 1e-10


@inner
def taper(kind: int, fraction: Lanes) -> Lanes:
    """The weight at fractions of the radius. `kind` is a place in TAPERS."""
    if kind == _BOXCAR:
        return if_less(EDGE, fraction, 0.0, 1.0)
    z = 2.0 * fraction
    near = 1.0 + z * z * (-5 / 3 + z * (5 / 8 + z * (1 / 2 - z * 0.25)))
    # Gaspari and Cohn's outer piece, factored so that it cannot round below zero.
    square = (2.0 - z) * (2.0 - z)
    far = square * square * (2.0 * z * z + 4.0 * z - 1.0) / (24.0 * z)
    weight = if_less(z, 2.0, if_less(1.0, z, far, near), 0.0)
    return weight * weight if kind == _SQUARED else weight
