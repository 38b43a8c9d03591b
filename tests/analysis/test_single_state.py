"""One forecast and a static covariance, through every command."""

import json

import netCDF4
import numpy as np
import pytest
import xarray as xr
import yaml
from numpy.testing import assert_allclose

from tests.analysis.cases import enkf, ocean
from tests.analysis.test_static import hybrid
from tests.cycling import case as cycling
from tests.experiments.running import call, report, write_config


@pytest.mark.slow
def test_the_report_and_its_page_claim_no_spread(tmp_path):
    case = hybrid(tmp_path, 1, "both", filter={"name": "enoi"})[0]
    ocean(7).isel(member=0).to_netcdf(tmp_path / "truth.nc")
    case.run("output.html=true", "verification.truth=truth.nc")
    source, truth = case.report["observations"]["s1"], case.report["verification"]["ssh"]
    assert (case.report["members"], case.report["static_members"]) == (1, 9)
    assert not case.report["warnings"]
    assert source["forecast"]["spread"] is truth["analysis"]["spread"] is source["dfs"] is None
    expected = np.hypot(source["static_spread"], source["error_std"])
    assert_allclose(source["consistency"]["expected_rmse"], expected)
    assert not {"no_spread", "overconfident"} & {hint["code"] for hint in case.report["hints"]}
    page = (case.out / "report.html").read_text()
    assert "one state" in page and "9 static states" in page
    assert "one state in 1 file(s) and 9 static states" in enkf("check", case.path).stdout


def test_the_outlier_check_and_moderation_count_the_static_variance(tmp_path):
    case = hybrid(tmp_path, 1, "both", filter={"name": "enoi"})[0]
    keys = "qc.outlier=1.2", "qc.moderate=2", "variance_factor=3"
    case.run(*(f"observations.1.{key}" for key in keys))
    table = case.observations.isel(obs=slice(30, None))
    d, v, r = table.value - table.forecast_mean, table.static_spread**2, table.error_std**2
    assert 0 < (table.status != 0).sum() < 12
    assert ((table.status != 0) == (d**2 > 1.44 * (v + r))).all()
    assert_allclose(table.error_std_used**2, 3 * (np.sqrt((v + r) ** 2 + v * d**2 / 4) - v))


def test_init_asks_for_the_covariance_of_one_state(tmp_path, monkeypatch):
    hybrid(tmp_path, 1, "files")
    monkeypatch.chdir(tmp_path)
    keys = "observations.0.observes=ssh", "localization.horizontal=5000 km"
    arguments = "init", "mem1.nc", "--obs", "obs1.nc", *(f"--set={key}" for key in keys)
    refused = enkf(*arguments)
    assert (refused.exit_code, "--set filter.name=enoi" in refused.stderr) == (3, True)
    arguments = *arguments, "--set=filter.name=enoi"
    draft = yaml.safe_load(enkf(*arguments).stdout)
    assert (draft["static"], draft["filter"]) == ("TODO", {"name": "enoi"})
    (tmp_path / "new.yaml").write_text(enkf(*arguments, "--set=static.files=climate.nc").stdout)
    assert enkf("analyze", "new.yaml", "--set=output.html=false").exit_code == 0


def test_compare_runs_the_filters_that_suit_and_sees_each_setting(tmp_path):
    settings = {"own": {}, "other": {"static.files": "other.nc"}}
    case = hybrid(tmp_path, 6, "both")[0]
    ocean(8, 4).to_netcdf(tmp_path / "other.nc")
    rows = json.loads(enkf("compare", case.path, "--json").stdout)["results"]
    assert {row["filter"] for row in rows if row["rmse"]} == {"enkf", "letkf", "denkf"}
    rows = enkf("compare", case.path, "--json", f"--set=compare.settings={json.dumps(settings)}")
    assert len({row["rmse"] for row in json.loads(rows.stdout)["results"]}) == 4


@pytest.mark.slow
@pytest.mark.parametrize("static", ["files", "stated"])
def test_enoi_cycles(tmp_path, static):
    case = cycling.Case(tmp_path)
    for number in (2, 3):
        case.member(0, number).unlink()
    states = np.random.default_rng(0).standard_normal((20, cycling.POINTS))
    x = np.arange(float(cycling.POINTS))
    xr.Dataset({"u": (("member", "x"), states)}, {"x": x}).to_netcdf(tmp_path / "climate.nc")
    b, key = np.cov(states.T), "static.files=climate.nc"
    if static == "stated":
        b, key = np.exp(-abs(x - x[:, None]) / 2), "static.variables.u={std: 1, length: 2}"
    case.call("filter.name=enoi", key, "cycle.members=1")
    assert case.finished() == 3
    with netCDF4.Dataset(next((case.out(2) / "analysis").iterdir())) as file:
        analysis = file["u"][0]
    before = xr.load_dataset(case.out(2) / "observations.nc").forecast_mean.values
    gain = b[::2, ::2] @ np.linalg.inv(b[::2, ::2] + np.eye(6))
    assert_allclose(analysis[::2], before + gain @ (0.5 - before), atol=1e-10)


@pytest.mark.slow
def test_experiments_run_enoi_and_a_hybrid_saves_a_tiny_ensemble(tmp_path):
    stated = {"std": 0.5, "length": 0.5}
    runs = [
        {"name": "plain", "members": 3},
        {"name": "hybrid", "members": 3, "static": {"members": 30, "weight": 0.02}},
        {"name": "stated", "members": 3, "static": stated},
        {"name": "oi", "members": 1, "static": stated, "filter": {"name": "enoi"}},
    ]
    results = report(tmp_path, runs=runs, cycles=150, burn_in=50, localization={"horizontal": 8})
    plain, *others = (row["rmse"] for row in results["results"])
    assert max(others) < 0.6 and plain > 1


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"filter": {"name": "enoi"}}, "static.members"),
        ({"static": {"std": 1}}, "both std and length"),
        ({"static": {"members": 5}, "filter": {"name": "ensrf"}}, "cannot take"),
    ],
)
def test_an_experiment_refuses_what_cannot_work(tmp_path, keys, words):
    result = call(write_config(tmp_path, **keys))
    assert result.exit_code == 2 and words in " ".join(result.stderr.split())
