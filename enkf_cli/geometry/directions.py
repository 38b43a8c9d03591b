"""Vectors on a grid: which way its axes point, and a flow from its components across edges."""

import numpy as np

from enkf_cli.geometry.grid import Grid
from enkf_cli.geometry.nodes import lengths
from enkf_cli.geometry.projected import ProjectedGrid
from enkf_cli.geometry.space import Space
from enkf_cli.support.arrays import Floats, Ints

EDGES = 12  # around a position, to which a flow is fitted: on hexagons, a cell's and the next

_SLOPE_PENALTY = 1e-6  # keeps a fit solvable where the edges do not fix the flow's slopes
_LEAST_SPREAD = 1e-3  # of the normals' directions, below which they give one component only


def compass(space: Space, x: Floats, y: Floats) -> Floats:
    """Unit vectors (2, ..., 3) to the east and the north. On a plane they are x and y."""
    if not space.spherical:
        return np.stack([np.broadcast_to(axis, (*x.shape, 3)) for axis in np.eye(3)[:2]])
    lon, lat = np.radians(x), np.radians(y)
    east = -np.sin(lon), np.cos(lon), np.zeros_like(lon)
    north = -np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)
    return np.stack([np.stack(east, -1), np.stack(north, -1)])


def axis_directions(grid: Grid, columns: Ints, axis: int) -> Floats:
    """Unit vectors (..., 3) along a grid's x (axis 0) or y (1); NaN where they cannot be told.

    Raises ValueError for a grid that has no such axes.
    """
    local = compass(grid.space, grid.x[columns], grid.y[columns])
    if grid.kind == "rectilinear":
        return np.asarray(local[axis])
    if len(grid.shape) != 2:
        raise ValueError("its points are in no rows and columns")
    up = np.cross(*local)
    along, across = (_tangents(grid, columns, own, up) for own in (0, 1))
    if isinstance(grid, ProjectedGrid):
        return (along, across)[axis] * grid.rising[axis]
    turn = np.einsum("...i,...i", np.cross(along, across), up)
    if np.count_nonzero(turn < 0) > np.count_nonzero(turn > 0):
        raise ValueError("its rows or columns are reversed or swapped, so its x is not known")
    return (along, across)[axis]


def _tangents(grid: Grid, columns: Ints, axis: int, up: Floats) -> Floats:
    """The direction in which an index grows, from the three nearest points along it."""
    size, stride = (grid.shape[1], 1) if axis == 0 else (grid.shape[0], grid.shape[1])
    own = columns // stride % size
    first = np.clip(own - 1, 0, max(size - 3, 0))
    chosen = (columns + (np.minimum(first + k, size - 1) - own) * stride for k in range(3))
    points = [grid.space.embed(grid.x[each], grid.y[each]) for each in chosen]
    steps = np.diff(points, axis=0)
    sizes = lengths(steps)
    # Models leave unused land with no position, or at a false one far away.
    sound = (sizes > 0) & ~(sizes > 10 * np.where(sizes > 0, sizes, np.inf).min(axis=0))
    with np.errstate(invalid="ignore", divide="ignore"):
        before, after = steps / sizes[..., None]
        turning = (own - first - 0.5)[..., None]
        tangent = np.where(sound[0, ..., None], before, after)
        tangent = np.where(
            sound.all(axis=0)[..., None], before + turning * (after - before), tangent
        )
        tangent -= up * np.einsum("...i,...i", tangent, up)[..., None]
        return np.asarray(tangent / lengths(tangent)[..., None])


def nearest_edges(grid: Grid, x: Floats, y: Floats) -> tuple[Ints, Floats]:
    """The points (n, k) of a mesh around each position, and weights that fall with distance."""
    from scipy.spatial import KDTree

    placed = np.flatnonzero(np.isfinite(grid.x + grid.y))
    tree = KDTree(grid.space.embed(grid.x[placed], grid.y[placed]))
    count = min(EDGES, len(placed))
    distance, found = tree.query(np.nan_to_num(grid.space.embed(x, y)), [*range(1, count + 1)])
    weight = 1 / (0.1 + (distance / np.maximum(distance[:, -1:], 1e-300)) ** 2) ** 2
    return placed[found], weight / weight.sum(axis=1, keepdims=True)


def from_normals(
    grid: Grid, edges: Ints, weight: Floats, angle: Floats, x: Floats, y: Floats
) -> Floats:
    """Factors (2, n, k) on weight × normal component, whose sums are the flow to east and north.

    A flow that changes linearly is fitted by least squares. `angle` (n, k) is that of each
    normal, anticlockwise from the east. NaN where the normals all lie along one line.
    """
    here, there = compass(grid.space, x, y), compass(grid.space, grid.x[edges], grid.y[edges])
    normals = np.cos(angle)[..., None] * there[0] + np.sin(angle)[..., None] * there[1]
    away = grid.space.embed(grid.x[edges], grid.y[edges]) - grid.space.embed(x, y)[:, None]
    normals, away = (np.nan_to_num(np.einsum("nki,cni->nkc", v, here)) for v in (normals, away))
    away /= np.maximum(np.abs(away).max(axis=(1, 2), keepdims=True), 1e-300)
    terms = np.concatenate([normals, normals * away[..., :1], normals * away[..., 1:]], axis=2)
    products = np.einsum("nk,nka,nkb->nab", weight, terms, terms)
    solvable = np.linalg.det(products[:, :2, :2]) > _LEAST_SPREAD
    products[~solvable] = np.eye(6)
    products += np.diag([0, 0, *[_SLOPE_PENALTY] * 4])
    factors = np.linalg.solve(products, terms.transpose(0, 2, 1))[:, :2]
    return np.where(solvable[:, None, None], factors, np.nan).transpose(1, 0, 2)
