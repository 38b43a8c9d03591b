"""Grids on a mesh that lists its triangles. A triangulation of its points would bridge land."""

from dataclasses import replace

import numpy as np

from enkf_cli.forecast.detection.axes import Axes, role
from enkf_cli.forecast.detection.horizontal import Horizontal, build_horizontal
from enkf_cli.forecast.detection.meshes import cells_around, find_triangles
from enkf_cli.forecast.detection.variable import Aligned, Variable
from enkf_cli.forecast.files.header import Entry
from enkf_cli.geometry.listed import InnerGrid, ListedGrid


def corner_axes(variable: Variable) -> Axes | None:
    """For a variable at the centres of triangles that have no positions: those of the corners."""
    x, y = (e and variable.align(e, staggered=True) for e in _corner_positions(variable))
    return Axes(x, y) if x and y else None


def build_on_mesh(variable: Variable, axes: Axes) -> Horizontal:
    """As `build_horizontal`, within the model's own triangles where the files list them."""
    corners = _corners(variable)
    cells = cells_around(variable, axes.x) if corners and isinstance(axes.x, Aligned) else None
    if corners and cells is not None:
        outer = corners.grid
        # The mean of the corners in space has no trouble with the date line or the poles.
        x, y, z = outer.space.embed(outer.x, outer.y)[cells].mean(axis=1).T
        centres = np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
        dims = {dim: len(cells) for dim in variable.dims if dim in _centre_dims(variable)}
        return Horizontal(axes, InnerGrid(*centres, outer), dims, None, False)
    horizontal = build_horizontal(variable, axes)
    grid, (dim, *others) = horizontal.grid, horizontal.dims
    if grid.kind != "unstructured" or others:
        return horizontal
    if corners and corners.grid.space == grid.space:
        return replace(horizontal, grid=InnerGrid(grid.x, grid.y, corners.grid))
    triangles = find_triangles(variable, dim, len(grid.x))
    if triangles is None or not grid.space.spherical:
        return horizontal  # On a plane, the triangles may wrap around a period that is not stated.
    return replace(horizontal, grid=ListedGrid(grid.x, grid.y, grid.space, triangles))


def _centre_dims(variable: Variable) -> dict[str, list[str]]:
    """Its dimension that runs over triangles, if any, with the dimensions of their corners."""
    known = variable.profile.positions.triangles
    return {
        mesh.centres: mesh.points
        for mesh in known
        if mesh.centres and mesh.centres in variable.dims
    }


def _corner_positions(variable: Variable) -> tuple[Entry | None, Entry | None]:
    along = [(dim,) for dims in _centre_dims(variable).values() for dim in dims]
    found = {role(e, variable.profile): e for e in variable.nearby if e.dims in along}
    return found.get("lon"), found.get("lat")


def _corners(variable: Variable) -> Horizontal | None:
    """The grid of the corners of the triangles at whose centres a variable lies."""
    lon, lat = _corner_positions(variable)
    if lon is None or lat is None:
        return None
    entry = replace(variable.entry, dims=lon.dims, shape=lon.shape)
    at_corners = replace(variable, entry=entry, time_dim=None)
    x, y = at_corners.align(lon), at_corners.align(lat)
    found = build_on_mesh(at_corners, Axes(x, y)) if x and y else None
    return found if found and found.grid.space.spherical else None
