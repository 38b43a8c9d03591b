"""The mean and the spread of ensembles."""

import math

import numpy as np

from enkf_cli.kernels.kernel import kernel
from enkf_cli.support.arrays import Floats


@kernel
def moments(x: Floats, origin: float) -> tuple[float, float]:
    """The mean, less `origin`, and the spread."""
    mean = squares = 0.0
    for m in range(len(x)):
        mean += x[m]
    mean /= len(x)
    for m in range(len(x)):
        squares += (x[m] - mean) ** 2
    return mean - origin, math.sqrt(squares / (len(x) - 1))


@kernel
def row_moments(rows: Floats) -> tuple[Floats, Floats]:
    """The mean and the spread of each row."""
    means, spreads = np.empty(len(rows)), np.empty(len(rows))
    for i in range(len(rows)):
        means[i], spreads[i] = moments(rows[i], 0.0)
    return means, spreads
