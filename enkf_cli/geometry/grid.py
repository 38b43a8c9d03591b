"""What every horizontal grid offers."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from enkf_cli.arrays import Bools, Floats, Ints
from enkf_cli.geometry.space import Space


class Cells(NamedTuple):
    """The cells that hold some positions."""

    corners: Ints  # (positions, corners): columns of the grid; 0 where not inside
    weights: Floats  # (positions, corners): not negative, sum 1; 0 where not inside
    inside: Bools  # (positions,)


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
