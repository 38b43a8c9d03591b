"""`enkf simulate`: its observations are H of the truth, and its config reads them back."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

from enkf_cli.observations.reading.describe import describe
from tests.analysis.cases import enkf, interpolated, ocean, scattered


def job(folder, *sources, **sections):
    """Three members, of which the first is the truth."""
    forecast = ocean(members=3)
    forecast.temp[:, 2:, 3, 4:7] = forecast.temp[:, :, 0] = np.nan
    for member in range(3):
        forecast.isel(member=member).to_netcdf(folder / f"mem{member}.nc")
    forecast.isel(member=0).drop_vars("drag").to_netcdf(folder / "truth.nc")
    config = {
        "forecast": {"files": "mem*.nc", "variables": ["temp", "salt", "drag"]},
        "observations": [{"error_std": 0.5} | source for source in sources],
        "output": {"directory": "out", "html": False, "observation_members": True},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config | sections))
    return forecast


def simulate(folder, *options, output="obs", status=0):
    given = folder / "config.yaml", "--truth", folder / "truth.nc", "--output", folder / output
    result = enkf("simulate", *given, *options)
    assert result.exit_code == status, result.stderr
    return result


def read_back(folder, *options):
    result = enkf("analyze", folder / "config.yaml", *options)
    assert result.exit_code == 0, result.stderr
    return xr.load_dataset(folder / "out/observations.nc")


def test_random_points_are_wet_and_have_the_stated_noise(tmp_path):
    truth = job(tmp_path, {"files": "obs/t.csv", "observes": "temp"}).temp[0]
    simulate(tmp_path, "--count", 250)
    rows = pd.read_csv(tmp_path / "obs/t.csv")
    at = truth.sel({name: xr.DataArray(rows[name]) for name in ("lon", "lat", "depth")})
    np.testing.assert_allclose(rows.true_value, at, equal_nan=False)
    assert (len(rows.drop_duplicates(["lon", "lat", "depth"])), *set(rows.origin)) == (
        250,
        "synthetic",
    )
    noise = rows.value - rows.true_value
    assert (noise.mean(), noise.std()) == pytest.approx((0, 0.5), abs=0.08)
    first = (tmp_path / "obs/t.csv").read_bytes()
    simulate(tmp_path, "--count", 250, "--set", "compute.memory=5 kB")
    assert (tmp_path / "obs/t.csv").read_bytes() == first
    result = simulate(tmp_path, "--count", 1000, "--seed", 1)
    assert "282 of 1000 observations are made" in result.stderr


SOURCES = {
    "a glob": {"files": "obs/*.nc", "observes": "temp"},
    "a list": {"files": ["obs/a.csv", "obs/z.csv", "obs/z.nc"], "observes": "temp"},
    "other units": {"observes": "temp", "units": {"value": "K"}, "value": "sst", "add": "mean"},
    "a variance": {"observes": "temp", "units": {"value": "K", "error_std": "K^2"}},
    "one depth": {"observes": "temp", "coordinates": {"x": "east", "z": 12}, "z_kind": "depth"},
    "levels": {"files": "obs/a.nc", "observes": "temp", "z_kind": "level"},
    "no levels": {"observes": "ssh", "csv": {"delimiter": ";"}, "qc": {"flag": "q", "accept": 1}},
    "another format": {"files": "obs/obs_seq", "observes": "salt", "format": "dart", "types": "S"},
    "an expression": {"operator": "sqrt(temp**2 + salt**2) + ssh"},
}


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_the_same_config_reads_them_back(tmp_path, source):
    job(tmp_path, {"files": "obs/a.csv"} | source, time="2020-01-01")
    simulate(tmp_path, "--count", 20)
    path = min((tmp_path / "obs").glob("[!.]*"))
    exactly = {"float_precision": "round_trip"}  # The default parser of pandas drops digits.
    made = xr.load_dataset(path) if path.suffix == ".nc" else pd.read_csv(path, **exactly)
    found = read_back(tmp_path)
    assert found.status.values.tolist() == [0] * 20
    np.testing.assert_allclose(found.forecast_members[:, 0], made.true_value, rtol=1e-13)
    np.testing.assert_allclose(found.value, made.value, rtol=1e-15)
    np.testing.assert_allclose(found.error_std, made.error_std)
    assert (found.time == np.datetime64("2020-01-01")).all()
    assert (made.true_value > 273).all() == ("units" in source)


@pytest.mark.parametrize("name", ["all.csv", "all.nc"])
def test_sources_share_a_file(tmp_path, name):
    sources = [{"files": f"obs/{name}", "observes": each} for each in ("temp", "ssh")]
    job(tmp_path, sources[0] | {"name": "=t, 'é"}, sources[1])
    simulate(tmp_path, "--count", 7, "--count", "ssh=3")
    found = read_back(tmp_path)
    assert (found.value > 8).values.tolist() == [True] * 7 + [False] * 3
    assert not found.status.any()


def test_the_places_times_and_errors_of_a_file(tmp_path):
    source = {"files": "real/a.nc", "observes": "salt", "error_std": "error_std", "window": "1h"}
    truth = job(tmp_path, source, time="2020-01-01").salt[:1]
    minutes = np.arange(40) * np.timedelta64(2, "m")
    real = scattered().assign(time=("obs", np.datetime64("2020-01-01", "ns") + minutes))
    (tmp_path / "real").mkdir()
    real.to_netcdf(tmp_path / "real/a.nc")
    before = (tmp_path / "real/a.nc").read_bytes()
    assert "9 outside_window" in simulate(tmp_path).stderr
    made, real = xr.load_dataset(tmp_path / "obs/a.nc"), real.isel(obs=slice(31))
    np.testing.assert_allclose(made.true_value, interpolated(truth, real)[:, 0])
    for name in ("lon", "lat", "depth", "time", "error_std"):
        np.testing.assert_array_equal(made[name], real[name])
    assert "ynthetic" in made.title
    simulate(tmp_path, output="real", status=2)
    simulate(tmp_path, "--count", 5, "--error-std", 1, output="real", status=2)
    assert (tmp_path / "real/a.nc").read_bytes() == before
    elsewhere = "--set", "observations.0.files=obs/b.nc"
    simulate(tmp_path, *elsewhere, "--like", tmp_path / "real/a.nc")
    np.testing.assert_array_equal(read_back(tmp_path, *elsewhere).value, made.value)


def test_every_cycle_gets_its_own_and_earlier_calls_stay(tmp_path):
    cycle = {"start": "2020-01-01", "end": "2020-01-02", "interval": "1d"}
    job(tmp_path, {"files": "obs/{time:%d}/t.csv", "observes": "temp"}, cycle=cycle)
    rows = json.loads(simulate(tmp_path, "--json").stdout)["observations"]
    assert [(row["time"][:10], row["count"]) for row in rows] == [
        ("2020-01-01", 100),
        ("2020-01-02", 100),
    ]
    second = (tmp_path / "obs/02/t.csv").read_bytes()
    simulate(tmp_path, "--time", "2020-01-02")
    simulate(tmp_path, "--time", "2020-01-03")
    assert (tmp_path / "obs/02/t.csv").read_bytes() == second
    assert len({pd.read_csv(path).value[0] for path in tmp_path.glob("obs/0?/t.csv")}) == 3


def test_a_truth_with_records_is_observed_at_each_observation_s_time(tmp_path):
    job(tmp_path, {"files": "real.csv", "observes": "ssh"}, time="2020-01-01")
    times = np.array(["2020-01-01", "2020-01-02"], "M8[ns]")
    ssh = 0 * xr.load_dataset(tmp_path / "truth.nc").ssh + xr.DataArray([0.0, 4], {"time": times})
    ssh.to_dataset(name="ssh").transpose("time", ...).to_netcdf(tmp_path / "truth.nc")
    rows = "".join(f"10,5,2020-01-01T{hour}:00,\n" for hour in ("00", "06", "18"))
    (tmp_path / "real.csv").write_text("lon,lat,time,value\n" + rows)
    simulate(tmp_path)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "obs/real.csv").true_value, [0, 1, 3])


def test_a_function_of_a_truth_in_several_files(tmp_path):
    state = job(tmp_path, {"files": "obs/t.csv", "operator": {"python": "h.py:both"}}).isel(
        member=0
    )
    (tmp_path / "h.py").write_text("def both(ssh, ice):\n    return ssh * ice\n")
    (2 * state.ssh).to_dataset(name="ice").to_netcdf(tmp_path / "ice.nc")
    simulate(tmp_path, "--truth", tmp_path / "ice.nc", "--count", 9)
    rows = pd.read_csv(tmp_path / "obs/t.csv")
    ssh = state.ssh.sel(lon=xr.DataArray(rows.lon), lat=xr.DataArray(rows.lat))
    np.testing.assert_allclose(rows.true_value, 2 * ssh**2)


@pytest.mark.parametrize(("body", "placed"), [("2 * salt", True), ("salt.sum('depth')", False)])
def test_a_function_gets_heights_only_if_it_needs_them(tmp_path, body, placed):
    job(tmp_path, {"files": "obs/t.csv", "operator": {"python": "h.py:h"}})
    (tmp_path / "h.py").write_text(f"def h(salt):\n    return {body}\n")
    simulate(tmp_path, "--count", 9)
    assert ("depth" in pd.read_csv(tmp_path / "obs/t.csv")) == placed


def test_init_takes_their_units(tmp_path):
    job(tmp_path, {"files": "obs/t.csv", "observes": "temp", "units": "K"}, time="2020-01-01")
    simulate(tmp_path)
    (value,) = describe(tmp_path / "obs/t.csv").values
    assert (value.name, value.units, value.error) == ("value", "K", "error_std")


def test_a_cut_file_is_refused(tmp_path):
    job(tmp_path, {"files": "obs/t.csv", "observes": "temp"})
    simulate(tmp_path)
    (tmp_path / "obs/t.csv").write_bytes((tmp_path / "obs/t.csv").read_bytes()[:-30])
    result = enkf("analyze", tmp_path / "config.yaml")
    assert (result.exit_code, "cut short" in result.stderr) == (3, True)


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ({"error_std": "sigma"}, [], "give --error-std"),
        ({"hofx": "h"}, [], "no source has"),
        ({}, ["--count", "0"], "whole number above zero"),
        ({}, ["--count", "sst=3"], "sst is none of temp"),
        ({"observes": "drag"}, [], "drag"),
    ],
)
def test_mistakes(tmp_path, source, options, words):
    job(tmp_path, {"files": "obs/t.csv", "observes": "temp"} | source)
    assert words in simulate(tmp_path, *options, status=2).stderr
    assert not (tmp_path / "obs/t.csv").exists()
