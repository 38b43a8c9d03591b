"""A concentration that cannot be negative, like rain or a pollutant, in the flow of `tracer`.

Its sources are showers: the part of a smooth random field above a threshold. A sink takes the
same amount from every cell that has any, so much of the field is exactly zero.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from enkf_cli.experiments.models.tracer import Tracer
from enkf_cli.support.arrays import Floats

_THRESHOLD = 1.0  # standard deviations: a sixth of the cells have a shower


@dataclass(frozen=True)
class BoundedTracer(Tracer):
    levels: int = 1
    forcing: float = 1.0
    correlation: float = 3.0
    sink: float = 0.15

    bounds: ClassVar[tuple[float, float]] = (0.0, math.inf)
    initial_spread: ClassVar[float] = 0.3

    def advance(self, states: Floats, steps: int, random: Generator) -> None:
        for _ in range(steps):
            self._transport(states.reshape(-1, *self.shape))
            states *= math.exp(-self.decay * self.step)
            showers = np.maximum(self.noise(len(states), random) - _THRESHOLD, 0)
            states += self.step * (self.forcing * showers - self.sink)
            np.maximum(states, 0, out=states)
