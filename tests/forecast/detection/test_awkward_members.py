"""Awkward but valid members, through a whole analysis."""

import netCDF4
import numpy as np
import pytest

from enkf_cli.analysis import analyze
from enkf_cli.config.load import from_mapping
from tests.forecast.synthetic import LAT, LAT2, LON, LON2, MAP, members, write

ONES = np.ones((3, 4))


def run(folder, make, names, value=1.0, lon=20.0):
    """Three members, which `make` builds around -1, 0 and 1, and an observation with error 1.

    Returns the report, and the mean of each variable's analysis.
    """
    paths = members(folder, lambda k: make(k - 1), 3)
    place = {"lon": ("n", [lon], LON[2]), "lat": ("n", [50.0], LAT[2])}
    write(folder / "obs.nc", place | {"value": ("n", [value])})
    data = {
        "forecast": {"files": "mem*.nc", "variables": names},
        "observations": [{"name": "o", "files": "obs.nc", "observes": names[0], "error_std": 1}],
        "output": {"directory": "out", "html": False},
    }
    report = analyze(from_mapping(data, folder).config, folder)
    means = dict.fromkeys(names, 0.0)
    for path in paths:
        with netCDF4.Dataset(folder / "out" / "analysis" / path.name) as file:
            for name in names:
                means[name] += np.ma.filled(file[name][...], np.nan) / 3
    return report, means


def test_groups_categories_and_parameters_are_updated_together(tmp_path):
    def make(k):
        return MAP | {
            "ocean/t": ("lon lat", k * ONES.T),
            "ice": ("lat ncat lon", np.full((3, 5, 4), 1.0 * k)),
            "drag": ("", 1.0 * k),
            "rates": ("nparam", [1.0 * k] * 2),
        }

    for mean in run(tmp_path, make, ["ocean/t", "ice", "drag", "rates"])[1].values():
        np.testing.assert_allclose(mean, 0.5)


def test_a_cell_with_no_longitude_and_one_never_written_stay(tmp_path):
    def make(k):
        lon, values = LON2.copy(), k * ONES
        lon[0, 0], values[2, 0] = 1e20, netCDF4.default_fillvals["f8"]
        return {"lon": ("y x", lon), "lat": ("y x", LAT2), "t": ("y x", values)}

    expected = 0.5 * ONES
    expected[0, 0], expected[2, 0] = 0, np.nan
    np.testing.assert_allclose(run(tmp_path, make, ["t"])[1]["t"], expected)


def test_a_staggered_variable_is_observed_on_its_own_points(tmp_path):
    edges = np.arange(-5.0, 36, 10)

    def make(k):
        wind = {"lon_u": ("lon_u", edges), "u": ("lat lon_u", np.tile(edges, (3, 1)) + k)}
        return MAP | wind | {"t": ("lat lon", k * ONES)}

    report, _ = run(tmp_path, make, ["u", "t"], value=12.5, lon=12.5)
    assert report["observations"]["o"]["forecast"]["bias"] == pytest.approx(0, abs=1e-12)


def test_an_analysis_of_330_in_hundredths_is_repacked(tmp_path):
    def make(k):
        codes = np.full((3, 4), 32000 + 100 * k, "i2")
        return MAP | {"t": ("lat lon", codes, {"scale_factor": 0.01})}

    report, means = run(tmp_path, make, ["t"], value=340.0)
    np.testing.assert_allclose(means["t"], 330, atol=0.006)
    assert any("repacked" in warning for warning in report["warnings"])


def test_the_tiles_of_a_cubed_sphere_are_one_unstructured_grid(tmp_path):
    def make(k):
        dims, shape = "nf y x", (3, 2, 2)
        place = {"lon": (dims, LON2.reshape(shape)), "lat": (dims, LAT2.reshape(shape))}
        return place | {"t": (dims, np.full(shape, 1.0 * k))}

    np.testing.assert_allclose(run(tmp_path, make, ["t"])[1]["t"], 0.5)
