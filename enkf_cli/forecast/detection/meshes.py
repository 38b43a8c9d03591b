"""What a mesh says of itself: the points around its other points, and its triangles."""

import numpy as np

from enkf_cli.forecast.detection.variable import Aligned, Variable
from enkf_cli.forecast.files.header import Entry
from enkf_cli.support.arrays import Ints
from enkf_cli.support.errors import DataError


def cells_around(variable: Variable, aligned: Aligned) -> Ints | None:
    """(points, k): the cells of a mesh around each of the variable's points; -1 for none.

    None where `aligned` lies on the variable's own points.
    """
    for mesh in variable.profile.dimensions.cells_around:
        if (mesh.cells, mesh.points) not in aligned.axes:
            continue
        links, names = variable.find(mesh.variable), variable.profile.dimensions.aliases
        dim = mesh.points if links and mesh.points in links.dims else names.get(mesh.points, "")
        if links is None or dim not in links.dims:
            raise DataError(
                f"{aligned.entry.source}: {mesh.variable} is needed to put {aligned.entry.name} at "
                f"the points of {variable}; set forecast.grid_file to a file that has it"
            )
        cells = _listed(variable, links, dim)
        return np.where(cells < aligned.entry.sizes[mesh.cells], cells, -1)
    return None


def find_triangles(variable: Variable, dim: str, count: int) -> Ints | None:
    """(n, 3): the model's own triangles between the `count` points along a dimension."""
    for known in variable.profile.positions.triangles:
        links = variable.find(known.variable)
        if dim not in known.points or links is None or len(links.dims) != 2:
            continue
        if own := next((d for d in links.dims if d in known.points), None):
            listed = _listed(variable, links, own)
            corners = _by_triangle(listed) if len(listed) == count else None
        else:
            corners = _listed(variable, links, max(links.dims, key=lambda d: links.sizes[d] != 3))
        # A file that was cut to a region may keep the numbers of the whole mesh.
        if corners is not None and corners.shape[1] == 3 and corners.max(initial=-1) == count - 1:
            return corners[(corners >= 0).all(axis=1)]
    return None


def _listed(variable: Variable, links: Entry, dim: str) -> Ints:
    """The numbers that are listed for each point along `dim`, counted from 0; -1 for none."""
    values = variable.detection.header_of(links).values(links)
    values = np.moveaxis(values, links.dims.index(dim), 0).reshape(links.sizes[dim], -1)
    return np.maximum(np.nan_to_num(values).astype(np.int64) - 1, -1)


def _by_triangle(listed: Ints) -> Ints:
    """From the triangles at each point to the points of each triangle. At a coast some lack one."""
    pairs = np.unique((listed * len(listed) + np.arange(len(listed))[:, None])[listed >= 0])
    triangle, point = np.divmod(pairs, len(listed))
    return point[np.bincount(triangle)[triangle] == 3].reshape(-1, 3)
