"""Tapers: how an observation's weight falls with distance."""

from enkf_cli.kernels.kernel import kernel

TAPERS = ("gaspari_cohn", "gaspari_cohn_squared", "boxcar")
_SQUARED, _BOXCAR = 1, 2

# A point that lies on the radius stays inside it, whatever rounding did to its distance.
EDGE = 1 + 1e-10


@kernel
def taper(kind: int, fraction: float) -> float:
    """The weight at a fraction of the radius. `kind` is a place in TAPERS."""
    if kind == _BOXCAR:
        return 1.0 if fraction <= EDGE else 0.0
    z = 2 * fraction
    if z <= 1:
        weight = 1 + z * z * (-5 / 3 + z * (5 / 8 + z * (1 / 2 - z / 4)))
    elif z < 2:  # Gaspari and Cohn's outer piece, factored so that it cannot round below zero.
        weight = (2 - z) ** 4 * (2 * z * z + 4 * z - 1) / (24 * z)
    else:
        weight = 0.0
    return weight * weight if kind == _SQUARED else weight
