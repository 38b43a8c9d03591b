import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from enkf_cli.output.lock import locked
from tests.analysis.cases import enkf
from tests.conftest import ROOT
from tests.setup.folders import LAT, LON, member, run, write_members, write_observations


@pytest.fixture(autouse=True)
def _case(_in_an_empty_folder):
    write_members(change=lambda dataset: dataset.where((dataset.lon < 30) | (dataset.lat < 5)))
    write_observations()
    config = {
        "forecast": {"files": "ens/mem*.nc"},
        "observations": [{"files": "obs.csv", "observes": "temp"}],
        "localization": {"horizontal": "900 km"},
        "output": {"directory": "out"},
    }
    Path("enkf.yaml").write_text(yaml.safe_dump(config))


def messages(report):
    return "\n".join(problem["message"] for problem in report["problems"])


def test_check_writes_nothing_and_counts_as_analyze_does():
    write_observations(lon=np.linspace(-5, 45, 50), temp=np.linspace(285, 293, 50), error_std=0.3)
    before = sorted(Path().rglob("*"))
    checked = run("check", "observations.0.qc.outlier=2")
    assert sorted(Path().rglob("*")) == before
    assert (checked["format_version"], checked["problems"]) == (1, [])
    ours = checked["observations"]["temp"]
    theirs = run("analyze", "observations.0.qc.outlier=2")["observations"]["temp"]
    assert ours["rejected"].keys() == {"outside_domain", "on_land", "outlier"}
    assert all(ours[key] == theirs[key] for key in ("read", "assimilated", "rejected"))
    assert ours["departures"]["rmse"] == pytest.approx(theirs["forecast"]["rmse"], rel=1e-12)
    written = sum(path.stat().st_size for path in Path("out").rglob("*.nc"))
    assert written / 2 < checked["resources"]["output_bytes"] < 2 * written
    assert run("check")["output"]["replaces"] == 9


def test_local_counts_are_those_of_a_plain_search():
    write_members()
    obs = np.radians(pd.read_csv("obs.csv")[["lon", "lat"]].values)
    lon, lat = (np.radians(axis).reshape(-1, 1) for axis in np.meshgrid(LON, LAT))
    cosine = np.sin(lat) * np.sin(obs[:, 1])
    cosine += np.cos(lat) * np.cos(obs[:, 1]) * np.cos(lon - obs[:, 0])
    counts = (6371 * np.arccos(cosine) < 900).sum(axis=1)
    local = run("check")["observations"]["temp"]["local"]
    expected = [counts.min(), np.median(counts), counts.max(), np.mean(counts == 0)]
    assert [local[key] for key in ("min", "median", "max", "unreached")] == expected


def test_all_problems_come_in_one_go():
    member(0, lon=LON + 1).to_netcdf("ens/mem3.nc")
    Path("ens/mem5.nc").write_text("junk")
    member(0).isel(lon=slice(3)).to_netcdf("truth.nc")
    Path("out").mkdir()
    Path("out/report.json").write_text("mine")
    report = run(
        "check",
        "observations.1={files: absent.csv, observes: temp}",
        "observations.2={files: obs.csv, observes: tmep, value: temp}",
        "observations.3={files: obs.csv, observes: salt, value: temp}",
        "observations.4={files: obs.csv, observes: temp, error_std: sigma}",
        "verification.truth=truth.nc",
        "localization.horizontal=900",
        status=2,
    )
    words = "mem3.nc", "mem5.nc", "truth.nc", "absent.csv", "tmep", "psu", "sigma", "900 km"
    assert [word for word in (*words, "in the way") if word not in messages(report)] == []
    assert len(report["problems"]) == 9
    assert report["observations"]["temp"]["assimilated"] > 0


def test_sources_and_the_truth_are_checked_with_no_forecast():
    Path("truth.nc").write_text("junk")
    settings = "forecast.files=absent*.nc", "observations.0.value=x", "verification.truth=truth.nc"
    subjects = [problem["subject"] for problem in run("check", *settings, status=3)["problems"]]
    assert subjects == ["forecast", "observations.0", "verification"]


@pytest.mark.parametrize(
    ("settings", "status"),
    [
        (["filter.nmae=pi"], 2),
        (["filter.name=ensrf", "localization.max_observations=5"], 2),
        (["observations.0.updates=salt"], 2),
        (["observations.0.window=3h"], 2),
        (["output.directory=obs.csv"], 2),
        (["output.directory=${NOT_SET_ANYWHERE}"], 2),
        (["forecast.files=ens/mem1.nc"], 3),
        (["forecast.grid_file=absent.nc"], 3),
        (["observations.0.qc.range=[0, 1]", "no_observations=error"], 3),
        (["output.directory=obs.csv/out"], 4),
    ],
)
def test_the_exit_status_is_that_of_analyze(settings, status):
    assert len(run("check", *settings, status=status)["problems"]) == 1
    run("analyze", *settings, status=status)


def test_an_output_that_would_replace_an_input_is_a_problem():
    run("analyze")
    report = run("check", "forecast.files=out/analysis/*.nc", status=2)
    assert "overwrite or remove the input" in messages(report)


def test_a_locked_or_unwritable_output_is_a_problem(monkeypatch):
    with locked(Path("out/.enkf/lock"), Path("out")):
        run("check", status=75)
    monkeypatch.setattr(os, "access", lambda *arguments: False)  # root may write anywhere
    assert "cannot be written" in messages(run("check", status=4))


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("localization.horizontal=100 km", "below the grid spacing of 220 km"),
        ("localization.horizontal=250 km", "beyond the reach"),
        ("observations.0.units=K", "check units"),
        ("observations.0.coordinates.y=60", "outside the forecast's domain"),
    ],
)
def test_doubtful_settings_are_warned_of(setting, words):
    assert run("check")["warnings"] == []
    assert words in " ".join(run("check", setting)["warnings"])


def test_many_observations_with_no_radius_are_warned_of():
    write_observations(count=2000)
    assert "set localization.horizontal" in run("check", "localization=null")["warnings"][0]


def test_a_small_cap_or_a_cluster_means_out_of_core_and_no_connection(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("socket.socket.connect", lambda *arguments: pytest.fail("connected"))
    assert not run("check")["resources"]["out_of_core"]
    for setting in ("compute.memory=20 kB", "compute.scheduler=absent.json"):
        needs = run("check", setting)["resources"]
        assert needs["out_of_core"] and needs["scratch_bytes"] >= needs["state_bytes"]


def test_text_quiet_and_standard_input():
    assert "6 members in 6 file(s)" in enkf("check", "enkf.yaml").stdout
    quiet = enkf("check", "-", "-q", stdin=Path("enkf.yaml").read_text())
    assert (quiet.exit_code, quiet.output) == (0, "")


def test_a_cycling_job_is_checked_at_its_start_or_at_a_given_time():
    write_observations("obs_00.csv")
    job = "cycle={start: 2026-01-15T00:00, interval: 6h, model: [./absent, '{output}']}"
    settings = [job, "observations.0.files=obs_{time:%H}.csv"]
    assert "must hold {time}" in messages(run("check", *settings, status=2))
    settings.append("output.directory=out/{time}")
    report = run("check", *settings)
    assert report["kind"] == "cycle" and "./absent" in report["warnings"][0]
    options = [part for each in settings for part in ("--set", each)]
    later = enkf("check", "enkf.yaml", "--json", "--time", "2026-01-15T06:00", *options)
    assert "obs_06.csv" in messages(json.loads(later.stdout))


def test_an_experiment_is_validated():
    config = ROOT / "configs/experiments/tuning.yaml"
    assert len(run("check", "output.directory=/tmp", config=config)["experiment"]["cases"]) > 1
    assert "members" in messages(run("check", "experiment.members=1", config=config, status=2))
