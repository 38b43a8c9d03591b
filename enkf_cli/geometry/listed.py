"""Meshes whose triangles the model lists, so that their coast is known exactly."""

from functools import cached_property

import numpy as np

from enkf_cli.geometry.grid import Cells, Grid
from enkf_cli.geometry.space import Space
from enkf_cli.geometry.unstructured import UnstructuredGrid
from enkf_cli.support.arrays import Floats, Ints


class ListedGrid(UnstructuredGrid):
    """Points at the corners of given triangles (n, 3). What no triangle covers is outside."""

    def __init__(self, x: Floats, y: Floats, space: Space, triangles: Ints) -> None:
        super().__init__(x, y, space)
        self._listed = triangles

    @cached_property
    def _owners(self) -> Ints:
        """Points at one position, as on both sides of a dam, have triangles of their own."""
        return np.arange(len(self.x))

    @cached_property
    def _triangles(self) -> Ints:
        placed = self._nodes.placed
        triangles = self._listed[placed[self._listed].all(axis=1)]
        used = np.bincount(triangles.ravel(), minlength=len(placed)) > 0
        return np.concatenate([triangles, np.flatnonzero(placed & ~used)[:, None].repeat(3, 1)])


class InnerGrid(UnstructuredGrid):
    """Points within another grid, such as the centres of its triangles. They share its coast."""

    def __init__(self, x: Floats, y: Floats, outer: Grid) -> None:
        super().__init__(x, y, outer.space)
        self._outer = outer

    def locate(self, x: Floats, y: Floats) -> Cells:
        cells = super().locate(x, y)
        inside = cells.inside & self._outer.locate(x, y).inside
        return Cells.where(inside, cells.corners, cells.weights)
