"""A tracer anomaly in a steady three-dimensional flow: ∂c/∂t + ∇·(vc) = κ∇²c − λc + sources.

Left alone, the errors of a linear model with diffusion would die out. The sources are random,
and differ between the truth and each member, so the filter has work in every cycle.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from enkf_cli.experiments.models.base import Model
from enkf_cli.support.arrays import Floats


@dataclass(frozen=True)
class Tracer(Model):
    """Upwind finite volumes in a box that wraps around in x and y, with a closed top and bottom."""

    step: float = 1.0
    size: int = 32
    levels: int = 8
    forcing: float = 0.3
    wind: float = 0.5
    diffusion: float = 0.05
    decay: float = 0.05
    correlation: float = 8.0

    spin_up: ClassVar[int] = 200
    initial_spread: ClassVar[float] = 1.0

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.levels, self.size, self.size

    def advance(self, states: Floats, steps: int, random: Generator) -> None:
        cells = states.reshape(-1, *self.shape)
        for _ in range(steps):
            self._transport(cells)
            states *= math.exp(-self.decay * self.step)
            states += self.forcing * math.sqrt(self.step) * self.noise(len(states), random)

    def noise(self, count: int, random: Generator) -> Floats:
        """Smooth fields, with Gaussian correlations."""
        across, up = self._roots
        fields = across @ random.standard_normal((count, *self.shape)) @ across
        return up @ fields.reshape(count, self.levels, -1)

    def _transport(self, cells: Floats) -> None:
        rates = self._inflows
        parts = max(1, math.ceil(self.step * sum(rates.values(), np.zeros(1)).max()))  # stability
        for _ in range(parts):
            change = np.zeros_like(cells)
            for (axis, shift), rate in rates.items():
                change += rate * (np.roll(cells, shift, axis) - cells)
            cells += self.step / parts * change

    @cached_property
    def _inflows(self) -> dict[tuple[int, int], Floats]:
        """By axis and side, the rate at which a neighbour's tracer replaces a cell's."""
        rates = {}
        for axis, speed in zip((-3, -2, -1), self._velocities(), strict=True):
            mixing = np.full(self.shape, self.diffusion)
            if axis == -3:
                mixing[0] = 0.0  # The bottom, which is also the face above the top level.
            rates[axis, 1] = np.maximum(speed, 0) + mixing
            rates[axis, -1] = np.roll(np.maximum(-speed, 0) + mixing, -1, axis)
        return rates

    def _velocities(self) -> tuple[Floats, Floats, Floats]:
        """w, v and u on each cell's lower faces: jets, shear and an overturning cell.

        The overturning comes from a stream function, so no cell has a net inflow.
        """
        z, y, x = np.indices(self.shape, float)
        turn, height = 2 * np.pi / self.size, (z + 0.5) / self.levels
        stream = self.levels / (2 * np.pi) * np.sin(np.pi * z / self.levels) * np.sin(turn * x)
        u = height + np.sin(turn * y) / 2 + np.roll(stream, -1, 0) - stream
        v = 0.5 - height + np.sin(turn * x) / 2
        w = stream - np.roll(stream, -1, 2)
        return self.wind * w, self.wind * v, self.wind * u

    @cached_property
    def _roots(self) -> tuple[Floats, Floats]:
        """Symmetric roots of the correlations along a horizontal axis and along the vertical."""
        x, z = np.arange(self.size), np.arange(self.levels)
        chords = self.size / np.pi * np.sin(np.pi * (x - x[:, None]) / self.size)
        return _root(chords / self.correlation), _root(2 * (z - z[:, None]) / self.correlation)


def _root(distances: Floats) -> Floats:
    values, vectors = np.linalg.eigh(np.exp(-(distances**2) / 2))
    return (vectors * np.sqrt(values.clip(0))) @ vectors.T
