import csv
import json

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from PIL import Image

from enkf_cli.cli.main import main
from enkf_cli.comparison import trial

STATIONS = {"name": "stations", "files": "stations.nc", "observes": "t", "error_std": 0.2}
WITHHELD = STATIONS | {"name": "spare", "files": "spare.nc", "assimilate": False}


@pytest.fixture
def enkf(tmp_path):
    """Runs a command on a small synthetic case, with the given sections changed."""
    random = np.random.default_rng(0)
    lon, lat = np.arange(12.0), np.arange(8.0)
    axes = {
        "lon": ("lon", lon, {"units": "degrees_east"}),
        "lat": ("lat", lat, {"units": "degrees_north"}),
    }
    for name in *(f"member{n}" for n in range(8)), "truth":
        a, b, c = random.standard_normal(3)
        field = 280 + a + b * np.sin(lon / 3) + c * np.cos(lat / 2)[:, None]
        state = xr.Dataset({"t": (("lat", "lon"), field, {"units": "K"})}, axes)
        state.to_netcdf(tmp_path / f"{name}.nc")
    for name in "stations", "spare":
        i, j = divmod(random.permutation(96)[:20], 12)
        columns = {"lon": lon[j], "lat": lat[i], "value": field[i, j] + random.normal(0, 0.2, 20)}
        xr.Dataset({k: ("obs", v) for k, v in columns.items()}).to_netcdf(tmp_path / f"{name}.nc")

    def run(*arguments, **sections):
        config = {
            "forecast": {"files": "member*.nc", "variables": ["t"]},
            "observations": [STATIONS],
            "localization": {"horizontal": "900 km"},
            "verification": {"truth": "truth.nc"},
            "output": {"directory": "out", "html": False},
        }
        (tmp_path / "case.yaml").write_text(json.dumps(config | sections))
        words = [arguments[0], str(tmp_path / "case.yaml"), *arguments[1:]]
        return CliRunner().invoke(main, words, catch_exceptions=False)

    return run


def parsed(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.slow
def test_every_filter_scores_as_in_analyze_and_the_inputs_are_read_once(
    enkf, tmp_path, monkeypatch
):
    reads, read = [], trial.read_inputs
    monkeypatch.setattr(trial, "read_inputs", lambda *given: reads.append(1) or read(*given))
    report = parsed(enkf("compare", "--json"))
    assert [row["label"] for row in report["results"]] == ["pi", "enkf", "ensrf", "letkf", "denkf"]
    assert len(reads) == 1
    folder = tmp_path / "out" / "compare"
    assert report == json.loads((folder / "compare.json").read_text())
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["compare"]
    assert Image.open(folder / "compare.png").width > 1000
    with (folder / "compare.csv").open(newline="") as stream:
        for row in csv.DictReader(stream):
            scores = parsed(enkf("analyze", "--json", filter={"name": row["filter"]}))
            for key in "rmse", "spread", "crps":
                assert float(row[key]) == scores["verification"]["t"]["analysis"][key]


def test_settings_are_crossed_with_filters_unless_they_name_their_own(enkf):
    settings = {
        "base": None,
        "short": {"localization": {"horizontal": "200 km"}},
        "rough": {"observations.stations.error_std": 2, "filter.name": "denkf"},
    }
    sections = {"compare": {"filters": ["ensrf"], "settings": settings}}
    sections["filter"] = {"name": "pi", "solver": "schur"}
    rows = parsed(enkf("compare", "--json", "--filters", "pi, enkf", **sections))["results"]
    assert [(row["label"], row["solver"]) for row in rows] == [
        ("base, pi", "schur"),
        ("base, enkf", "ensemble"),
        ("short, pi", "schur"),
        ("short, enkf", "ensemble"),
        ("rough", None),
    ]
    assert rows[2]["rmse"] > rows[0]["rmse"]
    rough = {"filter": {"name": "denkf"}, "observations": [STATIONS | {"error_std": 2}]}
    alone = parsed(enkf("analyze", "--json", **rough))
    assert rows[4]["rmse"] == alone["verification"]["t"]["analysis"]["rmse"]


def test_with_no_truth_the_withheld_sources_are_scored(enkf):
    sections = {"verification": {}, "observations": [STATIONS, WITHHELD]}
    report = parsed(enkf("compare", "--json", "--filters", "letkf", **sections))
    (row,) = report["results"]
    assert (row["against"], row["name"], row["scored"]) == ("withheld", "spare", 20)
    alone = parsed(enkf("analyze", "--json", **sections))
    assert row["rmse"] == alone["observations"]["spare"]["analysis"]["rmse"]
    assert not report["warnings"]


def test_a_fit_to_assimilated_data_is_called_that(enkf):
    result = enkf("compare", "--filters", "letkf", verification={})
    assert "assimilated: stations" in result.stdout
    assert "does not show which analysis is best" in result.stderr


def test_scores_on_different_observations_are_flagged(enkf):
    settings = {"few": {}, "more": {"observations.spare.files": ["spare.nc", "stations.nc"]}}
    sections = {"verification": {}, "observations": [STATIONS, WITHHELD]}
    result = enkf("compare", compare={"settings": settings}, **sections)
    assert "scored on different observations" in result.stderr


def test_a_failing_setting_is_a_marked_row(enkf, tmp_path):
    settings = {
        "=sound": {},
        "lost": {"forecast.files": "nothing*.nc"},
        "too precise": {"filter.name": "pi", "observations.0.error_std": 1e-12},
    }
    result = enkf("compare", compare={"settings": settings})
    assert result.exit_code == 0 and result.stdout.count("FAILED") == 2
    with (tmp_path / "out" / "compare" / "compare.csv").open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [(row["label"], row["status"], bool(row["rmse"])) for row in rows] == [
        ("'=sound", "ok", True),
        ("lost", "failed", False),
        ("too precise", "failed", False),
    ]
    assert "no file matches" in rows[1]["note"] and "too precise for pi" in rows[2]["note"]


def test_where_all_fail_the_cause_is_the_exit_status(enkf, tmp_path):
    (tmp_path / "stations.nc").unlink()
    result = enkf("compare")
    assert result.exit_code == 3 and result.stderr.count("stations.nc") == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"filters": ["letkf", "kalman"]}, "'kalman' is not a filter"),
        ({"filters": ["pi:classical"]}, "pi:schur"),
        ({"settings": {"a": {}, "b": {"inflation.prio": 2}}}, "did you mean prior?"),
        ({"settings": {"a": {"output.directory": "b"}}}, "has no bearing"),
    ],
)
def test_mistakes_stop_before_any_work(enkf, tmp_path, section, message):
    result = enkf("compare", compare=section)
    assert result.exit_code == 2 and message in result.stderr
    assert not (tmp_path / "out").exists()


def test_compare_and_analyze_leave_each_others_output_alone(enkf, tmp_path):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    section = {"settings": {"memory": {}, "disk": {"compute.memory": "1 kB"}}}
    assert enkf("analyze", compare=section).exit_code == 0
    before = files()
    in_memory, on_disk = parsed(enkf("compare", "--json", compare=section))["results"]
    assert in_memory["rmse"] == pytest.approx(on_disk["rmse"], rel=1e-12)
    after = files()
    assert after.items() > before.items()
    assert enkf("analyze", compare=section).exit_code == 0
    assert all(files()[path] == after[path] for path in after.keys() - before.keys())


def test_each_warning_is_given_once(enkf):
    result = enkf("compare", "-q", localization={"vertical": "2 levels"})
    assert (result.stdout, result.stderr.count("has no effect")) == ("", 1)
