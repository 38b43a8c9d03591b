"""Multiplicative posterior inflation of the analysis anomalies: D ← λD, everywhere."""

from dataclasses import dataclass

from enkf_cli.config.method import InflationConfig
from enkf_cli.inflation.base import InflationMethod, ObservedSpread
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


def make(config: InflationConfig) -> InflationMethod:
    return Posterior(config.posterior)
