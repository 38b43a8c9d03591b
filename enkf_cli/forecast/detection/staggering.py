"""The mask of staggered points, from that of the tracer's. A point is wet between wet cells."""

import numpy as np

from enkf_cli.geometry.grid import SEAM, Grid
from enkf_cli.support.arrays import Bools, Ints


def between(masked: Bools, axis: int, size: int, ahead: bool, closed: bool) -> Bools:
    """The mask of `size` points along an axis, each half a cell from two of these.

    With as many points as cells, they are the cells' own unless they lie `ahead`. Beyond the edge
    lies the other edge where the grid is `closed`, and else a cell like the last.
    """
    cells = masked.shape[axis]
    if size == cells and not ahead:
        return masked
    before = np.arange(size) - (size > cells)
    both = [
        masked.take(index, axis, mode="wrap" if closed else "clip")
        for index in (before, before + 1)
    ]
    return np.asarray(both[0] | both[1])


def around(masked: Bools, cells: Ints) -> Bools:
    """(levels, points) of a mesh, from (levels, cells). Beyond its edge, at cell -1, is land."""
    result = np.zeros((len(masked), len(cells)), bool)
    for side in cells.T:
        result |= masked[:, side] | (side < 0)
    return result


def closes(grid: Grid) -> bool:
    """Whether the rows of a grid go all the way round, with no column held twice."""
    if len(grid.shape) != 2 or grid.shape[1] < 3:
        return False
    if not grid.space.spherical:
        return bool(grid.space.period[0])
    x = grid.x.reshape(grid.shape)
    gap, step = ((x[:, b] - x[:, a] + 180) % 360 - 180 for a, b in ((-1, 0), (0, 1)))
    return bool(np.mean((gap * step > 0) & (np.abs(gap) <= SEAM * np.abs(step))) > 0.5)
