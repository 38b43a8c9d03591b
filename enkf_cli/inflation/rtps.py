"""Relaxation to prior spread: D ← (1 + α(σ_f − σ_a)/σ_a)·D, where σ_f has the prior inflation."""

from dataclasses import dataclass

import numpy as np

from enkf_cli.config.method import InflationConfig
from enkf_cli.inflation.base import MOST_RELAXATION, InflationMethod, ObservedSpread
from enkf_cli.inflation.cells import Cells
from enkf_cli.kernels.kernel import kernel
from enkf_cli.support.arrays import Floats


@dataclass(frozen=True)
class Rtps(InflationMethod):
    share: float
    order = 30

    def after_filter(self, cells: Cells) -> None:
        spreads = cells.forecast_spread, cells.spread()
        cells.multiply(_factors(self.share, cells.prior_factor, *spreads))

    def undo(self, spread: Floats, observed: ObservedSpread) -> Floats | None:
        if self.share > MOST_RELAXATION:
            return None
        restored = self.share * observed.prior_factor * observed.forecast
        return np.maximum(spread - restored, 0) / (1 - self.share)


def make(config: InflationConfig) -> InflationMethod:
    return Rtps(config.rtps)


@kernel
def _factors(share: float, prior: Floats, before: Floats, after: Floats) -> Floats:
    factors = np.ones(len(after))
    for i in range(len(after)):
        if after[i] > 0:
            factors[i] = 1 + share * (prior[i] * before[i] - after[i]) / after[i]
    return factors
