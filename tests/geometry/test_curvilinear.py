import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from enkf_cli.geometry.curvilinear import CurvilinearGrid
from enkf_cli.geometry.rectilinear import RectilinearGrid
from enkf_cli.geometry.space import EARTH_RADIUS, Space
from tests.geometry.fields import (
    PLANE,
    SPHERE,
    angles,
    anywhere,
    inside,
    interpolate,
    locate,
    misplacement,
    unit_vectors,
)


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(st.integers(0, 10**6), st.floats(-180, 360), st.booleans(), st.booleans(), st.booleans())
def test_inverts_the_bilinear_map_of_each_cell(seed, west, flipped, transposed, spherical):
    random = np.random.default_rng(seed)
    j, i = np.mgrid[:6, :7] + random.uniform(-0.2, 0.2, (2, 6, 7))
    fields = np.stack([west + 2 * i + j, 30 + j - 0.3 * i, random.normal(size=(6, 7))])
    (row, t), (column, s) = (np.divmod(random.uniform(0, n, 50), 1) for n in (5, 6))
    row, column = row.astype(int), column.astype(int)
    x, y, expected = sum(
        fields[:, row + b, column + a] * (s if a else 1 - s) * (t if b else 1 - t)
        for a, b in np.ndindex(2, 2)
    )
    fields = fields[:, ::-1] if flipped else fields
    lon, lat, values = fields.transpose(0, 2, 1) if transposed else fields
    grid = CurvilinearGrid((lon + 180) % 360 - 180, lat, SPHERE)
    grid = grid if spherical else CurvilinearGrid(lon, lat, PLANE)
    found = interpolate(grid, values, x + 360 * spherical, y)
    np.testing.assert_allclose(found, expected, atol=1e-9)
    assert not any(inside(grid, [west - 1, west + 180, np.nan], [30, -30, 30]))


@pytest.mark.parametrize("lon", [np.r_[0:360:4], np.r_[0:361:4], np.r_[-8:368:4], np.r_[170:200]])
def test_a_grid_of_parallels_and_meridians_equals_the_rectilinear_one(lon):
    lat = np.arange(-70.0, 71, 5)
    grid, plain = CurvilinearGrid(*np.meshgrid(lon, lat), SPHERE), RectilinearGrid(lon, lat, SPHERE)
    values = np.sin(np.radians(3 * grid.x)) * grid.y
    x, y = anywhere(1000)
    x, y = np.r_[x, 175.5, 175.5, 170], np.r_[y, -70, 70, 2]
    found = interpolate(grid, values, x, y)
    np.testing.assert_allclose(found, interpolate(plain, values, x, y), atol=1e-9)


def tripolar(offset):
    """48 columns from 60° S to a fold between two poles at 60° N, and rows beyond it.

    With offset 0 row 24 is on the fold; with 0.5 the fold is between rows 23 and 24.
    """
    radius = np.tan(np.radians(15))
    mu = np.arccosh(np.tan(np.radians(75)) / radius) * ((24 - offset - np.arange(28)) / 24)
    nu = np.radians(7.5 * (np.arange(48) + offset))
    plane = radius * np.cosh(mu[:, None] + 1j * nu)  # confocal ellipses on a stereographic map
    return np.degrees(np.angle(plane)), 90 - 2 * np.degrees(np.arctan(np.abs(plane)))


@pytest.mark.parametrize(
    ("offset", "rows", "halo"), [(0, 25, 0), (0, 26, 1), (0.5, 24, 0), (0.5, 25, 1), (0.5, 26, 2)]
)
@pytest.mark.parametrize("turned", [False, True])
def test_tripolar_grids_cover_the_fold(offset, rows, halo, turned):
    lon, lat = (np.roll(part[:rows], 5, axis=1) for part in tripolar(offset))
    lon, lat = (np.pad(part, ((0, 0), (halo, halo)), "wrap") for part in (lon, lat))
    used = np.zeros(lon.shape, bool)
    used[: 24 if offset else 25, halo : halo + 48] = True
    if turned:
        lon, lat, used = (part[::-1].T for part in (lon, lat, used))
    grid = CurvilinearGrid(lon.astype("f4"), lat.astype("f4"), SPHERE)
    x, y = anywhere(6000)
    x, y = np.r_[x[y > -50], 0, 0, 180], np.r_[y[y > -50], 90, 75, 75]
    assert misplacement(grid, x, y).max() < 0.5
    assert used.ravel()[locate(grid, x, y).corners].all()
    assert not grid.areas()[~used.ravel()].any()
    assert inside(grid, 0, -70) == [False]


def test_a_fold_with_land_that_has_no_position():
    lon, lat = (part[:24] for part in tripolar(0.5))
    lon[20:, :4] = lon[20:, 20:30] = np.nan
    assert (
        misplacement(CurvilinearGrid(lon, lat, SPHERE), np.zeros(2), np.array([90, 85])).max() < 0.1
    )


def test_a_displaced_pole_leaves_its_hole_open():
    lon, lat = np.meshgrid(np.r_[0:360:5], np.r_[-60:81:4])
    c, s = np.cos(0.4), np.sin(0.4)
    tilt = np.array([[c, 0, -s], [0, 1, 0], [s, 0, c]])
    grid = CurvilinearGrid(*angles(unit_vectors(lon, lat) @ tilt), SPHERE)
    x, y = anywhere(5000)
    own_latitude = angles(unit_vectors(x, y) @ tilt.T)[1]
    error = misplacement(grid, x, y)
    assert error[(own_latitude > -59.8) & (own_latitude < 79.8)].max() < 0.25
    assert np.isnan(error[(own_latitude < -60.2) | (own_latitude > 80.2)]).all()


@pytest.mark.parametrize("lat", [np.r_[-90:91:5], np.arange(-87.5, 90, 5)])
def test_the_poles_of_a_global_grid(lat):
    grid = CurvilinearGrid(*np.meshgrid(np.r_[0:360:5], lat), SPHERE)
    lon, lat = np.linspace(0, 720, 41), np.linspace(80, 90, 41)
    assert misplacement(grid, np.r_[lon, lon], np.r_[lat, -lat]).max() < 0.05
    assert grid.areas().sum() == pytest.approx(4 * np.pi * EARTH_RADIUS**2, rel=0.01)


def test_a_square_grid_around_the_pole():
    u, v = np.meshgrid(np.linspace(-10, 10, 20), np.linspace(-10, 10, 21))
    grid = CurvilinearGrid(np.degrees(np.arctan2(v, u)), 90 - np.hypot(u, v), SPHERE)
    assert misplacement(grid, np.linspace(0, 3600, 500), np.linspace(81, 90, 500)).max() < 0.02


@pytest.mark.parametrize("fill", [np.nan, 1e20])
def test_a_corner_with_no_position_is_cut_off(fill):
    x, y = np.meshgrid(np.arange(4.0), np.arange(4.0))
    x[1, 1] = fill
    grid = CurvilinearGrid(x, y, SPHERE)
    found = interpolate(grid, grid.x + 2 * grid.y, [0.2, 1, 2.5, 1.9], [0.2, 1, 2.5, 1.9])
    np.testing.assert_allclose(found, [0.6, np.nan, 7.5, 5.7])
    assert (grid.areas() > 0).tolist() == [n != 5 for n in range(16)]


def test_land_filled_with_zeros_makes_no_cells():
    x, y = np.meshgrid(np.arange(40.0, 50), np.arange(40.0, 50))
    x[:3, :3] = y[:3, :3] = 0
    assert inside(CurvilinearGrid(x, y, SPHERE), [20, 0, 45], [20, 0, 45]) == [False, False, True]


def test_degenerate_cells():
    x, y = np.meshgrid([0.0, 1, 1, 2], [0.0, 1, 2])
    x[0] = 1
    grid = CurvilinearGrid(x, y, PLANE)
    found = interpolate(grid, 3 * x + y, [1, 1, 1.2, 1, 0.1], [0, 0.5, 0.5, 1.5, 0.1])
    np.testing.assert_allclose(found, [3, 3.5, 4.1, 4.5, np.nan])


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1)])
def test_a_single_row_or_point(shape):
    x = np.arange(float(np.prod(shape))).reshape(shape)
    grid = CurvilinearGrid(x, 2 * x, SPHERE)
    at = x.max() * 0.4
    np.testing.assert_allclose(interpolate(grid, x, at, [2 * at, 1]), [at, np.nan])
    assert (grid.areas() > 0).all()


def test_the_edge_of_a_float32_grid_is_inside():
    x, y = np.meshgrid(np.linspace(300.1, 301.3, 5), np.linspace(40.7, 41.3, 4))
    grid = CurvilinearGrid(x.astype("f4"), y.astype("f4"), SPHERE)
    assert all(inside(grid, x.ravel(), y.ravel()))
    assert not any(inside(grid, [300.099, 301], [41, 41.301]))


def test_a_doubly_periodic_plane():
    space = Space(False, (8.0, 6.0))
    grid = CurvilinearGrid(*np.meshgrid(np.arange(8.0), np.arange(6.0)), space)
    plain = RectilinearGrid(np.arange(8.0), np.arange(6.0), space)
    random = np.random.default_rng(0)
    values, (x, y) = random.normal(size=48), random.uniform(-20, 20, (2, 300))
    found = interpolate(grid, values, x, y)
    np.testing.assert_allclose(found, interpolate(plain, values, x, y), atol=1e-12)
    np.testing.assert_allclose(grid.areas(), 1)
    np.testing.assert_array_equal(
        interpolate(pickle.loads(pickle.dumps(grid)), values, x, y), found
    )


@pytest.mark.parametrize(
    ("x", "y", "cause"),
    [
        (np.zeros((2, 2)), np.zeros((2, 3)), "one shape"),
        (np.full((2, 2), np.nan), np.zeros((2, 2)), "no point"),
        (np.zeros((2, 2)), np.full((2, 2), 200), "beyond the pole"),
    ],
)
def test_bad_positions(x, y, cause):
    with pytest.raises(ValueError, match=cause):
        CurvilinearGrid(x, y, SPHERE)


def test_a_seam_inside_a_halo_with_no_positions():
    lon, lat = np.meshgrid(np.arange(0.0, 360, 10), np.arange(5.0))
    grid = CurvilinearGrid(
        *(np.pad(part, 1, constant_values=np.nan) for part in (lon, lat)), SPHERE
    )
    assert interpolate(grid, grid.x, 355, 2) == pytest.approx(175)
