"""The points of a grid that has no axes."""

from functools import cached_property
from typing import Any

import numpy as np

from enkf_cli.geometry.grid import ROUNDING, check_latitudes
from enkf_cli.geometry.space import EARTH_RADIUS, Space
from enkf_cli.support.arrays import Floats, Ints


class Nodes:
    """Positions, flat. Where either coordinate is missing, both are NaN."""

    def __init__(self, x: Floats, y: Floats, space: Space, dimensions: int) -> None:
        x, y = np.asarray(x, np.float64), np.asarray(y, np.float64)
        if x.ndim != dimensions or x.shape != y.shape:
            raise ValueError(
                f"x and y must be {dimensions}-D and of one shape, not {x.shape} and {y.shape}"
            )
        self.space, self.shape = space, x.shape
        self.placed = (np.abs(x) < 1e19).ravel() & (np.abs(y) < 1e19).ravel()  # no fill value
        if not self.placed.any():
            raise ValueError("no point of the grid has a position")
        self.x, self.y = (np.where(self.placed, part.ravel(), np.nan) for part in (x, y))
        if space.spherical:
            self.y = check_latitudes(self.y)

    @cached_property
    def points(self) -> Floats:
        """(nodes, 3), as Space.embed gives them."""
        return self.space.embed(self.x, self.y)

    @cached_property
    def tolerance(self) -> float:
        """How far rounding to float32 may have moved a position; a small part of the domain."""
        points = self.points[self.placed]
        size = 2 * np.pi * EARTH_RADIUS if self.space.spherical else np.abs(points).max()
        extent = np.ptp(points, axis=0).max()
        return float(min(ROUNDING * size, 1e-4 * extent or np.inf))

    def step(self, start: Ints, end: Ints) -> Floats:
        """The vectors (..., 3) from some nodes to others, the short way round."""
        steps = self.points[end] - self.points[start]
        for axis, period in enumerate(self.space.period):
            if period:
                steps[..., axis] = wrapped(steps[..., axis], period)
        return steps

    def distance(self, start: Ints, end: Ints) -> Floats:
        """The lengths of those vectors."""
        return lengths(self.step(start, end))

    def area(self, a: Ints, b: Ints, c: Ints) -> Floats:
        """Of flat triangles."""
        return lengths(np.cross(self.step(a, b), self.step(a, c))) / 2


def lengths(vectors: Floats) -> Floats:
    """Along the last axis."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def wrapped(difference: Floats, period: float) -> Floats:
    """A difference within half a period of zero; as it is with a period of 0."""
    return difference - period * np.rint(difference / period) if period else difference


def search_tree(points: Floats, space: Space) -> Any:
    """A k-d tree of embedded points, which wraps around where the space does."""
    from scipy.spatial import cKDTree

    box = np.array([*space.period, 0.0])
    if not box.any():
        return cKDTree(points, balanced_tree=False, compact_nodes=False)
    folded = points.copy()
    for axis in np.flatnonzero(box):
        folded[:, axis] = points[:, axis] % box[axis] % box[axis]  # -1e-20 % p rounds up to p
    return cKDTree(folded, boxsize=box, balanced_tree=False, compact_nodes=False)
