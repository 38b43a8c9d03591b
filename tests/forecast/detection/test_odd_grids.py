"""Positions that are not what their arrays suggest."""

import shutil

import netCDF4
import numpy as np
import pytest

from enkf_cli.geometry.space import Space
from enkf_cli.geometry.tears import is_torn
from enkf_cli.geometry.unstructured import UnstructuredGrid
from enkf_cli.support.errors import ConfigError
from tests.analysis.cases import enkf
from tests.forecast.synthetic import detect, members
from tests.models.restarts import ANOMALIES, EAST, NORTH, analyse, cube, outcome

SPHERE = Space(spherical=True)


def smooth(lon, lat):
    lon, lat = np.radians(lon), np.radians(lat)
    return 10 * np.cos(lat) ** 2 * np.cos(4 * lon) + 10 * np.sin(5 * lat)


def elements(count, points):
    """A cube with a row for each of its spectral elements."""
    inner = (1 - np.cos(np.pi * np.arange(points) / (points - 1))) / 2
    angles = ((np.arange(count)[:, None] + inner) * 90 / count - 45).ravel()
    split = (a.reshape(6, count, points, count, points) for a in cube(angles))
    return [a.swapaxes(2, 3).reshape(-1, points**2) for a in split]


def stacked(side):
    return [a.reshape(6 * side, side) for a in cube(side)]


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    "positions", [elements(5, 8), elements(3, 4), elements(30, 3), stacked(6), stacked(90)]
)
def test_elements_and_stacked_faces_are_no_curvilinear_grid(positions, transposed):
    assert is_torn(*(a.T if transposed else a for a in positions), SPHERE)


@pytest.mark.parametrize("seed", range(5))
def test_a_stretched_and_jittered_grid_with_a_halo_and_poles_is_one(seed):
    rng = np.random.default_rng(seed)
    lon, lat = np.meshgrid(np.arange(-20.0, 381, 20) % 360, [-90, -60, -59, -58, 0, 1, 80, 90])
    lon = lon + rng.uniform(-4, 4, lon.shape)
    lon[3, 5], lat[3, 5] = 0, 0
    assert not is_torn(lon, lat, SPHERE)


@pytest.mark.parametrize("positions", [elements(5, 8), stacked(24)], ids=["elements", "stacked"])
def test_h_is_right_everywhere_on_them(tmp_path, positions):
    (lon, lat), rng = positions, np.random.default_rng(0)
    grid = {"lon2d": ("lat lon", lon), "lat2d": ("lat lon", lat)}
    members(tmp_path, lambda k: grid | {"ps": ("lat lon", smooth(lon, lat) + ANOMALIES[k])}, 5)
    x, y = rng.uniform(0, 360, 500), np.degrees(np.arcsin(rng.uniform(-1, 1, 500)))
    rows = {"lon": x, "lat": y, "value": smooth(x, y)}
    report = analyse(
        tmp_path, {}, {"observes": "ps"}, rows=rows, localization={"horizontal": "500 km"}
    )
    errors = np.abs(report["hofx"] - smooth(x, y))
    assert errors.max() < 0.25 and np.median(errors) < 0.06
    assert not any("share" in warning for warning in report["warnings"])


def test_four_elements_may_meet_at_zero_degrees(tmp_path):
    lon, lat = np.round(elements(2, 4), 9)
    variables = {"lon": ("e p", lon, EAST), "lat": ("e p", lat, NORTH), "t": ("e p", lat)}
    assert ((lon == 0) & (lat == 0)).sum() == 4
    assert detect(members(tmp_path, variables)).fields["t"].stored.mask is None


@pytest.mark.parametrize("seed", range(5))
def test_shared_positions_give_the_interpolated_weighted_means(seed):
    rng = np.random.default_rng(seed)
    x, y = (a.ravel() + rng.uniform(-0.2, 0.2, 16) for a in np.meshgrid(*[np.arange(4.0)] * 2))
    cell = rng.permutation(np.repeat(np.arange(16), rng.integers(1, 6, 16)))
    weights, values = rng.uniform(0.1, 1, len(cell)), rng.normal(size=len(cell))
    means = np.bincount(cell, weights * values) / np.bincount(cell, weights)
    shared, plain = (
        UnstructuredGrid(x[cell], y[cell], SPHERE, weights),
        UnstructuredGrid(x, y, SPHERE),
    )
    where = rng.uniform(-0.5, 3.5, (2, 50))
    found, expected = shared.locate(*where), plain.locate(*where)
    np.testing.assert_allclose(
        (found.weights * values[found.corners]).sum(axis=1),
        (expected.weights * means[expected.corners]).sum(axis=1),
        atol=1e-12,
    )
    np.testing.assert_allclose(np.bincount(cell, shared.areas()), plain.areas())


@pytest.mark.parametrize(
    ("forecast", "attrs", "expected"),
    [
        ({}, {}, 30),
        ({"coordinates": {"weights": "part"}}, {}, 46),
        ({}, {"cell_measures": "area: part"}, 46),
    ],
)
def test_tiles_of_any_model_take_weights_or_warn(tmp_path, forecast, attrs, expected):
    grid = {
        "lon": ("tile", np.tile([10.0, 10, 11, 11], 2), EAST),
        "lat": ("tile", np.repeat([60.0, 61], 4), NORTH),
        "part": ("tile", np.tile([1.0, 9], 4)),
    }
    snow = np.tile([10.0, 50], 4)
    members(tmp_path, lambda k: grid | {"snow": ("tile", snow + ANOMALIES[k], attrs)}, 5)
    rows = {"lon": 10.4, "lat": 60.4, "value": expected}
    report = analyse(tmp_path, forecast, {"observes": "snow"}, rows=rows)
    assert report["hofx"] == pytest.approx([expected])
    warned = ["8 of the 8 points" in w and "coordinates.weights" in w for w in report["warnings"]]
    assert warned == [True] * (expected == 30)


@pytest.mark.parametrize("name", ["earth_radius", "semi_major_axis"])
def test_an_earth_radius_in_km(tmp_path, name):
    x, y = np.arange(0, 1201, 100.0), np.arange(3200, 4701, 100.0)
    mapping = {"grid_mapping_name": "mercator", "standard_parallel": 30.0, name: 6367.47}
    variables = {
        "x": ("x", x, {"units": "km", "standard_name": "projection_x_coordinate"}),
        "y": ("y", y, {"units": "km", "standard_name": "projection_y_coordinate"}),
        "map": ("", 0, mapping | {"longitude_of_projection_origin": -128.7}),
        "t": ("y x", np.zeros((16, 13)), {"grid_mapping": "map"}),
    }
    grid = detect(members(tmp_path, variables)).fields["t"].grid
    east = np.degrees(x / (6367.47 * np.cos(np.radians(30))))
    np.testing.assert_allclose(grid.x[:13], east - 128.7)


def test_scrip_centres_are_positions_and_others_are_offered(tmp_path):
    lon, lat = (np.radians(a.ravel()) for a in np.meshgrid(np.arange(6.0), np.arange(6.0)))

    def paths(x, y):
        radians = {"units": "radians"}
        grid = {x: ("cells", lon, radians), y: ("cells", lat, radians)}
        return members(tmp_path, lambda k: grid | {"t": ("cells", 5e3 + lon + ANOMALIES[k])}, 5)

    paths("grid_center_lon", "grid_center_lat")
    report = analyse(tmp_path, {}, {"observes": "t"}, rows={"lon": 2, "lat": 2, "value": 5003})
    assert report["hofx"] == pytest.approx([5e3 + np.radians(2)])
    with pytest.raises(ConfigError, match="they may be among alpha, beta"):
        detect(paths("alpha", "beta"))


@pytest.mark.parametrize("long_name", ["cubed-sphere face", ""])
def test_the_faces_of_a_cube_are_not_members(tmp_path, long_name):
    (lon, lat), dims = cube(12), "nf Ydim Xdim"
    grid = {
        "nf": ("nf", np.arange(1, 7), {"long_name": long_name, "axis": "e"}),
        "lons": (dims, lon, EAST),
        "lats": (dims, lat, NORTH),
    }
    members(tmp_path, lambda k: grid | {"T": (dims, 280.0 + k + 0 * lon)}, 6)
    report = analyse(tmp_path, {}, {"observes": "T"}, rows={"lon": 10, "lat": 10, "value": 283})
    assert report["members"] == 6 and report["hofx"] == pytest.approx([282.5])


@pytest.mark.parametrize(
    ("file", "name", "x", "y", "index", "z", "settings"),
    [
        ("geos_c12.nc4", "T", "lons", "lats", (0, 16), ",pressure (hPa)", []),
        ("spectral_elements.nc", "ps", "lon2d", "lat2d", (11,), "", ["--set=forecast.record=-1"]),
    ],
)
def test_real_files_from_init_to_analysis(
    shared_data, tmp_path, monkeypatch, file, name, x, y, index, z, settings
):
    monkeypatch.chdir(tmp_path)
    source = shared_data / "grids" / file
    for k, anomaly in enumerate(ANOMALIES):
        with netCDF4.Dataset(shutil.copyfile(source, f"mem{k}.nc"), "a") as member:
            member[name][...] = member[name][...] + anomaly
    with netCDF4.Dataset(source) as real:
        columns = [
            np.ma.filled(a, np.nan).ravel() for a in (real[x][:], real[y][:], real[name][index])
        ]
        columns += [np.full(len(columns[0]), real["lev"][index[1]])] if z else []
    rows = np.column_stack(columns)
    rows = np.random.default_rng(0).permutation(rows[np.isfinite(rows).all(axis=1)])[:200]
    np.savetxt("obs.csv", rows, delimiter=",", header=f"lon,lat,{name}{z}", comments="")
    settings = [*settings, "--set=observations.0.error_std=2", "--set=output.directory=out"]
    (tmp_path / "config.yaml").write_text(
        enkf("init", "mem*.nc", "--obs=obs.csv", *settings).stdout
    )
    assert enkf("check", "config.yaml").exit_code == 0
    report = outcome(tmp_path)
    assert list(report["variables"]) == [name] and report["members"] == 5
    assert [source["assimilated"] for source in report["observations"].values()] == [200]
    np.testing.assert_allclose(report["hofx"], rows[:, 2], rtol=1e-6)
