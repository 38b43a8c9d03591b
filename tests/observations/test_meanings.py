"""Whole analyses in which the meaning of a file decides the result. All inputs are synthetic."""

from io import StringIO

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from enkf_cli import assimilate
from enkf_cli.analysis import analyze
from enkf_cli.config.schema import Config
from tests.observations.obs_seq import Observation, obs_seq
from tests.observations.sources import same, write_netcdf

ANOMALIES = np.array([-2.0, -2, 0, 2, 2])  # their variance is 4
HOURS = {"units": "hours since 2018-04-15", "standard_name": "time"}


@pytest.fixture
def run(tmp_path):
    def analysed(data, members=ANOMALIES, units="K", field=1.0, top=None, **keys):
        """The analysis mean at the first cell, and the report of the source."""
        values = np.multiply.outer(members, field * np.ones((2, 2)))
        attributes = {"units": units, "coordinates": "time"}
        write_netcdf(
            tmp_path / "ensemble.nc",
            {
                "lon": ("lon", [0.0, 10.0], {"units": "degrees_east"}),
                "lat": ("lat", [0.0, 10.0], {"units": "degrees_north"}),
                "time": ("", 0.0, HOURS),
                "t": ("member lat lon", values, attributes),
            },
        )
        if isinstance(data, dict):
            write_netcdf(tmp_path / "obs", data, converter=keys.pop("converter", ""))
        else:
            (tmp_path / "obs").write_bytes(data.encode() if isinstance(data, str) else data)
        keys = keys if "hofx" in keys else {"observes": "t", **keys}
        config = {
            "forecast": {"files": "ensemble.nc", "variables": ["t"]},
            "observations": [{"name": "s", "files": "obs", **keys}],
            "output": {"directory": "out", "html": False, "observation_members": True},
            **(top or {}),
        }
        report = analyze(Config.model_validate(config), tmp_path)
        with netCDF4.Dataset(tmp_path / "out" / "analysis" / "ensemble.nc") as file:
            return file["t"][:, 0, 0].mean(), report["observations"]["s"]

    return analysed


def dart(value, members=ANOMALIES, variance=4.0, **more):
    return Observation(value, members, location=(0.1, 0.1, 0.0, -2), variance=variance, **more)


def ioda(name="t", **groups):
    """Each group is its values, or those and their attributes."""
    variables = {
        f"{group}/{name}": ("Location", *(each if isinstance(each, tuple) else (each,)))
        for group, each in groups.items()
    }
    places = "Location", np.arange(len(variables[f"ObsValue/{name}"][1])) + 1.0
    return variables | {"MetaData/longitude": places, "MetaData/latitude": places}


def priors(count):
    return {f"hofx0_{i}": [anomaly] * count for i, anomaly in enumerate(ANOMALIES, 1)}


def test_what_dart_only_evaluated_is_only_verified(run):
    verdicts = [(1.0, 0), (40.0, 1), (40.0, 3)]
    data = obs_seq([dart(value, flags={"DART quality control": qc}) for value, qc in verdicts])
    mean, report = run(data, hofx="prior", qc={"superobs": {"horizontal": "50 km"}})
    assert mean == pytest.approx(0.5)
    assert (report["assimilated"], report["scored"]) == (1, 3)
    assert report["dfs"]["total"] == pytest.approx(0.5)


def test_darts_priors_are_inflated_once(run, caplog):
    members, top = np.arange(6) - 2.5, {"inflation": {"prior": 1.5}}
    expected = pytest.approx(3 * 7.875 / 8.875)  # 2.66, with the variance 3.5 times 1.5²
    inflated, plain = (obs_seq([dart(3.0, factor * members, 1.0)]) for factor in (1.5, 1))
    assert run(inflated, members, top=top, hofx="prior", hofx_inflated=True)[0] == expected
    assert run(plain, members, top=top, hofx="prior", hofx_inflated=False)[0] == expected
    assert "hofx_inflated" not in caplog.text
    assert run(inflated, members, top=top, hofx="prior")[0] == expected
    assert "set hofx_inflated" in caplog.text


def test_repeat_counts(run):
    text = obs_seq([dart(1.0), dart(1.0)]).replace(b"-1 -1 -1", b"1 2*-1")
    assert run(text)[0] == pytest.approx(2 / 3)


def test_jedis_effective_error(run):
    data = ioda(
        ObsValue=[2.0], ObsError=[0.5], EffectiveError0=[2.0], EffectiveQC0=[0], **priors(1)
    )
    assert run(data, hofx="prior")[0] == pytest.approx(1)


def test_radiances_that_gsi_rejected(run):
    groups = {"ObsValue": [0.0, 4, 4, 4, 4], "ObsError": [1.0] * 5, "PreQC": np.arange(5)}
    data = ioda("brightnessTemperature", **groups, **priors(5))
    mean, report = run(data, hofx="prior", converter="gsi_ncdiag.py")
    assert (mean, report["assimilated"]) == (pytest.approx(0, abs=1e-12), 1)


def test_flags_that_equal_their_fill_value(run):
    flags = np.int16([0, 0]), {"_FillValue": np.int16(0)}
    data = ioda(ObsValue=[0.8, 0.8], ObsError=[0.1, 0.1], PreQC=flags)
    assert run(data, 0.5 + 0.05 * ANOMALIES)[0] == pytest.approx(0.7)


def test_an_error_in_squared_units(run):
    data = ioda(ObsValue=([35.2], {"units": "g/kg"}), ObsError=([0.04], {"units": "(g/kg)^2"}))
    mean, report = run(data, 35 + ANOMALIES / 10, "g/kg")
    same([mean, report["error_std"], report["analysis"]["spread"]], [35.1, 0.2, 0.02**0.5])


def test_parts_per_trillion(run):
    mean, report = run("lon,lat,value (ppt),error_std\n1,1,500,20\n", 0.5 + ANOMALIES / 40, "ppb")
    assert (mean, report["forecast"]["rmse"]) == pytest.approx((0.5, 0), abs=1e-9)


def test_unix_times_meet_the_window(run):
    text = "Unix_time,lon,lat,t,error_std\n1523750400,4,4,1,2\n1601530260,5,5,9,2\n"
    mean, report = run(text, window="3h")
    assert (mean, report["rejected"]) == (pytest.approx(0.5), {"outside_window": 1})


BOX = {"superobs": {"horizontal": "1000 km"}}
FOUR = "lon,lat,value,error_std\n1,1,6,4\n1.1,1,-2,4\n1.2,1,-1,4\n1.3,1,1,4\n"


def stored(folder, *names):
    with netCDF4.Dataset(folder / "out" / "observations.nc") as file:
        return [file[name][:].filled(np.nan) for name in names]


def test_the_outputs_hold_the_superobservation(run, tmp_path):
    mean, report = run(FOUR, qc=BOX)
    scores = [report[stage]["rmse"] for stage in ("forecast", "analysis")]
    same([mean, *scores, report["error_std"], report["dfs"]["total"]], [0.5, 1, 0.5, 2, 0.5])
    value, error, lon = stored(tmp_path, "value", "error_std", "lon")
    same([value, error], [[1, -2, -1, 1], [2, 4, 4, 4]])
    assert lon == pytest.approx([1.15, 1.1, 1.2, 1.3])


def test_h_of_a_superobservation_is_the_mean_over_its_box_before_and_after(run, tmp_path):
    text = "lon,lat,value,error_std\n1,1,3,1\n3,1,0,2\n2,1,NA,2\n"
    mean, _ = run(text, field=np.array([1.0, 11.0]), qc=BOX)  # the members are (1 + lon) a
    slope = 0.8 * 2 + 0.2 * 4
    assert mean == pytest.approx(2.4 * 4 * slope / (4 * slope**2 + 0.8))
    forecast, analysis = stored(tmp_path, "forecast_members", "analysis_mean")
    same(forecast[:2], np.outer([slope, 4], ANOMALIES))
    same(analysis[:2], [slope * mean, 4 * mean])


def test_the_api_gives_the_superobservation():
    members = np.multiply.outer(ANOMALIES, np.ones((2, 2)))
    axes = {"lon": "degrees_east", "lat": "degrees_north"}
    forecast = xr.Dataset(
        {"t": (("member", "lat", "lon"), members)},
        {name: (name, [0.0, 10.0], {"units": units}) for name, units in axes.items()},
    )
    observations = pd.read_csv(StringIO(FOUR)).astype(float).to_xarray()
    result = assimilate(forecast, observations, {"observations": [{"observes": "t", "qc": BOX}]})
    first = result.observations["t"].isel(obs=0)
    same([first["value"], first["error_std"], first["analysis_mean"]], [1, 2, 0.5])
