"""Which column each pixel of a map shows.

Asking from the pixel's side makes seams, folds and poles nothing special.
"""

import numpy as np

from enkf_cli.geometry.space import Space
from enkf_cli.reports.page.layers import Layer
from enkf_cli.support.arrays import Floats, Ints

_NEIGHBOURS = 6  # of a point of an unstructured grid: the ring that sets its cell's size


def columns_at(layer: Layer, x: Floats, y: Floats) -> Ints:
    """The nearest flat column to each position, or -1 outside the grid."""
    if layer.rectilinear:
        i = _along(layer.x[0], x, 360.0 if layer.spherical else 0.0)
        j = _along(layer.y[:, 0], y, 0.0)
        return np.where((i < 0) | (j < 0), -1, j * layer.x.shape[1] + i)
    from scipy.spatial import KDTree

    space = Space(layer.spherical)
    points = space.embed(layer.x, layer.y)
    placed = np.flatnonzero(np.isfinite(points).all(axis=-1))
    tree = KDTree(points.reshape(-1, 3)[placed], balanced_tree=False, compact_nodes=False)
    if layer.x.ndim == 2:
        reach = _half_diagonals(points).ravel()[placed]
    else:
        reach = 0.7 * tree.query(tree.data, [min(_NEIGHBOURS + 1, tree.n)])[0][:, 0]
    distance, nearest = tree.query(space.embed(x, y), distance_upper_bound=reach.max())
    nearest = np.minimum(nearest, tree.n - 1)
    return np.where(distance <= reach[nearest], placed[nearest], -1)


def _along(axis: Floats, positions: Floats, period: float) -> Ints:
    order = np.argsort(axis)
    centres = axis[order]
    ends = 1.5 * centres[[0, -1]] - 0.5 * centres[[1, -2]]
    edges = np.concatenate([ends[:1], (centres[1:] + centres[:-1]) / 2, ends[1:]])
    if period:
        positions = (positions - edges[0]) % period + edges[0]
    return np.concatenate([[-1], order, [-1]])[np.searchsorted(edges, positions)]


def _half_diagonals(points: Floats) -> Floats:
    """How far each cell of a 2-D grid reaches, from the shorter step along each axis."""
    squares = np.zeros(points.shape[:2])
    for axis in (0, 1):
        steps = (np.diff(points, axis=axis, prepend=np.nan, append=np.nan) ** 2).sum(axis=-1)
        steps[steps == 0] = np.nan  # repeated rows and columns
        squares += np.nan_to_num(np.fmin(np.delete(steps, 0, axis), np.delete(steps, -1, axis)))
    return 0.65 * np.sqrt(squares)
