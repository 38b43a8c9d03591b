"""Weights computed at every so many grid points, and interpolated between them."""

from typing import NamedTuple

import numpy as np

from enkf_cli.kernels.kernel import kernel
from enkf_cli.support.arrays import Floats, Ints


class Coarse(NamedTuple):
    """How columns take their weights from nodes."""

    nodes: Floats  # (nodes, 3): their points
    corners: Ints  # (columns, 4)
    shares: Floats  # (columns, 4)

    def take(self, columns: slice | Ints) -> "Coarse":
        """Some of the columns, with only the nodes that they use."""
        used, corners = np.unique(self.corners[columns], return_inverse=True)
        return Coarse(self.nodes[used], corners.reshape(-1, 4), self.shares[columns])


def coarsen(shape: tuple[int, ...], points: Floats, stride: int) -> Coarse:
    """Nodes at every `stride`-th index of a structured grid, and at its far edges."""
    ny, nx = shape if len(shape) == 2 else (1, *shape)
    (rows, down), (columns, across) = _brackets(ny, stride), _brackets(nx, stride)
    corners = (rows[:, None, :, None] * nx + columns[None, :, None, :]).reshape(-1, 4)
    shares = (down[:, None, :, None] * across[None, :, None, :]).reshape(-1, 4)
    # A column beside a node with no position is its own node; one with no position is masked.
    placed = np.isfinite(points[:, 0])
    alone = np.flatnonzero(~placed[corners].all(axis=1))
    corners[alone] = np.where(placed[alone], alone, placed.argmax())[:, None]
    return Coarse(points, corners, shares)


def _brackets(size: int, stride: int) -> tuple[Ints, Floats]:
    index = np.arange(size)
    low = index - index % stride
    high = np.where(low == index, low, np.minimum(low + stride, size - 1))
    share = (index - low) / np.maximum(high - low, 1)
    return np.stack([low, high], axis=1), np.stack([1 - share, share], axis=1)


@kernel
def blend(weights: Floats, corners: Ints, shares: Floats) -> Floats:
    """Each column's weights (columns, N²) from those of its corners."""
    result = np.empty((len(corners), weights.shape[1]))
    for c in range(len(corners)):
        a, b = weights[corners[c, 0]], weights[corners[c, 1]]
        d, e = weights[corners[c, 2]], weights[corners[c, 3]]
        sa, sb, sd, se = shares[c, 0], shares[c, 1], shares[c, 2], shares[c, 3]
        for k in range(weights.shape[1]):
            result[c, k] = sa * a[k] + sb * b[k] + sd * d[k] + se * e[k]
    return result
