"""Grids of rows and columns with a position for every point."""

from functools import cached_property

import numpy as np

from enkf_cli.geometry.grid import Cells, Grid
from enkf_cli.geometry.mesh import Mesh
from enkf_cli.geometry.nodes import Nodes, lengths
from enkf_cli.geometry.seams import stitched
from enkf_cli.geometry.space import Space
from enkf_cli.support.arrays import Bools, Floats, Ints


class CurvilinearGrid(Grid):
    """2-D positions, NaN where there is none. Interpolation is bilinear in each cell."""

    kind = "curvilinear"

    def __init__(self, x: Floats, y: Floats, space: Space) -> None:
        self._given = Nodes(x, y, space, dimensions=2)
        self.space, self.shape = space, self._given.shape
        self.x, self.y = self._given.x, self._given.y

    def locate(self, x: Floats, y: Floats) -> Cells:
        return self._mesh.locate(x, y)

    def areas(self) -> Floats:
        sheet = self._sheets[0]
        along, across = self._spacing(sheet), self._spacing(sheet.T).transpose(1, 0, 2)
        sizes = lengths(np.cross(along, across))
        if not sizes.any():
            return self._nodes.placed.astype(float)
        # A point with no neighbour along one of the axes gets a cell of the usual size.
        alone = ~(along.any(axis=-1) & across.any(axis=-1)) & self._nodes.placed[sheet]
        areas = np.zeros(len(self.x))
        areas[sheet] = np.where(alone, np.median(sizes[sizes > 0]), sizes)
        return areas

    def _spacing(self, sheet: Ints) -> Floats:
        """The mean of the steps that lead to and from each node along its row."""
        steps = self._nodes.step(sheet[:, :-1], sheet[:, 1:])
        padded = np.pad(steps, ((0, 0), (1, 1), (0, 0)), constant_values=np.nan)
        before, after = padded[:, :-1], padded[:, 1:]
        mean = np.where(
            np.isnan(before), after, np.where(np.isnan(after), before, (before + after) / 2)
        )
        return np.nan_to_num(mean)

    @cached_property
    def _nodes(self) -> Nodes:
        """Without the patches that models fill with one number, such as 0, for unused land."""
        x, y = self.x.reshape(self.shape), self.y.reshape(self.shape)
        filled = _in_constant_patch(x, y)
        if not filled.any() or (filled.ravel() | ~self._given.placed).all():
            return self._given
        return Nodes(np.where(filled, np.nan, x), y, self.space, dimensions=2)

    @cached_property
    def _sheets(self) -> list[Ints]:
        return stitched(self._nodes)

    @cached_property
    def _mesh(self) -> Mesh:
        corners = np.concatenate([_quadrilaterals(sheet) for sheet in self._sheets])
        placed = self._nodes.placed
        # A corner with no position gives way to the one before it: what is left is a triangle,
        # an edge or a point.
        for _ in range(0 if placed.all() else 3):
            corners = np.where(placed[corners], corners, np.roll(corners, 1, axis=1))
        return Mesh(self._nodes, corners[placed[corners[:, 0]]])


def _quadrilaterals(sheet: Ints) -> Ints:
    """(cells, 4). Those of a single row or column have no width."""
    sheet = np.pad(sheet, [(0, int(size == 1)) for size in sheet.shape], mode="edge")
    corners = sheet[:-1, :-1], sheet[:-1, 1:], sheet[1:, 1:], sheet[1:, :-1]
    return np.stack(corners, axis=-1).reshape(-1, 4)


def _in_constant_patch(x: Floats, y: Floats) -> Bools:
    """The points at a position that all four corners of some cell share."""
    position = x + 1j * y
    corner = position[:-1, :-1]
    constant = (corner == position[1:, :-1]) & (corner == position[:-1, 1:])
    return np.isin(position, np.unique(corner[constant & (corner == position[1:, 1:])]))
