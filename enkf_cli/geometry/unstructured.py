"""Grids that are a list of points."""

from functools import cached_property

import numpy as np

from enkf_cli.geometry.grid import Cells, Grid
from enkf_cli.geometry.mesh import Mesh
from enkf_cli.geometry.nodes import Nodes
from enkf_cli.geometry.space import Space
from enkf_cli.geometry.triangulation import triangulate
from enkf_cli.support.arrays import Floats, Ints


class UnstructuredGrid(Grid):
    """1-D positions, NaN where there is none. Interpolation is linear in Delaunay triangles."""

    kind = "unstructured"

    def __init__(self, x: Floats, y: Floats, space: Space) -> None:
        self._nodes = Nodes(x, y, space, dimensions=1)
        self.space, self.shape = space, self._nodes.shape
        self.x, self.y = self._nodes.x, self._nodes.y

    def locate(self, x: Floats, y: Floats) -> Cells:
        return self._mesh.locate(x, y)

    def areas(self) -> Floats:
        """A third of each triangle at a point. Points that span no area count alike."""
        shares = np.repeat(self._nodes.area(*self._triangles.T) / 3, 3)
        areas = np.bincount(self._triangles.ravel(), shares, len(self.x)).astype(np.float64)
        return areas if areas.any() else self._nodes.placed.astype(float)

    @cached_property
    def _triangles(self) -> Ints:
        return triangulate(self._nodes)

    @cached_property
    def _mesh(self) -> Mesh:
        return Mesh(self._nodes, self._triangles)
