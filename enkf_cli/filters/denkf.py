"""The deterministic EnKF: T = I − ½(I + C₁)⁻¹C₁, which is ½I + ½(I + C₁)⁻¹."""

from enkf_cli.filters.base import Filter, Options
from enkf_cli.filters.symmetric import SymmetricFilter
from enkf_cli.kernels.rational import shifted_inverse
from enkf_cli.support.arrays import Floats


class Denkf(SymmetricFilter):
    """The anomalies get half of the Kalman gain."""

    rational = shifted_inverse(0.5, 0.5)

    def function(self, eigenvalues: Floats) -> Floats:
        return 0.5 + 0.5 / eigenvalues


def make(solver: str | None, options: Options) -> Filter:
    return Denkf()
