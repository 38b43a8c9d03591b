import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import LinearNDInterpolator

from enkf_cli.geometry.space import EARTH_RADIUS, Space
from enkf_cli.geometry.unstructured import UnstructuredGrid
from tests.geometry.fields import PLANE, SPHERE, anywhere, inside, interpolate, misplacement


def lattice(x, y, jitter=0.0):
    points = np.stack(np.meshgrid(x, y)).reshape(2, -1)
    return points + np.random.default_rng(0).uniform(-jitter, jitter, points.shape)


def test_matches_scipy_on_random_points():
    random = np.random.default_rng(0)
    points, values = random.random((2, 500)), random.normal(size=500)
    at = random.uniform(0.1, 0.9, (2, 1000))
    grid = UnstructuredGrid(*points, PLANE)
    expected = LinearNDInterpolator(points.T, values)(*at)
    np.testing.assert_allclose(interpolate(grid, values, *at), expected, atol=1e-10)
    assert inside(pickle.loads(pickle.dumps(grid)), [0.5, 1.01, np.nan], 0.5) == [
        True,
        False,
        False,
    ]


@settings(derandomize=True, deadline=None, database=None, max_examples=30)
@given(st.floats(-180, 360), st.floats(-60, 50), st.sampled_from([1e-4, 0.01, 1.0]), st.booleans())
def test_a_linear_field_on_a_region_of_the_sphere(west, south, step, jittered):
    i, j = lattice(np.arange(10.0), np.arange(10.0), 0.25 * jittered)
    grid = UnstructuredGrid((west + step * i + 180) % 360 - 180, south + step * j, SPHERE)
    a, b = np.random.default_rng(1).uniform(0.5 * jittered, 9 - 0.5 * jittered, (2, 100))
    found = interpolate(grid, 2 * i - j, west + step * a + 360, south + step * b)
    np.testing.assert_allclose(found, 2 * a - b, atol=1e-7)
    assert not any(inside(grid, [west - step, west + 180], [south, -south]))


@pytest.mark.parametrize(
    "points",
    [
        anywhere(5000, 1),
        lattice(np.r_[0:361:4], np.r_[-90:91:5]),
        lattice(np.r_[0:360:3], np.r_[-88:89:4]),
    ],
)
def test_a_global_mesh_covers_the_sphere(points):
    grid = UnstructuredGrid(*points, SPHERE)
    lon, lat = anywhere(5000)
    assert misplacement(grid, np.r_[lon, 0, 77, 180], np.r_[lat, 90, -90, 0]).max() < 0.6
    assert grid.areas().sum() == pytest.approx(4 * np.pi * EARTH_RADIUS**2, rel=0.01)


@pytest.mark.parametrize("space", [PLANE, SPHERE])
@pytest.mark.parametrize("jitter", [0, 0.2])
def test_islands_and_bays_are_not_bridged(space, jitter):
    x, y = lattice(np.arange(40.0), np.arange(30.0), jitter)
    land = (np.hypot(x - 10, y - 15) < 4) | ((abs(x - 28) < 2.5) & (y > 10))
    grid = UnstructuredGrid(x[~land], y[~land], space)
    assert not any(inside(grid, [10, 11, 28, 28], [15, 16, 20, 28]))
    assert all(inside(grid, [10, 20, 28, 33.5], [5, 15, 8, 25]))


def test_a_band_of_latitudes_leaves_the_poles_outside():
    grid = UnstructuredGrid(*lattice(np.r_[0:360:4], np.r_[20:61:4]), SPHERE)
    assert inside(grid, 358, [-90, 0, 19, 20, 41, 60, 61, 90]) == [0, 0, 0, 1, 1, 1, 0, 0]


def test_a_fine_nest_in_a_coarse_mesh_leaves_no_gap():
    coarse = lattice(np.arange(0.0, 101, 10), np.arange(0.0, 101, 10))
    x, y = np.hstack([coarse, lattice(np.arange(42.0, 58, 0.5), np.arange(42.0, 58, 0.5))])
    at = np.random.default_rng(0).uniform(0, 100, (2, 3000))
    found = interpolate(UnstructuredGrid(x, y, PLANE), x - y, *at)
    np.testing.assert_allclose(found, at[0] - at[1], atol=1e-10)


def test_copies_of_points_and_points_with_no_position():
    x, y = lattice(np.arange(5.0), np.arange(5.0))
    x, y = np.r_[x, x, x + 1e-7, x, np.nan], np.r_[y, y, y, y + 1e-7, 0]
    grid = UnstructuredGrid(x, y, SPHERE)
    np.testing.assert_allclose(interpolate(grid, x + y, [1.3, 4], [2.1, 4]), [3.4, 8])
    assert grid.areas()[-1] == 0


@pytest.mark.parametrize("space", [PLANE, SPHERE])
@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([3.1], [4.1]),
        ([0, 1], [0, 2]),
        ([0, 1, 0], [0, 0, 1]),
        ([0, 3, 1, 2], [50, 50, 50, 50]),
        ([0, 0, 180, 180], [60, 80, 80, 60]),
        ([0, 1, 0, 1, 0.5, 60], [0, 0, 1, 1, 0.5, -70]),
        ([0, 90, 180, 270, 0, 0], [0, 0, 0, 0, 90, -90]),
    ],
)
def test_an_observation_on_a_node_always_works(x, y, space):
    grid = UnstructuredGrid(np.float32(x), np.float32(y), space)
    values = np.arange(len(x))
    np.testing.assert_allclose(interpolate(grid, values, x, y), values, atol=1e-9)
    assert grid.areas().sum() > 0


@pytest.mark.parametrize("space", [PLANE, SPHERE])
def test_points_on_a_line(space):
    x = np.array([0.0, 3, 1, 2])
    grid = UnstructuredGrid(x, 10 + 2 * x, space)
    found = interpolate(grid, x**2, [1.5, 1.5, 4], [13, 13.1, 18])
    np.testing.assert_allclose(found, [2.5, np.nan, np.nan])


def test_points_on_a_ring():
    x = np.arange(0.0, 360, 30)
    for space in (SPHERE, Space(False, (360.0, 0.0))):
        grid = UnstructuredGrid(x, 0 * x, space)
        np.testing.assert_allclose(interpolate(grid, x, [45, -15, 195], 0), [45, 165, 195])
    assert inside(UnstructuredGrid(x[:9], 0 * x[:9], SPHERE), [195, 300], 0) == [True, False]


@pytest.mark.parametrize("period", [(12.0, 0.0), (12.0, 10.0)])
@pytest.mark.parametrize("jitter", [0, 0.3])
def test_a_periodic_plane(period, jitter):
    x, y = lattice(np.arange(12.0), np.arange(10.0), jitter)
    grid = UnstructuredGrid(x, y, Space(False, period))
    random = np.random.default_rng(0)
    a = random.uniform(-30, 30, 1000)
    b = random.uniform(*((-30, 30) if period[1] else (0.5, 8.5)), 1000)
    wave = np.sin(x * np.pi / 6) + np.cos(y * np.pi / 5)
    expected = np.sin(a * np.pi / 6) + np.cos(b * np.pi / 5)
    np.testing.assert_allclose(interpolate(grid, wave, a, b), expected, atol=0.2)
    assert inside(grid, 5, 9.6) == [bool(period[1])]
    if period[1]:
        assert grid.areas().sum() == pytest.approx(120)
