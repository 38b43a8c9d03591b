"""The local ensemble transform Kalman filter: T = (I + C₁)^(−1/2), the symmetric root."""

import numpy as np

from enkf_cli.filters.base import Filter, Options
from enkf_cli.filters.symmetric import LARGEST_TRACE, SymmetricFilter
from enkf_cli.kernels.rational import inverse_root
from enkf_cli.support.arrays import Floats


class Letkf(SymmetricFilter):
    """The LETKF. With no localisation it is the ETKF."""

    def __init__(self) -> None:
        self.rational = inverse_root(LARGEST_TRACE)

    def function(self, eigenvalues: Floats) -> Floats:
        return 1 / np.sqrt(eigenvalues)


def make(solver: str | None, options: Options) -> Filter:
    return Letkf()
