"""Multiplicative posterior inflation of the analysis anomalies: D ← λD, everywhere.

With a cap q, a cell's factor is 1 + q(σ_f/σ_a − 1), held between 1 and λ. σ_f has the prior
inflation.
"""

from dataclasses import dataclass

import numpy as np

from enkf_cli.config.method import InflationConfig
from enkf_cli.inflation.base import MOST_RELAXATION, InflationMethod, ObservedSpread
from enkf_cli.inflation.cells import Cells
from enkf_cli.support.arrays import Floats


@dataclass(frozen=True)
class Posterior(InflationMethod):
    factor: float
    order = 40

    def after_filter(self, cells: Cells) -> None:
        cells.multiply(self.factor, everywhere=True)

    def undo(self, spread: Floats, observed: ObservedSpread) -> Floats:
        return spread / self.factor


@dataclass(frozen=True)
class Capped(InflationMethod):
    factor: float
    share: float
    order = Posterior.order

    def after_filter(self, cells: Cells) -> None:
        before, after = cells.prior_factor * cells.forecast_spread, cells.spread()
        ratio = np.divide(before, after, out=np.ones(len(after)), where=after > 0)
        cells.multiply(np.clip(1 + self.share * (ratio - 1), 1, self.factor))

    def undo(self, spread: Floats, observed: ObservedSpread) -> Floats | None:
        if self.share > MOST_RELAXATION:
            return None
        relaxed = spread - self.share * observed.prior_factor * observed.forecast
        return np.clip(relaxed / (1 - self.share), spread / self.factor, spread)


def make(config: InflationConfig) -> InflationMethod:
    if config.cap is None:
        return Posterior(config.posterior)
    return Capped(config.posterior, config.cap)
