"""Adaptive prior inflation: F ← √λ·F, with a λ for each cell that the innovations correct.

λ and its uncertainty σ lie beside the state, as (2, rows, columns). Where they are NaN, they have
no history. An analysis uses the damped λ that it was given; its own corrections are for the next.
"""

from dataclasses import dataclass

import numpy as np

from enkf_cli.config.adaptive import AdaptiveConfig
from enkf_cli.config.method import InflationConfig
from enkf_cli.inflation.base import InflationMethod
from enkf_cli.support.arrays import Floats


@dataclass(frozen=True)
class Adaptive(InflationMethod):
    settings: AdaptiveConfig
    order = 10

    def damp(self, field: Floats) -> None:
        """Draw λ towards 1, once for each analysis."""
        field[0] = 1 + self.settings.damping * (field[0] - 1)

    def start(self, field: Floats) -> None:
        """Give the cells with no history their first λ and σ."""
        new = np.isnan(field).any(axis=0)
        np.copyto(field[0], 1.0, where=new)
        np.copyto(field[1], max(self.settings.sd, self.settings.sd_min), where=new)


def make(config: InflationConfig) -> InflationMethod:
    assert config.adaptive is not None
    return Adaptive(config.adaptive)
