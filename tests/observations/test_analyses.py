"""Whole analyses of one column, whose forecast has the mean 0 and the variance 4."""

import netCDF4
import numpy as np
import pytest

from enkf_cli.analysis import analyze
from enkf_cli.config.schema import Config
from tests.observations.obs_seq import Observation, obs_seq
from tests.observations.sources import write_netcdf

MEMBERS = (-2.0, 0.0, 2.0)
ONE = Observation(1.0, MEMBERS, location=(0.1, 0.1, 0.0, -2), variance=4.0)


def run(folder, data, **keys):
    """The analysis mean, and the counts of the source."""
    field = np.multiply.outer(MEMBERS, np.ones((2, 2)))
    write_netcdf(
        folder / "ensemble.nc",
        {
            "lon": ("lon", [0.0, 10.0], {"units": "degrees_east"}),
            "lat": ("lat", [0.0, 10.0], {"units": "degrees_north"}),
            "temp": ("member lat lon", field, {"units": "degC"}),
        },
    )
    (folder / "obs").write_bytes(data)
    config = {
        "forecast": {"files": "ensemble.nc", "variables": ["temp"]},
        "observations": [{"name": "s", "files": "obs", "observes": "temp", **keys}],
        "output": {"directory": "out", "html": False},
    }
    report = analyze(Config.model_validate(config), folder)
    with netCDF4.Dataset(folder / "out" / "analysis" / "ensemble.nc") as file:
        return file["temp"][:, 0, 0].mean(), report["observations"]["s"]


@pytest.mark.parametrize(
    ("data", "keys"),
    [
        (b"lon,lat,temp,error_std\n5,5,1,2\n", {}),
        ("Lon;Lat;Temp (°F);Error_std\r\n5;5;33,8;3,6\r\n".encode("utf-16"), {}),
        (obs_seq([ONE]), {}),
        (obs_seq([ONE], ">d"), {"hofx": "prior"}),
    ],
    ids=["csv", "spreadsheet", "dart", "dart with members"],
)
def test_one_observation_in_any_format(tmp_path, data, keys):
    assert run(tmp_path, data, **keys)[0] == pytest.approx(0.5)


def test_a_superobservation_carries_all_that_its_parts_say(tmp_path):
    data = b"lon,lat,temp,error_std\n5,5,1,2\n5,5,4,1\n5,5,NA,1\n"
    mean, counts = run(tmp_path, data, qc={"superobs": {"horizontal": "50 km"}})
    assert mean == pytest.approx((1 / 4 + 4 / 1) / (1 / 4 + 1 / 4 + 1 / 1))
    assert (counts["assimilated"], counts["rejected"]) == (1, {"missing_value": 1, "merged": 1})
