"""What each cell adds to the eastward and the northward part of a flow at the observations."""

import numpy as np

from enkf_cli.forecast.layout import Field
from enkf_cli.geometry.directions import axis_directions, compass, from_normals, nearest_edges
from enkf_cli.geometry.grid import Cells, Grid
from enkf_cli.observations.operators.sampling import Sampler
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import ConfigError

_STEP = 2**14  # observations at a time


def along_axis(sampler: Sampler, table: Table, axis: int) -> Floats:
    """Factors (2, observations, corners) for a component along its grid's x (0) or y (1)."""
    grid, x, y = _placed(sampler.field, table)
    factors = np.zeros((2, *sampler.corners.shape))
    if grid.kind == "rectilinear":
        factors[axis] = 1
        return factors
    inside = np.flatnonzero(sampler.stencil.status == 0)
    columns, which = np.unique(sampler.corners[inside], return_inverse=True)
    try:
        directions = axis_directions(grid, columns, axis)
    except ValueError as error:
        raise ConfigError(
            f"{sampler.field.name} cannot be turned to east and north, as {error}; write the "
            "turn out in `operator`, as in u * cos(angle) - v * sin(angle)"
        ) from error
    directions = directions[which.reshape(len(inside), factors.shape[2])]
    here = compass(grid.space, x[inside], y[inside])
    factors[:, inside] = np.einsum("nki,cni->cnk", directions, here)
    return factors


def edges_around(field: Field, table: Table) -> Cells:
    """The edges of a mesh that the flow at each observation is fitted to."""
    grid, x, y = _placed(field, table)
    return Cells.where(grid.locate(x, y).inside, *nearest_edges(grid, x, y))


def across_edges(sampler: Sampler, table: Table, angles: Floats) -> Floats:
    """Factors (2, observations, edges) for a component along normals at these angles."""
    grid, x, y = _placed(sampler.field, table)
    if angles.shape != grid.x.shape:
        raise ConfigError(
            f"the angles of the normals are not on the points of {sampler.field.name}"
        )
    edges, weight = sampler.corners, sampler.corner_weight
    factors = np.empty((2, *edges.shape))
    for start in range(0, len(edges), _STEP):
        part = slice(start, start + _STEP)
        own = edges[part], weight[part], angles[edges[part]], x[part], y[part]
        factors[:, part] = from_normals(grid, *own)
    return factors


def _placed(field: Field, table: Table) -> tuple[Grid, Floats, Floats]:
    if field.grid is None or table.x is None or table.y is None:
        raise ConfigError(
            f"the direction of {field.name} needs its grid and the observations' positions; "
            "set coordinates.x and coordinates.y"
        )
    return field.grid, table.x, table.y
