"""Points that share a position, as the parts of a land model's cell do."""

import numpy as np

from enkf_cli.geometry.grid import Cells
from enkf_cli.support.arrays import Floats, Ints

_MOST_ALIKE = 32  # of points with no weights that stand for a position, such as a pole


class Sharing:
    """The points at each position, and the share that each has in the value there.

    `owners` (points,) is the first point at each one's position. Without `weights`, or where
    they are all 0, the points count alike.
    """

    def __init__(self, owners: Ints, weights: Floats | None) -> None:
        count = len(owners)
        given = np.ones(count) if weights is None else np.nan_to_num(np.maximum(weights, 0))
        given = np.where(np.bincount(owners, given, count)[owners] > 0, given, 1.0)
        order = np.argsort(owners, kind="stable")
        if weights is None:
            rank = np.arange(count) - np.searchsorted(owners[order], owners[order])
            stride = -(-np.bincount(owners, minlength=count)[owners[order]] // _MOST_ALIKE)
            given[order[rank % stride > 0]] = 0
        self.owners, self.shares = owners, given / np.bincount(owners, given, count)[owners]
        self._points = order[given[order] > 0]
        self._counts = np.bincount(owners[self._points], minlength=count)
        self._starts = np.cumsum(self._counts) - self._counts

    def spread(self, cells: Cells) -> Cells:
        """Cells whose corners are owners, with each corner's weight shared among its points."""
        counts = np.where(cells.weights > 0, self._counts[cells.corners], 0)
        totals = counts.sum(axis=1)
        shape = len(totals), max(totals.max(initial=0), cells.corners.shape[1])
        corner = np.repeat(np.arange(counts.size), counts.ravel())
        points = self._points[self._starts[cells.corners.ravel()[corner]] + _ranks(counts.ravel())]
        place = np.repeat(np.arange(len(totals)), totals), _ranks(totals)
        corners, weights = np.repeat(cells.corners[:, :1], shape[1], axis=1), np.zeros(shape)
        corners[place], weights[place] = points, cells.weights.ravel()[corner] * self.shares[points]
        return Cells(corners, weights, cells.inside)


def _ranks(counts: Ints) -> Ints:
    """0, 1, ... within each of some runs with these lengths."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
