"""What every model gives. States are (members, levels, columns), as the engine takes a field."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from enkf_cli.geometry.space import Space
from enkf_cli.support.arrays import Floats


@dataclass(frozen=True)
class Model(ABC):
    """A model on a grid of unit spacing that wraps around in x and y."""

    step: float

    spin_up: ClassVar[int]  # steps that take the truth from noise to the model's climate
    initial_spread: ClassVar[float] = 0.1
    bounds: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    has_distances: ClassVar[bool] = True

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int, int]:
        """Cells along z, y and x."""

    @abstractmethod
    def advance(self, states: Floats, steps: int, random: Generator) -> None:
        """Step the states forward in place."""

    def noise(self, count: int, random: Generator) -> Floats:
        """Random states of unit variance."""
        levels, ny, nx = self.shape
        return random.standard_normal((count, levels, ny * nx))

    @property
    def space(self) -> Space:
        """Where horizontal distances are measured."""
        _, ny, nx = self.shape
        return Space(False, (float(nx), float(ny) if ny > 1 else 0.0))

    def points(self) -> Floats:
        """The positions of the columns, (columns, 3)."""
        y, x = np.indices(self.shape[1:], float).reshape(2, -1)
        return self.space.embed(x, y)
