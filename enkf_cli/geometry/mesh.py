"""Finding the cell that holds a position, among triangles or quadrilaterals of any layout.

On the sphere, cells are drawn flat around each position: in longitude and latitude, or near a
pole on the tangent plane. All cells are drawn in the same way for one position, so that no
position falls between two of them.
"""

from collections.abc import Iterator

import numpy as np

from enkf_cli.geometry.grid import ROUNDING, Cells
from enkf_cli.geometry.nodes import Nodes, lengths, search_tree, wrapped
from enkf_cli.geometry.polygons import Points, edge_weights, interior_weights
from enkf_cli.geometry.space import EARTH_RADIUS
from enkf_cli.support.arrays import Floats, Ints

_BATCH = 2**14  # positions or cells handled at once
_DEGREE = EARTH_RADIUS * np.pi / 180
_BULGE = 1.2  # of a cell on the sphere, beyond the ball around its corners

# Longitude and latitude distort a cell that is this wide (degrees) and reaches this latitude.
_DISTORTED = ((5.0, 80.0), (90.0, 0.0))


class Mesh:
    """Cells given by their `corners` (cells, 3 or 4), in order around each.

    Corners may repeat, and cells may overlap: the smallest one that holds a position is used.
    """

    def __init__(self, nodes: Nodes, corners: Ints) -> None:
        self._nodes, self._corners = nodes, corners
        parts = [self._balls(corners[n : n + _BATCH]) for n in range(0, len(corners), _BATCH)]
        centres, self._radii = (np.concatenate(part) for part in zip(*parts, strict=True))
        # A tree for each size of cell, so that large cells do not widen the search for small ones.
        size = np.frexp(np.maximum(self._radii, np.median(self._radii) / 1024))[1]
        groups = (np.flatnonzero(size == value) for value in np.unique(size))
        self._trees = [(cells, search_tree(centres[cells], nodes.space)) for cells in groups]
        self._south, self._north = -self._cap(-1.0), self._cap(1.0)

    def locate(self, x: Floats, y: Floats) -> Cells:
        """As Grid.locate."""
        shape = len(x), self._corners.shape[1]
        found = Cells(np.zeros(shape, np.int64), np.zeros(shape), np.zeros(len(x), bool))
        y_limit = 90 * (1 + ROUNDING) if self._nodes.space.spherical else 1e19
        known = np.flatnonzero((np.abs(x) < 1e19) & (np.abs(y) <= y_limit))
        for start in range(0, len(known), _BATCH):
            batch = known[start : start + _BATCH]
            position, cell, weights = self._holders(x[batch], y[batch])
            rows = batch[position]
            found.corners[rows], found.weights[rows] = self._corners[cell], weights
            found.inside[rows] = True
        return found

    def _balls(self, corners: Ints) -> tuple[Floats, Floats]:
        """The centre and radius of a ball around each cell."""
        nodes = self._nodes
        steps = nodes.step(corners[:, :1], corners)
        first = nodes.points[corners[:, 0]]
        centres = first + np.einsum("ijk->ik", steps) / corners.shape[1]
        if nodes.space.spherical:
            centres *= (EARTH_RADIUS / np.maximum(lengths(centres), 1.0))[:, None]
        radii = lengths(steps - (centres - first)[:, None]).max(axis=1)
        return centres, radii * (_BULGE if nodes.space.spherical else 1 + 1e-9) + nodes.tolerance

    def _cap(self, side: float) -> float:
        """The latitude, counted towards one pole, from which the tangent plane is used."""
        if not self._nodes.space.spherical:
            return np.inf
        lon, lat = self._nodes.x[self._corners.T], side * self._nodes.y[self._corners.T]
        width, reach = np.ptp(wrapped(lon - lon[0], 360.0), axis=0), lat.max(axis=0)
        distorted = reach > 90 * (1 - ROUNDING)
        for widest, furthest in _DISTORTED:
            distorted |= (width > widest) & (reach > furthest)
        return float(lat[:, distorted].min(initial=np.inf))

    def _candidates(self, x: Floats, y: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Pairs of a position and a cell whose ball holds it."""
        space = self._nodes.space
        positions = search_tree(space.embed(x, y), space)
        for cells, tree in self._trees:
            reach = self._radii[cells].max()
            pairs = positions.sparse_distance_matrix(tree, reach, output_type="ndarray")
            pairs = pairs[pairs["v"] <= self._radii[cells[pairs["j"]]]]
            for start in range(0, len(pairs), _BATCH):
                part = pairs[start : start + _BATCH]
                yield part["i"], cells[part["j"]]

    def _holders(self, x: Floats, y: Floats) -> tuple[Ints, Ints, Floats]:
        """The positions that are in a cell, or within rounding of one; the cells; the weights."""
        none = np.empty(0, np.int64)
        hits = [(none, none, np.empty((0, self._corners.shape[1])), np.empty(0))]
        candidates = list(self._candidates(x, y))
        held = np.zeros(len(x), bool)
        for position, cell in candidates:
            weights = interior_weights(self._drawn(cell, x[position], y[position]))
            hit = ~np.isnan(weights[:, 0])
            hits.append((position[hit], cell[hit], weights[hit], np.zeros(hit.sum())))
            held[position[hit]] = True
        for position, cell in candidates:
            position, cell = position[~held[position]], cell[~held[position]]
            weights, distance = edge_weights(self._drawn(cell, x[position], y[position]))
            hit = distance <= self._nodes.tolerance
            hits.append((position[hit], cell[hit], weights[hit], distance[hit]))
        position, cell, weights, distance = (np.concatenate(p) for p in zip(*hits, strict=True))
        order = np.lexsort((cell, self._radii[cell], distance, position))
        best = order[np.unique(position[order], return_index=True)[1]]
        return position[best], cell[best], weights[best]

    def _drawn(self, cell: Ints, x: Floats, y: Floats) -> Points:
        """The corners of each cell, on a plane that has its position at the origin."""
        nodes, corners = self._nodes, self._corners[cell]
        period_x, period_y = (360.0, 0.0) if nodes.space.spherical else nodes.space.period
        east = _offsets(nodes.x[corners], x, period_x)
        north = _offsets(nodes.y[corners], y, period_y)
        if not nodes.space.spherical:
            return 1j * north + east
        drawn: Points = 1j * _DEGREE * north + _DEGREE * east * np.cos(np.radians(y))[:, None]
        polar = (y >= self._north) | (y <= self._south)
        drawn[polar] = _on_tangent_plane(east[polar], nodes.y[corners[polar]], y[polar, None])
        return drawn


def _offsets(corners: Floats, origin: Floats, period: float) -> Floats:
    """Corners less the origin, with each cell kept in one piece."""
    offsets = corners - origin[:, None]
    if period:
        offsets[:, 0] = wrapped(offsets[:, 0], period)
        offsets -= period * np.rint((offsets - offsets[:, :1]) / period)
    return offsets


def _on_tangent_plane(east: Floats, latitude: Floats, origin_latitude: Floats) -> Points:
    """Cells as seen from straight above the origin; NaN for those on the far side of the Earth."""
    lam, phi, phi0 = np.radians(east), np.radians(latitude), np.radians(origin_latitude)
    up = np.sin(phi0) * np.sin(phi) + np.cos(phi0) * np.cos(phi) * np.cos(lam)
    north = np.cos(phi0) * np.sin(phi) - np.sin(phi0) * np.cos(phi) * np.cos(lam)
    scale = np.where(up.sum(axis=1, keepdims=True) > 0, EARTH_RADIUS, np.nan)
    return (np.cos(phi) * np.sin(lam) + 1j * north) * scale
