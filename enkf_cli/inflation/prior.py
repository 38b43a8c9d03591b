"""Multiplicative prior inflation: F ← λF and Y ← λY, everywhere."""

from dataclasses import dataclass

from enkf_cli.config.method import InflationConfig
from enkf_cli.inflation.base import InflationMethod, ObservedCells


@dataclass(frozen=True)
class Prior(InflationMethod):
    factor: float
    order = 10

    def factor_at_cells(self, variable: str, columns: slice) -> float:
        return self.factor

    def factor_at_observations(self, observed: ObservedCells) -> float:
        return self.factor


def make(config: InflationConfig) -> InflationMethod:
    return Prior(config.prior)
