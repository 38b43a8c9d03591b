"""Grids that are a list of points."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from enkf_cli.geometry.grid import Cells, Grid
from enkf_cli.geometry.mesh import Mesh
from enkf_cli.geometry.nodes import Nodes
from enkf_cli.geometry.sharing import Sharing
from enkf_cli.geometry.space import Space
from enkf_cli.geometry.triangulation import owners_of, triangulate
from enkf_cli.support.arrays import Floats, Ints


class UnstructuredGrid(Grid):
    """1-D positions, NaN where there is none. Interpolation is linear in Delaunay triangles.

    Points that share a position are averaged by their `weights`. Without them they count alike,
    and `on_unweighted` is called with their number when an interpolation first needs it.
    """

    kind = "unstructured"

    def __init__(
        self,
        x: Floats,
        y: Floats,
        space: Space,
        weights: Floats | None = None,
        on_unweighted: Callable[[int], None] | None = None,
    ) -> None:
        self._weights, self._on_unweighted = weights, on_unweighted if weights is None else None
        self._nodes = Nodes(x, y, space, dimensions=1)
        self.space, self.shape = space, self._nodes.shape
        self.x, self.y = self._nodes.x, self._nodes.y

    def locate(self, x: Floats, y: Floats) -> Cells:
        cells = self._mesh.locate(x, y)
        if self._sharing is None:
            return cells
        shared = np.bincount(self._owners, minlength=len(self.x))[self._owners] > 1
        if self._on_unweighted and shared[cells.corners[cells.weights > 0]].any():
            self._on_unweighted(int(shared.sum()))
            self._on_unweighted = None
        return self._sharing.spread(cells)

    def areas(self) -> Floats:
        """A third of each triangle at a point. Points that span no area count alike."""
        shares = np.repeat(self._nodes.area(*self._triangles.T) / 3, 3)
        areas = np.bincount(self._triangles.ravel(), shares, len(self.x)).astype(np.float64)
        if self._sharing:
            areas = areas[self._owners] * self._sharing.shares
        return areas if areas.any() else self._nodes.placed.astype(float)

    @cached_property
    def _owners(self) -> Ints:
        return owners_of(self._nodes)

    @cached_property
    def _sharing(self) -> Sharing | None:
        alone = (self._owners == np.arange(len(self.x))).all()
        return None if alone else Sharing(self._owners, self._weights)

    @cached_property
    def _triangles(self) -> Ints:
        return triangulate(self._nodes, self._owners)

    @cached_property
    def _mesh(self) -> Mesh:
        return Mesh(self._nodes, self._triangles)
