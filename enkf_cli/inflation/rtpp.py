"""Relaxation to prior perturbations: D ← (1 − β)D + βF, where F has the prior inflation."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from enkf_cli.config.method import InflationConfig
from enkf_cli.inflation.base import MOST_RELAXATION, InflationMethod, ObservedSpread
from enkf_cli.inflation.cells import Cells
from enkf_cli.kernels.kernel import kernel
from enkf_cli.support.arrays import Floats


@dataclass(frozen=True)
class Rtpp(InflationMethod):
    share: float
    order = 20

    def after_filter(self, cells: Cells) -> None:
        forecast = cells.collect(lambda patch: patch.forecast)
        given = cells.prior_factor, forecast, cells.forecast_mean, cells.increment
        cells.edit(partial(_relax, self.share, *given))

    def undo(self, spread: Floats, observed: ObservedSpread) -> Floats | None:
        """(1 − β)D + βF has the pattern of the analysis, which gives its covariance with F."""
        if self.share > MOST_RELAXATION:
            return None
        final = np.where(observed.analysis > 0, observed.analysis, np.inf)
        kept = self.share * observed.prior_factor
        covariance = kept * spread / final * observed.products() / (observed.members - 1)
        variance = spread**2 - 2 * covariance + (kept * observed.forecast) ** 2
        return np.sqrt(np.maximum(variance, 0)) / (1 - self.share)


def make(config: InflationConfig) -> InflationMethod:
    return Rtpp(config.rtpp)


@kernel
def _relax(
    share: float, factors: Floats, forecast: Floats, means: Floats, increments: Floats, x: Floats
) -> None:
    for i in range(len(x)):
        prior, mean, increment = factors[i], means[i], increments[i]
        for m in range(x.shape[1]):
            kept = prior * (forecast[i, m] - mean)
            x[i, m] = increment + (1 - share) * (x[i, m] - increment) + share * kept
