"""What every horizontal grid offers."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from enkf_cli.geometry.space import Space
from enkf_cli.support.arrays import Bools, Floats, Ints

ROUNDING = 2.0**-23  # of float32: positions that differ by this share of their size are the same
SEAM = 1.5  # a grid closes on itself across a gap of up to this many of its steps


class Cells(NamedTuple):
    """The cells that hold some positions."""

    corners: Ints  # (positions, corners): columns of the grid; 0 where not inside
    weights: Floats  # (positions, corners): not negative, sum 1; 0 where not inside
    inside: Bools  # (positions,)

    @classmethod
    def where(cls, inside: Bools, corners: Ints, weights: Floats) -> Self:
        """Takes the arrays over, and clears the rows that are not inside."""
        outside = np.flatnonzero(~inside)
        corners[outside], weights[outside] = 0, 0.0
        return cls(corners, weights, inside)


class Grid(ABC):
    """Columns at known positions. They are numbered in C order over `shape`."""

    kind: str  # rectilinear, projected, curvilinear or unstructured
    space: Space
    shape: tuple[int, ...]  # (ny, nx), or (n,) for a line or an unstructured grid
    x: Floats  # (columns,): true longitude, or x; NaN for a column with no position
    y: Floats  # (columns,): true latitude, or y; zeros on a Cartesian line

    @abstractmethod
    def locate(self, x: Floats, y: Floats) -> Cells:
        """Linear interpolation weights for true positions. A NaN position is not inside."""

    @abstractmethod
    def areas(self) -> Floats:
        """The relative area of each column (columns,), for scores; 0 with no position."""


def check_latitudes(latitudes: Floats) -> Floats:
    """Latitudes with rounding past a pole taken off. Raises ValueError for any further out."""
    latitudes = np.asarray(latitudes, np.float64)
    beyond = np.abs(latitudes) > 90.001
    if beyond.any():
        raise ValueError(
            f"a latitude of {latitudes[beyond][0]:g} is beyond the pole; "
            "x and y may be swapped, or not in degrees"
        )
    return np.clip(latitudes, -90.0, 90.0)
