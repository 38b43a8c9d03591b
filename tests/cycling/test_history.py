import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from enkf_cli.cli.main import main
from tests.cycling.case import Case

EXAMPLE = Path(__file__).parents[2] / "configs" / "cycle"


@pytest.fixture
def case(tmp_path):
    return Case(tmp_path, cycles=4, model=False)


def test_the_history_has_the_numbers_of_the_reports_and_is_made_again(case):
    case.call("inflation.prior=1.5")
    rows = case.history()
    report = json.loads((case.out(2) / "report.json").read_text())
    source = report["observations"]["obs"]
    expected = source["forecast"]["rmse"] / np.hypot(1.5 * source["forecast"]["spread"], 1)
    assert float(rows[2]["observations.obs.departure_ratio"]) == pytest.approx(expected)
    assert float(rows[2]["observations.obs.analysis.rmse"]) == source["analysis"]["rmse"]
    assert float(rows[2]["timing.total"]) == report["timing"]["total"]
    (case.own / "history.csv").unlink()
    case.call("output.html=true")
    assert case.history() == rows
    assert "<html" in (case.own / "history.html").read_text()


def test_names_stay_text(case):
    case.observations(0).unlink()
    case.call("observations.0.name==1+1", "cycle.wait=0")
    rows = case.history()
    assert rows[0]["late"] == "'=1+1"
    assert not any(text.startswith("=") for pair in rows[0].items() for text in pair)


@pytest.mark.parametrize("settings", [(), ("observations.0.qc.outlier=3",)])
def test_divergence(case, settings):
    for cycle in (1, 2, 3):
        case.observe(cycle, value=30)
    assert "filter divergence" not in case.call(f"cycle.end={case.time(2)}", *settings).stderr
    assert "filter divergence: for 3 cycles" in case.call("-q", *settings).stderr
    assert "filter divergence" in case.call("--status").stdout


def test_a_changed_config_is_told_once(case):
    case.call(f"cycle.end={case.time(0)}")
    assert case.call("-q", f"cycle.end={case.time(1)}", "compute.workers=1").stderr == ""
    (line,) = case.call("-q", "inflation.prior=1.1").stderr.splitlines()
    assert f"changed after cycle {case.time(1)}: inflation.prior from unset to 1.1" in line


def test_observations_that_every_cycle_would_repeat(case):
    assert "every cycle" in case.call("-q", "observations.0.files=in/o020100.csv").stderr


def test_status_writes_nothing(case):
    assert (case.status()["state"], case.status()["next"]) == ("due", case.time(0))
    assert not (case.folder / "out").exists()


def test_the_job_can_be_moved(case, tmp_path_factory):
    case.call(f"cycle.end={case.time(1)}")
    moved = Case(tmp_path_factory.mktemp("moved"), cycles=4, model=False)
    shutil.move(case.folder / "out", moved.folder)
    assert len(json.loads(moved.call("--json").stdout)["cycles"]) == 2


def test_a_foreign_history_is_not_replaced(case):
    case.own.mkdir(parents=True)
    (case.own / "history.csv").write_text("mine")
    assert "in the way" in case.call(status=2).stderr
    assert (case.own / "history.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('{"format_version": 2}', "version 2"),
        ('{"format_version": 1}', "damaged"),
        ("", "readable"),
    ],
)
def test_state_that_cannot_be_used(case, text, expected):
    case.call(f"cycle.end={case.time(0)}")
    (case.own / ".enkf/cycles/20010201T000000.json").write_text(text)
    assert expected in case.call(status=4).stderr


@pytest.mark.slow
def test_the_example_beats_the_free_run(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # idle threads slow each start of the model
    folder = shutil.copytree(EXAMPLE, tmp_path / "cycle", ignore=shutil.ignore_patterns("out"))
    printed = subprocess.check_output([sys.executable, folder / "prepare.py"], text=True)
    for name, flags in (("cycle", []), ("members", ["cycle.end=2020-01-01T06", "output.html=no"])):
        flags = [f"--set={flag}" for flag in flags]
        result = CliRunner().invoke(main, ["cycle", str(folder / f"{name}.yaml"), "-q", *flags])
        assert (result.exit_code, result.output) == (0, "")
    with (folder / "out/run/cycle/history.csv").open() as stream:
        errors = [float(row["verification.u.analysis.rmse"]) for row in csv.DictReader(stream)]
    assert len(errors) == 50
    assert np.mean(errors) < 0.2 * float(printed.split()[-1])
