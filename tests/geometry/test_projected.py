import pickle

import numpy as np
import pytest
from pyproj import CRS

from enkf_cli.geometry.projected import ProjectedGrid
from tests.geometry.fields import angles, inside, interpolate, unit_vectors

R = 6_370_000.0
ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": np.float32(37.5),
    "grid_north_pole_longitude": np.array([177.5]),
}


def rotated(lon, lat):
    pole, origin = unit_vectors(177.5, 37.5), unit_vectors(-2.5, 52.5)
    return angles(unit_vectors(lon, lat) @ np.stack([origin, np.cross(pole, origin), pole], 1))


def mercator(lon, lat):
    return R * np.radians(lon), R * np.log(np.tan(np.radians(45 + lat / 2)))


def lambert(lon, lat):
    """Tangent at 30° N, with its origin at 100° W, 40° N."""
    n = 0.5

    def radius(phi):
        ratio = np.tan(np.radians(60)) / np.tan(np.radians(45 + phi / 2))
        return R * np.cos(np.radians(30)) / n * ratio**n

    turn = n * np.radians(lon + 100)
    return 5e5 + radius(lat) * np.sin(turn), radius(40) - radius(lat) * np.cos(turn)


def south_polar(lon, lat):
    radius = R * (1 + np.sin(np.radians(70))) * np.tan(np.radians(45 + lat / 2))
    return radius * np.sin(np.radians(lon)), radius * np.cos(np.radians(lon))


MERCATOR = {
    "grid_mapping_name": "mercator",
    "longitude_of_projection_origin": 0.0,
    "standard_parallel": 0.0,
    "earth_radius": R,
}
LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": np.array([30.0]),
    "longitude_of_central_meridian": 260.0,
    "latitude_of_projection_origin": 40.0,
    "false_easting": 5e5,
    "semi_major_axis": R,
}
POLAR = {
    "grid_mapping_name": "polar_stereographic",
    "latitude_of_projection_origin": -90.0,
    "standard_parallel": 70.0,
    "straight_vertical_longitude_from_pole": 0.0,
    "semi_major_axis": R,
    "inverse_flattening": 0.0,
}


@pytest.mark.parametrize(
    ("mapping", "formula", "lon", "lat"),
    [
        (ROTATED, rotated, (-20, 20), (40, 65)),
        (MERCATOR, mercator, (150, 220), (-20, 30)),
        (LAMBERT, lambert, (-120, -80), (25, 50)),
        (POLAR, south_polar, (-180, 180), (-90, -65)),
    ],
)
def test_against_the_formulas(mapping, formula, lon, lat):
    random = np.random.default_rng(0)
    lon, lat = random.uniform(*lon, 200), random.uniform(*lat, 200)
    east, north = formula(lon, lat)
    x, y = np.linspace(east.min(), east.max(), 20), np.linspace(north.max(), north.min(), 15)
    grid = pickle.loads(pickle.dumps(ProjectedGrid(x, y, mapping)))
    columns, rows = np.meshgrid(x, y)
    close = {"rtol": 0, "atol": 1e-9 * np.ptp(x)}
    np.testing.assert_allclose(interpolate(grid, columns, lon - 360, lat), east, **close)
    np.testing.assert_allclose(interpolate(grid, rows, lon, lat), north, **close)
    np.testing.assert_allclose(formula(grid.x, grid.y)[1], rows.ravel(), **close)
    np.testing.assert_allclose(interpolate(grid, columns, grid.x, grid.y), columns.ravel(), **close)
    assert not any(inside(grid, [lon[0] + 180, 0, np.nan, 0, np.inf], [-lat[0], 90, 0, 100, 0]))
    assert inside(grid, lon[0], lat[0]) == [True]


def test_rotated_longitudes_past_360():
    grid = ProjectedGrid(np.linspace(355, 365, 11), np.linspace(-5, 5, 11), ROTATED)
    assert interpolate(grid, np.arange(121), -2.5, 52.5) == pytest.approx(60)


def test_areas_are_those_on_the_ground():
    grid = ProjectedGrid(np.arange(3) * 1e5, np.arange(5) * 2e6, MERCATOR)
    np.testing.assert_allclose(
        grid.areas() / grid.areas()[0], np.cos(np.radians(grid.y)) ** 2, 1e-6
    )


def test_a_description_in_grads_from_the_paris_meridian():
    mapping = {"crs_wkt": CRS.from_epsg(27572).to_wkt()}
    grid = ProjectedGrid(np.array([6e5, 7e5]), np.array([2.2e6, 2.3e6]), mapping)
    assert (grid.x[0], grid.y[0]) == pytest.approx((2.33722917, 46.8))
    assert interpolate(grid, np.arange(4), grid.x, grid.y) == pytest.approx(range(4), abs=1e-6)


def test_points_off_the_map_have_no_position():
    mapping = {
        "grid_mapping_name": "orthographic",
        "longitude_of_projection_origin": 0.0,
        "latitude_of_projection_origin": 0.0,
    }
    grid = ProjectedGrid(np.array([0, 1e6, 7e6]), np.array([0, 1e6]), mapping)
    assert np.isnan(grid.x).tolist() == [False, False, True] * 2
    assert (grid.areas() > 0).tolist() == [True, True, False] * 2


@pytest.mark.parametrize(
    ("mapping", "cause"),
    [
        ({"grid_mapping_name": "butterfly"}, "butterfly cannot be used"),
        ({"grid_mapping_name": "rotated_latitude_longitude"}, "lacks the attribute 'grid_north"),
        ({}, "no grid_mapping_name"),
        (LAMBERT | {"standard_parallel": [30.0, -30.0]}, "cannot be used"),
        (LAMBERT | {"standard_parallel": "north"}, "cannot be used"),
    ],
)
def test_bad_mappings(mapping, cause):
    with pytest.raises(ValueError, match=cause):
        ProjectedGrid(np.arange(2.0), np.arange(2.0), mapping)
