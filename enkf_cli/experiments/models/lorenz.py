"""Lorenz's models of 1963 and 1996, stepped by the classical Runge–Kutta method."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from enkf_cli.experiments.models.base import Model
from enkf_cli.kernels.kernel import kernel
from enkf_cli.support.arrays import Floats


@dataclass(frozen=True)
class Lorenz63(Model):
    """ẋ = 10(y − x), ẏ = x(28 − z) − y, ż = xy − 8z/3."""

    step: float = 0.01

    spin_up: ClassVar[int] = 4000
    has_distances: ClassVar[bool] = False

    @property
    def shape(self) -> tuple[int, int, int]:
        return 1, 1, 3

    def advance(self, states: Floats, steps: int, random: Generator) -> None:
        _runge_kutta(states, False, 28.0, self.step, steps)


@dataclass(frozen=True)
class Lorenz96(Model):
    """ẋᵢ = (xᵢ₊₁ − xᵢ₋₂)xᵢ₋₁ − xᵢ + F, on a ring."""

    step: float = 0.05
    size: int = 40
    forcing: float = 8.0

    spin_up: ClassVar[int] = 1000

    @property
    def shape(self) -> tuple[int, int, int]:
        return 1, 1, self.size

    def advance(self, states: Floats, steps: int, random: Generator) -> None:
        _runge_kutta(states, True, self.forcing, self.step, steps)


@kernel
def _runge_kutta(states: Floats, ring: bool, forcing: float, step: float, steps: int) -> None:
    n = states.shape[2]
    trial, slope, total = np.empty(n), np.empty(n), np.empty(n)
    for member in range(len(states)):
        x = states[member, 0]
        for _ in range(steps):
            for i in range(n):
                trial[i], total[i] = x[i], 0.0
            for weight, ahead in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)):
                _slope(trial, ring, forcing, slope)
                for i in range(n):
                    total[i] += weight * slope[i]
                    trial[i] = x[i] + ahead * step * slope[i]
            for i in range(n):
                x[i] += step / 6 * total[i]


@kernel
def _slope(x: Floats, ring: bool, forcing: float, slope: Floats) -> None:
    if ring:
        for i in range(len(x)):  # A negative index wraps around.
            slope[i] = (x[i + 1 - len(x)] - x[i - 2]) * x[i - 1] - x[i] + forcing
    else:
        slope[0] = 10 * (x[1] - x[0])
        slope[1] = x[0] * (forcing - x[2]) - x[1]
        slope[2] = x[0] * x[1] - 8 / 3 * x[2]
