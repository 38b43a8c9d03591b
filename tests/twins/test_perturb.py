"""`enkf perturb`, on synthetic states."""

import json

import netCDF4
import numpy as np
import pytest

from enkf_cli.config.noise import NoiseConfig
from enkf_cli.engine.local.noise import Keys, noises
from tests.analysis.cases import enkf
from tests.forecast.synthetic import contents, detect, members, write

EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
LON, LAT, DEPTH = np.arange(0, 360, 30.0), np.arange(-90, 91, 30.0), np.array([0.0, 50, 100, 400])
GLOBE = {
    "lon": ("lon", LON, EAST),
    "lat": ("lat", LAT, NORTH),
    "depth": ("depth", DEPTH, {"units": "m", "positive": "down"}),
}
LON2, LAT2 = np.meshgrid(LON, LAT[1:-1])
FLAT, KM = np.zeros(LON2.shape), {"units": "km"}
LAMBERT = {
    "grid_mapping_name": "lambert_azimuthal_equal_area",
    "longitude_of_projection_origin": 0.0,
    "latitude_of_projection_origin": 90.0,
}
ON_SPHERE = {
    "rectilinear": {**GLOBE, "t": ("lat lon", np.zeros((len(LAT), len(LON))))},
    "curvilinear": {
        "lon": ("j i", LON2 + LAT2 / 5, EAST),
        "lat": ("j i", LAT2, NORTH),
        "t": ("j i", FLAT),
    },
    "unstructured": {
        "lon": ("n", LON2.ravel(), EAST),
        "lat": ("n", LAT2.ravel(), NORTH),
        "t": ("n", FLAT.ravel()),
    },
    "projected": {
        "x": ("x", np.arange(-2, 3) * 2e3, KM | {"standard_name": "projection_x_coordinate"}),
        "y": ("y", np.arange(-2, 3) * 2e3, KM | {"standard_name": "projection_y_coordinate"}),
        "map": ("", 0, LAMBERT),
        "t": ("y x", np.zeros((5, 5)), {"grid_mapping": "map"}),
    },
}


def correlations(folder, variables, settings, name="t", **keys):
    """Of a variable's cells, over many members; and the variable."""
    ensemble = detect(members(folder, variables), name, **keys)
    noise = noises(ensemble, {name: NoiseConfig(std=1, **settings)}, "", Keys("", "", ""))[name]
    drawn = noise.draw(8000, np.ones(len(noise.points), bool))
    return np.corrcoef(drawn.reshape(len(drawn), -1).T), ensemble.fields[name]


def perturbed(folder, variables, *options, count=6):
    state = write(folder / "state.nc", variables)
    result = enkf("perturb", state, "--members", count, "--output", folder / "out", *options)
    assert result.exit_code == 0, result.stderr
    return result


def values(folder, name="t", files="mem*.nc"):
    found = []
    for path in sorted((folder / "out").glob(files)):
        with netCDF4.Dataset(path) as file:
            found.append(file[name][...].filled(np.nan))
    return np.array(found)


@pytest.mark.parametrize("kind", ON_SPHERE)
def test_the_correlation_on_the_sphere_knows_no_seam_or_pole(tmp_path, kind):
    found, field = correlations(tmp_path, ON_SPHERE[kind], {"length": "3336 km"})
    lon, lat = np.radians(field.grid.x), np.radians(field.grid.y)
    cosine = np.outer(np.sin(lat), np.sin(lat))
    cosine += np.outer(np.cos(lat), np.cos(lat)) * np.cos(lon[:, None] - lon)
    expected = np.exp(-(1 - cosine) / (1 - np.cos(np.radians(30))))  # 1/e at 30 degrees
    assert field.grid.kind == kind
    np.testing.assert_allclose(found, expected, atol=0.06)


@pytest.mark.parametrize("dims", ["x", "y x"])
def test_periodic_lines_and_planes(tmp_path, dims):
    axes = {dim: (dim, np.arange(10.0)) for dim in dims.split()}
    variables = axes | {"t": (dims, np.zeros([10] * len(axes)))}
    found, field = correlations(
        tmp_path, variables, {"length": 2}, periodic=dict.fromkeys(axes, 10)
    )
    apart = (abs(along[:, None] - along) for along in (field.grid.x, field.grid.y))
    squares = sum(np.minimum(d, 10 - d) ** 2 for d in apart)
    np.testing.assert_allclose(found, np.exp(-squares / 4), atol=0.06)


@pytest.mark.parametrize(
    ("vertical", "heights"),
    [("100 m", DEPTH / 100), ("2 levels", np.arange(4) / 2), (None, np.zeros(4))],
)
def test_the_vertical_correlation(tmp_path, vertical, heights):
    variables = GLOBE | {"lon": ("lon", [0.0, 180], EAST), "lat": ("lat", [0.0, 10], NORTH)}
    variables["t"] = ("depth lat lon", np.zeros((4, 2, 2)))
    found, _ = correlations(tmp_path, variables, {"length": "100 km", "vertical": vertical})
    np.testing.assert_allclose(
        found[::4, ::4], np.exp(-((heights[:, None] - heights) ** 2)), 0, 0.05
    )


def ocean():
    t = np.random.default_rng(0).uniform(1, 2, (4, len(LAT), len(LON)))
    t[2:, 3, 4:7] = -999
    dims = "depth lat lon"
    return GLOBE | {"t": (dims, t, {"_FillValue": -999.0}), "s": (dims, t), "drag": ("", 2.0)}


SMOOTH = "--length", "2000 km", "--vertical", "100 m"


def test_size_centre_and_everything_else(tmp_path):
    perturbed(tmp_path, ocean(), "--std", "t=0.5,0.25,0.1,0", "--std", "drag=0.1", *SMOOTH)
    t, state = values(tmp_path), np.where(ocean()["t"][1] < 0, np.nan, ocean()["t"][1])
    np.testing.assert_allclose(t.mean(axis=0), state, atol=1e-14)
    sizes = np.array([0.5, 0.25, 0.1, 0])[:, None, None] + 0 * state
    np.testing.assert_allclose(t.std(axis=0, ddof=1), sizes, atol=1e-14)
    np.testing.assert_allclose(values(tmp_path, "drag").std(ddof=1), 0.1)
    at_pole = (t - state)[:, :, 0]
    np.testing.assert_allclose(at_pole, at_pole[..., :1] + 0 * at_pole, atol=1e-12)
    before, after = contents(tmp_path / "state.nc"), contents(tmp_path / "out/mem006.nc")
    assert len([key for key in before if before[key] != after[key]]) == 2
    assert json.loads((tmp_path / "out/perturb.json").read_text())["files"][-1] == "mem006.nc"


def test_bounds_keep_the_mean(tmp_path):
    bounds = "--set", "forecast.variables.t={min: 1, max: 2}"
    result = perturbed(tmp_path, ocean(), "--std", "t=0.1", *SMOOTH, *bounds, "--json")
    t, state = values(tmp_path), np.where(ocean()["t"][1] < 0, np.nan, ocean()["t"][1])
    assert (np.nanmin(t), np.nanmax(t)) == (1, 2)
    np.testing.assert_allclose(t.mean(axis=0), state, atol=1e-14)
    limited = np.count_nonzero(t.std(axis=0, ddof=1) < 0.1 - 1e-12)
    assert 0 < limited == json.loads(result.stdout)["variables"]["t"]["limited_cells"] < 150


def test_only_the_seed_changes_the_bits(tmp_path):
    def run(*options):
        perturbed(tmp_path, ocean(), "--std", "t=1", *SMOOTH, *options)
        return values(tmp_path)

    first = run("--set", "compute.workers=1")
    cut = "--set", "compute.workers=3", "--set", "compute.memory=10 kB"
    np.testing.assert_array_equal(run(*cut, "--std", "s=1"), first)
    assert abs(np.corrcoef(*(values(tmp_path, n)[:, :2].ravel() for n in "ts"))[0, 1]) < 0.4
    assert np.nanmin(abs(run("--seed", 1) - first)) > 0


def test_twins_share_the_noise_and_others_are_named(tmp_path):
    (tmp_path / "own.yaml").write_text(
        "state: {twins: [{variables: [t, s]}, {variables: t, brings: heat, bounds: false}]}"
    )
    variables = ocean() | {"s": ocean()["t"], "heat": ocean()["t"]}
    model = "--set", f"forecast.model={tmp_path}/own.yaml"
    result = perturbed(tmp_path, variables, "--std", "t=1", *SMOOTH, *model)
    np.testing.assert_array_equal(values(tmp_path, "s"), values(tmp_path))
    assert np.nanmax(np.ptp(values(tmp_path, "heat"), axis=0)) == 0
    assert "no noise goes to heat" in result.stderr


def test_categories_differ_and_keep_their_sum(tmp_path):
    variables = GLOBE | {"t": ("ncat lat lon", np.full((3, len(LAT), len(LON)), 0.3))}
    limits = "forecast.variables.t={min: 0, sum_max: 1, coordinates: {z: false}}"
    perturbed(tmp_path, variables, "--std", "t=0.1", "--length", "900 km", "--set", limits)
    t = values(tmp_path)
    assert t.min() >= 0
    assert 0.999 < t.sum(axis=1).max() <= 1
    assert abs(np.corrcoef(t[:, 0].ravel(), t[:, 1].ravel())[0, 1]) < 0.4


def test_a_state_of_several_files(tmp_path):
    first = write(tmp_path / "sea.nc", ocean())
    second = write(tmp_path / "ice.nc", {"h": ("lat lon", np.ones((len(LAT), len(LON))))})
    options = "--members", 5, "--std", "t=1", "--std", "h=0.1", "--length", "900 km"
    result = enkf("perturb", first, f"ice={second}", *options, "--output", tmp_path / "out")
    assert result.exit_code == 0, result.stderr
    np.testing.assert_allclose(values(tmp_path, "h", "mem*/ice.nc").std(axis=0, ddof=1), 0.1)
    np.testing.assert_allclose(values(tmp_path, "t", "mem*/sea.nc")[:, 0].std(axis=0, ddof=1), 1)


def test_a_smaller_ensemble_replaces_a_larger_but_no_input(tmp_path):
    perturbed(tmp_path, ocean(), "--std", "t=1", *SMOOTH)
    perturbed(tmp_path, ocean(), "--std", "t=1", *SMOOTH, count=2)
    before = values(tmp_path)
    np.testing.assert_allclose(before.mean(axis=0)[0], ocean()["t"][1][0])
    options = "--members", 3, "--std", "t=1", *SMOOTH, "--output", tmp_path / "out"
    result = enkf("perturb", tmp_path / "out/mem001.nc", *options)
    assert (result.exit_code, "would overwrite" in result.stderr, len(before)) == (2, True, 2)
    np.testing.assert_array_equal(values(tmp_path), before)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--std", "0.5"], "name its variable"),
        (["--std", "t=nan", *SMOOTH], "--std of t"),
        (["--std", "t=-1", *SMOOTH], "--std of t"),
        (["--std", "t=1,2", *SMOOTH], "4 level(s)"),
        (["--std", "tt=1", *SMOOTH], "did you mean t?"),
        (["--std", "t=1"], "set --length"),
        (["--std", "t=1", "--length", "500"], "--length: 500 needs a unit"),
        (["--std", "t=1", "--length", "s=500 km"], "s is none of t"),
        (["--std", "t=1", "--length", "5 km", "--vertical", "9 hPa"], "--vertical is in Pa"),
    ],
)
def test_mistakes(tmp_path, options, words):
    state = write(tmp_path / "state.nc", ocean())
    result = enkf("perturb", state, "--members", 3, "--output", tmp_path / "out", *options)
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr
    assert not list(tmp_path.glob("out/*.*[cn]"))
