"""The mean and the spread of ensembles."""

import math

import numpy as np

from enkf_cli.kernels.kernel import kernel
from enkf_cli.kernels.lanes import write
from enkf_cli.kernels.runs import RUN, centre, from_cells
from enkf_cli.support.arrays import Floats
from enkf_cli.support.workspace import workspace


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


def row_moments(rows: Floats) -> tuple[Floats, Floats]:
    """The mean and the spread of each row."""
    count, members = rows.shape
    means, spreads = np.empty((2, count + RUN))
    _row_moments(np.ascontiguousarray(rows), means, spreads, *workspace((members, RUN)))
    return means[:count], spreads[:count]


@kernel
def _row_moments(rows: Floats, means: Floats, spreads: Floats, run: Floats) -> None:
    for first in range(0, len(rows), RUN):
        from_cells(rows, first, 1, min(RUN, len(rows) - first), run)
        mean, spread = centre(run)
        write(means, first, mean)
        write(spreads, first, spread)
