"""Triangles between scattered points, over the region that the points cover."""

import numpy as np

from enkf_cli.geometry.grid import SEAM
from enkf_cli.geometry.nodes import Nodes, lengths, search_tree, wrapped
from enkf_cli.geometry.space import EARTH_RADIUS
from enkf_cli.support.arrays import Bools, Floats, Ints

_GAP = 2.05  # on a regular mesh, a triangle this many times the local size spans a hole
_LONGEST_SIDE = 1.5 * EARTH_RADIUS  # the chord of 97°: a wider cell cannot be drawn flat
_NO_TRIANGLES = np.empty((0, 3), np.int64)


def triangulate(nodes: Nodes, owners: Ints) -> Ints:
    """Delaunay triangles (n, 3) that span no hole. Of coinciding nodes, their owner is used.

    Every distinct node is a corner: points on a line give triangles with no width, and a point
    that is left alone gives one with no size.
    """
    distinct = np.flatnonzero(nodes.placed & (owners == np.arange(len(owners))))
    line = _along_line(nodes, distinct)
    if line is not None:
        triangles = np.stack([line[:-1], line[1:], line[1:]], axis=1)
    else:
        triangles = distinct[_delaunay(nodes, distinct)]
        triangles = triangles[~_spans_hole(nodes, triangles)]
    if nodes.space.spherical:
        sides = (nodes.distance(triangles[:, n - 1], triangles[:, n]) for n in range(3))
        triangles = triangles[np.all([side <= _LONGEST_SIDE for side in sides], axis=0)]
    alone = distinct[np.bincount(triangles.ravel(), minlength=len(nodes.x))[distinct] == 0]
    return np.concatenate([triangles, np.repeat(alone[:, None], 3, axis=1)])


def owners_of(nodes: Nodes) -> Ints:
    """For each node, the first one at its position; itself where it has none."""
    owners, placed = np.arange(len(nodes.x)), np.flatnonzero(nodes.placed)
    # Exact copies go first, as there may be too many of them to list in pairs.
    positions = nodes.x[placed] + 1j * nodes.y[placed]
    _, first, copy_of = np.unique(positions, return_index=True, return_inverse=True)
    owners[placed] = placed[first[copy_of]]
    placed = placed[np.sort(first)]
    tree = search_tree(nodes.points[placed], nodes.space)
    earlier, later = placed[tree.query_pairs(nodes.tolerance, output_type="ndarray")].T
    np.minimum.at(owners, later, earlier)
    while (owners[owners] != owners).any():
        owners = owners[owners]
    return owners


def _along_line(nodes: Nodes, distinct: Ints) -> Ints | None:
    """The nodes in order, if they are on a line in x and y. A ring ends where it began."""
    spherical = nodes.space.spherical
    periods = (360.0, 0.0) if spherical else nodes.space.period
    given = nodes.x[distinct], nodes.y[distinct]
    flat = np.stack([wrapped(v - v[0], p) for v, p in zip(given, periods, strict=True)], axis=1)
    centred = flat - flat.mean(axis=0)
    across, along = (centred @ np.linalg.eigh(centred.T @ centred)[1]).T
    slack = np.degrees(nodes.tolerance / EARTH_RADIUS) if spherical else nodes.tolerance
    if len(distinct) > 2 and np.abs(across).max() > slack:
        return None
    axis = int(np.ptp(flat[:, 1]) > np.ptp(flat[:, 0]))
    if not periods[axis] or np.ptp(flat[:, 1 - axis]) > slack or len(distinct) < 3:
        return distinct[np.argsort(along)]
    order = np.argsort(flat[:, axis])
    line, steps = (
        distinct[order],
        np.diff(flat[order, axis], append=flat[order[0], axis] + periods[axis]),
    )
    if spherical and steps.max() > SEAM * np.sort(steps)[-2]:
        return np.roll(line, -1 - steps.argmax())
    return np.append(line, line[0])


def _delaunay(nodes: Nodes, distinct: Ints) -> Ints:
    """Triangles as places in `distinct`; none where the points span no area."""
    from scipy.spatial import Delaunay, QhullError

    points = nodes.points[distinct]
    if nodes.space.spherical:
        points = points / EARTH_RADIUS
        centre = points.mean(axis=0)
        if (points @ centre).min() <= 0.5 * lengths(centre):
            return _on_sphere(points)
        flat, source = _stereographic(points, centre / lengths(centre)), np.arange(len(points))
    else:
        flat, source = _tiled(points[:, :2], nodes.space.period)
    try:
        triangles = Delaunay(flat - flat.mean(axis=0)).simplices
    except QhullError:
        return _NO_TRIANGLES
    if len(source) > len(points):
        # One copy of each triangle is enough, and it must not reach half way round.
        limits = np.array([period / 2 or np.inf for period in nodes.space.period])
        short = (np.ptp(flat[triangles], axis=1) <= limits).all(axis=1)
        triangles = triangles[short & (triangles < len(points)).any(axis=1)]
        return np.unique(np.sort(source[triangles], axis=1), axis=0)
    return triangles


def _on_sphere(points: Floats) -> Ints:
    """The faces of the convex hull. With the centre added, none spans over half the sphere."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        faces = ConvexHull(np.vstack([points, np.zeros(3)])).simplices
    except QhullError:
        return _NO_TRIANGLES
    return faces[(faces < len(points)).all(axis=1)]


def _stereographic(points: Floats, centre: Floats) -> Floats:
    """A map that keeps circles, and so Delaunay triangles, and stays exact on a small region."""
    tangents = np.linalg.svd(centre[None])[2][1:]
    return points @ tangents.T / (1 + points @ centre)[:, None]


def _tiled(points: Floats, periods: tuple[float, float]) -> tuple[Floats, Ints]:
    """The points, then copies of them beyond each periodic edge; and the source of each."""
    source = np.arange(len(points))
    if any(periods):  # A nudge makes every copy of a square split along the same diagonal.
        nudge = 1e-6 * np.ptp(points, axis=0) / np.sqrt(len(points))
        points = points + nudge * np.random.default_rng(0).random(points.shape)
    margin = 1.0 if len(points) < 10_000 else 0.25
    for axis, period in enumerate(periods):
        if period:
            points[:, axis] %= period
            shift = period * np.eye(2)[axis]
            low, high = points[:, axis] <= margin * period, points[:, axis] >= (1 - margin) * period
            points = np.concatenate([points, points[low] + shift, points[high] - shift])
            source = np.concatenate([source, source[low], source[high]])
    return points, source


def _spans_hole(nodes: Nodes, triangles: Ints) -> Bools:
    """True for triangles that are oversized both by their longest side and by their circle.

    The side alone would fail where points crowd along a ring or a line, and the circle alone
    on the thin triangles along a straight edge.
    """
    if not len(triangles):
        return np.zeros(0, bool)
    a, b, c = triangles.T
    sides = np.stack([nodes.distance(a, b), nodes.distance(b, c), nodes.distance(c, a)])
    longest = sides.max(axis=0)
    radius = sides.prod(axis=0) / (4 * np.maximum(nodes.area(a, b, c), 1e-12 * longest**2))
    return _oversized(triangles, longest) & _oversized(triangles, radius)


def _oversized(triangles: Ints, size: Floats) -> Bools:
    """Compare with the local size at the coarsest corner.

    That is the smallest triangle at a node, which no gap beside the node inflates; or, at a jump
    in resolution, a mean of that at two coarser neighbours. Irregular points leave wide gaps
    by chance, so the limit grows with the usual ratio, fast enough to pass random points.
    """
    corners = triangles.ravel()
    smallest = np.full(corners.max() + 1, np.inf)
    np.minimum.at(smallest, corners, np.repeat(size, 3))
    at_corners = np.sort(smallest[triangles], axis=1)
    local = smallest.copy()
    np.maximum.at(local, corners, np.repeat(np.sqrt(at_corners[:, 1] * at_corners[:, 2]), 3))
    usual = np.quantile(size / at_corners[:, 2], 0.6)
    return size > _GAP * usual**3 * local[triangles.T].max(axis=0)
