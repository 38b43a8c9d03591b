"""Distances on a grid, in metres on the sphere and else in the grid's units."""

import numpy as np
from scipy.spatial import cKDTree

from enkf_cli.geometry.grid import Grid
from enkf_cli.geometry.space import EARTH_RADIUS, Space
from enkf_cli.support.arrays import Floats, Ints

_MOST_COLUMNS = 500_000  # in a search tree
_SAMPLE = 500


def placed_columns(grid: Grid) -> Ints:
    """The columns that have a position."""
    return np.flatnonzero(np.isfinite(grid.x + grid.y))


def points_of(grid: Grid, columns: Ints) -> Floats:
    """Some columns as points (..., 3)."""
    return grid.space.embed(grid.x[columns], grid.y[columns])


def distances(grid: Grid, first: Ints, second: Ints) -> Floats:
    """Between two sets of columns, pair by pair."""
    steps = np.abs(points_of(grid, first) - points_of(grid, second))
    for axis, period in enumerate(grid.space.period):
        if period:
            steps[..., axis] = np.minimum(steps[..., axis] % period, -steps[..., axis] % period)
    chords = np.linalg.norm(steps, axis=-1)
    if not grid.space.spherical:
        return chords
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chords / (2 * EARTH_RADIUS), 1))


def nearest(grid: Grid, columns: Ints, among: Ints, count: int) -> Ints:
    """For each column, the `count` nearest of `among`, or all of them where they are fewer."""
    tree = cKDTree(points_of(grid, among), balanced_tree=False)
    ranks = np.arange(min(count, len(among))) + 1
    return among[tree.query(points_of(grid, columns), ranks)[1]]


def middle_part(columns: Ints) -> Ints:
    """As many columns as a search tree takes. Those close in number tend to lie close."""
    start = max(0, (len(columns) - _MOST_COLUMNS) // 2)
    return columns[start : start + _MOST_COLUMNS]


def spacing(grid: Grid) -> float | None:
    """The median distance from a column to the nearest other one."""
    among = middle_part(placed_columns(grid))
    if len(among) < 2:
        return None
    sample = np.random.default_rng(0).choice(among, _SAMPLE)
    steps = distances(grid, sample, nearest(grid, sample, among, 2)[:, 1])
    return float(np.median(steps[steps > 0])) if steps.any() else None


def spelled(distance: float, space: Space) -> str:
    """A distance to two digits, as `localization.horizontal` takes it."""
    number = float(f"{distance / 1e3 if space.spherical else distance:.2g}")
    return f"{number:.12g} km" if space.spherical else f"{number:.12g}"
