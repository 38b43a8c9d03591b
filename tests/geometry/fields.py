"""Small fields and tables for the tests of grids and H."""

import numpy as np

from enkf_cli.forecast.layout import Field, Stored
from enkf_cli.geometry.space import Space
from enkf_cli.geometry.vertical import Vertical
from enkf_cli.observations.table import Table

SPHERE, PLANE = Space(True), Space(False)


def floats(values):
    return None if values is None else np.atleast_1d(np.asarray(values, float))


def locate(grid, x, y):
    """The cells at some positions, checked against what every grid promises."""
    cells = grid.locate(*np.broadcast_arrays(floats(x), floats(y)))
    assert (cells.weights >= 0).all()
    np.testing.assert_allclose(cells.weights.sum(axis=1), cells.inside, atol=1e-12)
    assert not cells.corners[~cells.inside].any()
    return cells


def inside(grid, x, y):
    return locate(grid, x, y).inside.tolist()


def interpolate(grid, values, x, y):
    """Values of the grid's columns at some positions; NaN outside."""
    cells = locate(grid, x, y)
    terms = np.where(cells.weights > 0, cells.weights * np.ravel(values)[cells.corners], 0)
    return np.where(cells.inside, terms.sum(axis=1), np.nan)


def unit_vectors(lon, lat):
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def angles(vectors):
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def anywhere(count, seed=0):
    """Longitudes and latitudes, uniform over the sphere."""
    return angles(np.random.default_rng(seed).normal(size=(count, 3)))


def misplacement(grid, lon, lat):
    """Degrees between positions and the interpolated position of the grid; NaN outside."""
    nodes = unit_vectors(grid.x, grid.y)
    found = np.stack([interpolate(grid, part, lon, lat) for part in nodes.T], -1)
    found /= np.linalg.norm(found, axis=1, keepdims=True)
    return np.degrees(np.linalg.norm(found - unit_vectors(lon, lat), axis=1))


def vertical(values, kind="depth", **options):
    values = floats(values).reshape(len(values), -1)
    units = {"pressure": "Pa", "other": ""}.get(kind, "m")
    return Vertical("lev", kind, units, len(values), lambda: values, **options)


def field(grid, levels=None, extra=None):
    rows = (extra or {}) | ({"lev": levels.levels} if levels else {})
    columns = dict(zip("ji", grid.shape, strict=False)) if grid else {}
    stored = Stored("temp", np.dtype(float), rows, columns, None, None, 0)
    return Field(stored, grid, levels, "K", {}, (-np.inf, np.inf), None)


def table(x=None, y=None, z=None, kind=None, units=""):
    given = [floats(part) for part in (x, y, z)]
    count = max((len(part) for part in given if part is not None), default=1)
    x, y, z = (None if part is None else np.broadcast_to(part, count) for part in given)
    return Table(np.zeros(count), np.ones(count), "K", x, y, z, kind, units)
