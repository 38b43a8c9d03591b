import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from enkf_cli.config.document import parse
from enkf_cli.setup.init.draft import Draft
from tests.analysis.cases import enkf
from tests.setup.folders import init, refuses_to_run, run, write_members, write_observations


def test_a_config_runs_as_it_is_where_the_files_tell_everything():
    members, obs = write_members(), write_observations()
    before = sorted(Path().rglob("*"))
    text, config = init(*members, "--obs", obs)
    assert sorted(Path().rglob("*")) == sorted([*before, Path("enkf.yaml")])
    assert "TODO" not in text
    assert config["forecast"] == {"files": "ens/mem*.nc", "variables": ["temp", "salt"]}
    assert config["observations"][0]["observes"] == "temp"
    assert run("analyze")["observations"]["temp"]["assimilated"] == 50


def test_with_no_observations_it_runs_and_says_what_is_missing():
    text, config = init(*write_members())
    assert config["observations"] == [] and "TODO" in text
    assert any("copied" in warning for warning in run("analyze")["warnings"])


def test_each_variable_of_a_file_gets_a_source():
    columns = {"TEMP [K]": 288.0, "temp_error_std": 0.5, "salt (psu)": 35.0, "salt_error_std": 0.1}
    _, config = init(*write_members(), "--obs", write_observations(**columns))
    found = [(s["observes"], s["value"], s["error_std"]) for s in config["observations"]]
    assert found == [("temp", "TEMP", "temp_error_std"), ("salt", "salt", "salt_error_std")]


@pytest.mark.parametrize(
    ("columns", "key", "shown"),
    [
        ({"temp (K)": 288.0}, "error_std", "standard deviation"),
        ({"temp (K)": 288.0, "error": 0.25}, "error_std", "variance"),
        ({"dewpoint (K)": 288.0, "error_std": 1}, "observes", "Candidates: temp (K)."),
        ({"temp (m/s)": 288.0, "error_std": 1}, "observes", "Candidates"),
        ({"temp": 15.0, "error_std": 1}, "observes", "average 15"),
        ({"a": 288.0, "b": 35.0}, "value", "Candidates: a, b."),
        ({"temp (K)": 288.0, "error_std": 1, "temp_qc": 4}, "qc", "quality flag"),
    ],
)
def test_a_guess_is_marked_and_does_not_run(columns, key, shown):
    text, config = init(*write_members(), "--obs", write_observations(**columns))
    assert config["observations"][0][key] in ("TODO", {"flag": "TODO"})
    assert shown in " ".join(text.replace("#", "").split())
    assert refuses_to_run()
    assert any(key in problem["message"] for problem in run("check", status=2)["problems"])


def test_a_name_with_no_units_behind_it_is_marked_but_runs():
    text, _ = init(*write_members(), "--obs", write_observations(temp=288.0, error_std=1))
    assert "TODO: check this match" in text
    run("check")


def test_set_answers_what_would_be_asked():
    obs = write_observations(a=288.0, b=35.0)
    keys = ("observes=temp", "value=a", "units=K", "error_std=0.5", "qc.range=[200, 400]")
    options = [part for key in keys for part in ("--set", f"observations.0.{key}")]
    text, _ = init(*write_members(), "--obs", obs, *options, "--set", "inflation.rtps=0.5")
    assert "TODO" not in text
    config = run("analyze")["config"]
    assert config["observations"][0]["qc"]["range"] == [200, 400]
    assert config["inflation"]["rtps"] == 0.5


def test_a_misspelt_answer_is_refused():
    files = *write_members(), "--obs", write_observations()
    result = enkf("init", *files, "--set", "observations.0.observes=tmep")
    assert result.exit_code == 2 and "did you mean temp?" in result.stderr


def test_several_times_are_listed_for_the_user_to_choose():
    times = pd.date_range("2026-01-15", periods=2, freq="6h")
    members = write_members(change=lambda dataset: dataset.expand_dims(time=times))
    text, config = init(*members, "--obs", write_observations())
    assert config["time"] == "TODO" and "2026-01-15T06:00:00" in text
    assert refuses_to_run()
    assert run("analyze", "time=2026-01-15T06:00")["observations"]["temp"]["assimilated"] == 50


def test_records_with_no_date_and_levels_with_no_z_are_asked_for():
    depth = xr.DataArray([0.0, 10], dims="depth", attrs={"units": "m", "positive": "down"})
    members = write_members(
        change=lambda d: d.expand_dims(time=2, depth=2).assign_coords(depth=depth)
    )
    _, config = init(*members, "--obs", write_observations())
    assert config["forecast"]["record"] == config["observations"][0]["coordinates"]["z"] == "TODO"
    run("analyze", "forecast.record=0", "observations.0.coordinates.z=5")


def test_observations_from_another_week_need_a_window():
    members = write_members(change=lambda d: d.expand_dims(time=[pd.Timestamp("2026-01-15")]))
    obs = write_observations(**{"temp (K)": 288.0, "error_std": 1, "time": "2026-01-25"})
    assert init(*members, "--obs", obs)[1]["observations"][0]["window"] == "TODO"
    assert refuses_to_run()


def test_a_grid_file_settles_what_detection_refuses():
    def bare(dataset):
        return dataset.drop_vars(["lon", "lat"]).rename(lon="a", lat="b")

    members = write_members(change=bare)
    result = enkf("init", *members)
    assert (result.exit_code, result.stdout) == (2, "") and "--set" in result.stderr
    lon, lat = np.meshgrid(np.arange(0, 40, 2.0), np.arange(-20, 20, 2.0))
    xr.Dataset({"lon": (("b", "a"), lon), "lat": (("b", "a"), lat)}).to_netcdf("grid.nc")
    init(*members, "--grid-file", "grid.nc", "--obs", write_observations())
    assert run("check")["forecast"]["variables"]["temp"]["grid"] == "curvilinear"


@pytest.mark.parametrize(
    ("names", "files"),
    [
        (["m08/r.nc", "m09/r.nc", "m10/r.nc"], "m*/r.nc"),
        (["m1.nc", "m10.nc", "m2.nc"], "m*.nc"),
        (["m3.nc", "m1.nc", "m2.nc"], ["m3.nc", "m1.nc", "m2.nc"]),
        (["a/r.nc", "b/s.nc", "c/t.nc"], ["a/r.nc", "b/s.nc", "c/t.nc"]),  # */*.nc takes the output
    ],
)
def test_a_glob_stands_for_the_members_only_where_it_is_safe(names, files):
    assert init(*write_members(names))[1]["forecast"]["files"] == files


def test_a_glob_that_would_take_another_file_is_not_used():
    *members, _ = write_members()
    assert init(*members)[1]["forecast"]["files"] == members


@pytest.mark.parametrize(
    "odd", ["${HOME}", "{time}", "[ab]*?", "~", 'a: "b" #c', "a\nb: 1", "é\xa0"]
)
def test_odd_names_stay_text(odd):
    members = write_members([f"{odd}/m{number}.nc" for number in range(4)])
    obs = write_observations(
        f"{odd}.csv", **{"temp (K)": 288.0, "error_std": 1, " ".join(["x", *odd.split()]): 1.0}
    )
    init(*members, "--obs", obs)
    config = run("analyze")["config"]
    assert config["forecast"]["files"] == list(map(os.path.abspath, members))
    assert config["observations"][0]["files"] == [os.path.abspath(obs)]


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(st.text() | st.sampled_from(["no", "null", "1e3", "TODO", "~", "<<", "a,\xa0b"]))
def test_any_text_comes_back_from_a_value_and_stays_out_of_a_comment(text):
    draft = Draft()
    draft.set("key", [text], text)
    assert parse("\n".join(draft.lines()), "draft").data == {"key": [text]}


@pytest.mark.parametrize("arguments", [["absent.nc"], ["ens/mem1.nc"], ["obs.csv", "ens/mem1.nc"]])
def test_bad_input_is_an_error_with_no_config(arguments):
    write_members(), write_observations()
    result = enkf("init", *arguments)
    assert (result.exit_code, result.stdout) == (3, "")
