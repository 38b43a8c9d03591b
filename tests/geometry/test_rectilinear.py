import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from enkf_cli.geometry.rectilinear import RectilinearGrid
from enkf_cli.geometry.space import Space
from tests.geometry.fields import PLANE, SPHERE, anywhere, inside, interpolate, locate

LATITUDES = np.arange(-85.0, 86, 10)
steps = st.lists(st.floats(0.01, 10), min_size=1, max_size=8)


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(steps, steps, st.floats(-360, 360), st.booleans(), st.booleans(), st.integers(-2, 2))
def test_matches_scipy_however_the_axes_are_stored(dx, dy, west, flip_x, flip_y, turns):
    x, y = west + np.cumsum([0, *dx]), -40 + np.cumsum([0, *dy])
    random = np.random.default_rng(0)
    values = random.normal(size=(len(y), len(x)))
    at_x, at_y = random.uniform(x[0] - 1, x[-1] + 1, 50), random.uniform(-41, y[-1] + 1, 50)
    expected = RegularGridInterpolator((y, x), values, bounds_error=False)((at_y, at_x))
    i, j = slice(None, None, -1 if flip_x else 1), slice(None, None, -1 if flip_y else 1)
    grid = RectilinearGrid((x[i] + 180) % 360 - 180, y[j], SPHERE)
    found = interpolate(grid, values[j, i], at_x + 360 * turns, at_y)
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("axis", [np.r_[350:360, 0:11], np.r_[0:11, 350:360], np.r_[-10:11]])
def test_a_region_across_the_prime_meridian(axis):
    grid = RectilinearGrid(axis, np.array([0.0, 1]), SPHERE)
    found = interpolate(grid, (grid.x + 180) % 360 - 180, [-5, 355, 359.5, 180, 10.5, 349], 0.5)
    np.testing.assert_allclose(found, [-5, -5, -0.5, np.nan, np.nan, np.nan])


@pytest.mark.parametrize(
    "axis",
    [
        np.r_[0:360:10],
        np.r_[-180:180:10],
        np.r_[0:361:10],
        np.r_[0:360:10, 0],
        np.r_[-20:380:10],
        np.r_[350, 0:360:10, 0],
        np.r_[180:360:10, 0:180:10],
        np.r_[350:-1:-10],
    ],
)
def test_global_longitudes_in_any_convention(axis):
    grid = RectilinearGrid(axis, LATITUDES, SPHERE)
    lon, lat = anywhere(500)
    nodes = np.arange(0, 360, 10)
    expected = np.interp(lon, nodes, np.sin(np.radians(nodes)), period=360)
    found = interpolate(grid, np.sin(np.radians(grid.x)), lon, lat)
    np.testing.assert_allclose(found, expected, atol=1e-12)
    assert grid.areas().sum() == pytest.approx(720)


def test_halo_columns_are_not_used():
    grid = RectilinearGrid(np.r_[-10:361:10], LATITUDES, SPHERE)
    assert set(locate(grid, *anywhere(2000)).corners.ravel() % 38) == set(range(1, 37))


def test_a_grid_that_lacks_a_column_of_the_globe_stays_open():
    grid = RectilinearGrid(np.r_[0:350:10], LATITUDES, SPHERE)
    assert inside(grid, [340, 350, 0], [0, 0, 89]) == [True, False, False]


def test_poles_take_the_last_row_of_a_global_grid():
    grid = RectilinearGrid(np.r_[0:360:10], LATITUDES[::-1], SPHERE)
    found = interpolate(grid, grid.y, 355, [90, 87, -90, 90.1, np.nan])
    np.testing.assert_allclose(found, [85, 85, -85, np.nan, np.nan])


def test_a_band_is_not_extrapolated():
    grid = RectilinearGrid(np.r_[0:360:2], np.arange(-78.0, 89, 2), SPHERE)
    assert inside(grid, 0, [-90, -78.1, -78, 90]) == [False, False, True, True]


def test_the_edges_of_float32_axes_are_inside():
    x, y = np.linspace(300.1, 301.3, 13), np.linspace(40.7, 41.3, 7)
    grid = RectilinearGrid(x.astype("f4"), y.astype("f4"), SPHERE)
    assert all(inside(grid, [300.1, 301.3, -59.9, -58.7], [40.7, 41.3, 41.3, 40.7]))
    assert not any(inside(grid, [300.099, 301.301, 301], [41, 41, 41.301]))


def test_axes_of_one_point():
    section = RectilinearGrid(np.r_[0:4], np.float32([10.1]), SPHERE)
    np.testing.assert_allclose(interpolate(section, section.x, 1.5, [10.1, 10.2]), [1.5, np.nan])
    point = RectilinearGrid(np.array([350.0]), np.array([0.0]), SPHERE)
    assert inside(point, [-10, -11], 0) == [True, False]
    assert point.areas()[0] > 0


def test_lines():
    line = RectilinearGrid(np.arange(40.0), None, PLANE)
    assert line.shape == (40,)
    np.testing.assert_allclose(
        interpolate(line, line.x, [3.25, 39.5, np.inf], 0), [3.25, *[np.nan] * 2]
    )
    ring = RectilinearGrid(np.arange(40.0), None, Space(False, (40.0, 0.0)))
    np.testing.assert_allclose(interpolate(ring, ring.x, [39.5, -0.25, 83], 0), [19.5, 9.75, 3])
    np.testing.assert_allclose(ring.areas(), 1)


def test_a_doubly_periodic_plane():
    grid = RectilinearGrid(np.arange(4.0), np.arange(3.0), Space(False, (4.0, 3.0)))
    cells = locate(pickle.loads(pickle.dumps(grid)), 3.5, -0.5)
    assert sorted(cells.corners[0]) == [0, 3, 8, 11]
    np.testing.assert_allclose(cells.weights, 0.25)


def test_areas_are_bands_with_half_cells_at_the_poles():
    grid = RectilinearGrid(np.r_[0:360:90], np.r_[90:-91:-45], SPHERE)
    bands = -np.diff(np.sin(np.radians([90, 67.5, 22.5, -22.5, -67.5, -90])))
    np.testing.assert_allclose(grid.areas(), 90 * np.repeat(bands, 4))


@pytest.mark.parametrize(
    ("x", "y", "cause"),
    [
        ([0, 2, 1], [0, 1], "longitude axis must rise or fall"),
        ([0, 1], [0, 0], "latitude axis must rise or fall"),
        ([0, np.nan], [0, 1], "missing value at index 1"),
        ([], [0, 1], "not empty"),
        ([0, 1], [0, 120], "beyond the pole"),
    ],
)
def test_bad_axes(x, y, cause):
    with pytest.raises(ValueError, match=cause):
        RectilinearGrid(np.array(x), np.array(y), SPHERE)
