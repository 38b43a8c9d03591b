import json
import shutil

import numpy as np
import pytest
import yaml

from enkf_cli.config.load import load
from enkf_cli.tuning.printing import printed
from tests.analysis.cases import Case, enkf, ocean, scattered
from tests.cycling.case import Case as Job
from tests.engine.validation.plane import Plane

pytestmark = pytest.mark.slow

PI = {"filter": {"name": "pi"}}  # It takes no stated covariance, which keeps a search short.


def tune(path, *arguments):
    result = enkf("tune", path, "--json", *arguments)
    assert result.exit_code == 0, result.stderr
    report = json.loads(result.stdout)
    return report, {s["key"]: s["chosen"] for s in report["settings"] if s["changed"]}


def run_tuned(case, report):
    case.path.write_text(report["tuned_config"])
    return case.run()


def test_it_mends_a_poor_config_and_then_leaves_it_alone(tmp_path):
    plane = Plane(spread=0.3)
    lost = (plane.stations(5), {"assimilate": False})
    case = plane.case(tmp_path, plane.stations(250), lost, localization={"horizontal": 2}, **PI)
    case.path.write_text("# mine\n" + case.path.read_text())
    first = plane.error(case.run())
    (tmp_path / "obs1.nc").rename(tmp_path / "away")  # A withheld source is not even opened.
    result = enkf("tune", case.path)
    (tmp_path / "away").rename(tmp_path / "obs1.nc")
    assert result.stdout.startswith("# mine\n")
    assert "trial" in result.stderr
    assert "need not be the best for a cycling system" in result.stderr
    tuned = yaml.safe_load(result.stdout)
    assert 2.3 < tuned["inflation"]["prior"] < 6
    assert 5 < tuned["localization"]["horizontal"] < 17
    assert (case.out / "report.json").exists()
    assert (case.out / "tune/tune.png").read_bytes().startswith(b"\x89PNG")
    case.path.write_text(result.stdout)
    assert plane.error(case.run()) < 0.6 * first
    assert enkf("tune", case.path, "-q").output == result.stdout


def test_errors_along_tracks_are_not_chased(tmp_path):
    plane = Plane(members=12)
    case = plane.case(tmp_path, plane.tracks(), cross_validation={"sample": 250}, **PI)
    given, first = case.path.read_text(), plane.error(case.run())
    honest = plane.error(run_tuned(case, tune(case.path)[0]))
    case.path.write_text(given)
    naive = plane.error(
        run_tuned(case, tune(case.path, "--set", "observations.0.leave_out=place")[0])
    )
    assert honest < 1.02 * first
    assert naive > 1.2 * honest


def test_an_understated_error_is_found_for_its_own_source(tmp_path):
    plane = Plane()
    case = plane.case(tmp_path, plane.stations(150), plane.stations(150, 1.2, stated=0.3), **PI)
    changes = tune(case.path)[1]
    assert 8 < changes.pop("observations.1.variance_factor") <= 25
    assert changes.get("observations.0.variance_factor", 1) < 3


STATED = {"variables": {"temp": {"std": [0.1, 0.1, 0.05, 0.05], "length": "900 km"}}}


@pytest.mark.parametrize(
    ("name", "sections"),
    [
        ("ssh", {}),
        ("temp", {"localization": {"horizontal": "3000 km", "vertical": "5 m"}, "static": STATED}),
        ("temp", {"static": {"files": "mem[1-3].nc"}, "inflation": {"prior": 0.5}}),
    ],
)
def test_the_printed_config_predicts_as_its_trial_did(tmp_path, name, sections):
    forecast, data = ocean(members=4), scattered(count=60, around=18 if name == "temp" else 3)
    source = {"observes": name, "qc": {"moderate": 3}}
    case = Case(tmp_path, forecast, (data, source), **sections)
    report, changes = tune(case.path)
    assert changes
    run_tuned(case, report)
    own = case.report["observations"]["s0"]["cross_validation"]
    assert own["rmse"] == pytest.approx(report["observations"]["s0"]["tuned"]["rmse"], rel=1e-6)


def test_the_finished_cycles_of_a_job_count_together(tmp_path):
    job = Job(tmp_path, cycles=4)
    job.call(f"cycle.end={job.time(2)}")
    assert float(job.history()[1]["observations.obs.cross_validation.count"]) == 6
    shutil.rmtree(job.forecasts(1), ignore_errors=True)
    report, _ = tune(job.path)
    assert report["times"] == [job.time(0), job.time(2)]
    assert report["observations"]["obs"]["count"] == 12
    assert "only 2 of 3 finished cycles" in report["warnings"][0]
    job.path.write_text(report["tuned_config"])
    job.call()
    assert job.finished() == 4


def test_nothing_to_tune_on(tmp_path):
    data = scattered()
    case = Case(tmp_path, ocean(), (data.assign(value=data.value * np.nan), {"observes": "temp"}))
    result = enkf("tune", case.path)
    assert (result.exit_code, result.stdout) == (3, "")
    assert "nothing to tune on" in result.stderr


def test_saved_elsewhere_its_relative_paths_still_hold(tmp_path, monkeypatch):
    monkeypatch.setenv("DATA", "/data")
    text = 'forecast: {files: [m*.nc, ~/a], model: wrf}\noutput: {directory: "${DATA}/o"}\n'
    text += "observations:\n  - files: o.csv # mine\n    observes: t\n"
    (tmp_path / "c.yaml").write_text(text)
    loaded = load(str(tmp_path / "c.yaml"))
    assert printed(loaded, {}, tmp_path) == printed(loaded, {}, None) == text
    moved = text.replace("m*.nc", f"{tmp_path}/m*.nc").replace("o.csv", f"{tmp_path}/o.csv")
    assert printed(loaded, {}, tmp_path.parent) == moved
