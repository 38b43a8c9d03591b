"""What an earlier release stored opens whole."""

import re

import pytest

from enkf_cli.config.experiment import Setup
from enkf_cli.config.method import InflationConfig
from enkf_cli.experiments import first_release
from tests.analysis.cases import enkf
from tests.releases.stored import (
    EXPECTED,
    FIRST,
    assert_file_holds,
    assert_holds,
    assert_members,
    files,
    read_json,
    read_table,
    succeeds,
)


def test_the_page_is_drawn_again_from_its_files_and_they_stay(job):
    folder = job / "analysed"
    before = files(folder)
    (folder / "report.html").unlink()
    succeeds("report", folder)
    after = files(folder)
    old, new = before.pop("report.html"), after["report.html"]
    assert new.count(b"<img") >= old.count(b"<img") > 0
    assert b"floats" in new and b"withheld" in new
    assert all(after[name] == data for name, data in before.items() if ".enkf" not in name)


def test_a_rerun_replaces_the_analysis_with_the_same_fields_and_numbers(job):
    folder, stored = job / "analysed", FIRST / "job" / "analysed"
    report, comparison = read_json(folder / "report.json"), files(folder / "compare")
    (folder / "notes.txt").write_text("mine")
    succeeds("analyze", job / "analysis.yaml", "--set", "output.html=false")
    report["config"]["output"]["html"] = False
    assert_holds(read_json(folder / "report.json"), report)
    for path in stored.rglob("*.nc"):
        assert_file_holds(folder / path.relative_to(stored), path)
    assert not (folder / "report.html").exists()  # the old manifest says that a run wrote it
    assert (folder / "notes.txt").read_text() == "mine"
    assert files(folder / "compare") == comparison


def test_a_comparison_is_replaced_by_the_same_scores(job):
    folder = job / "analysed" / "compare"
    report, rows = read_json(folder / "compare.json"), read_table(folder / "compare.csv")
    filters = ",".join(dict.fromkeys(row["filter"] for row in rows))
    (folder / "compare.csv").write_text("spoilt")
    succeeds("compare", job / "analysis.yaml", "--filters", filters)
    assert_holds(read_json(folder / "compare.json"), report)
    assert_holds(read_table(folder / "compare.csv"), rows)


def test_an_experiment_makes_only_the_runs_that_are_missing(job):
    before = read_json(job / "twin" / "summary.json")["results"]
    result = succeeds("experiment", job / "experiment.yaml", "--set", "experiment.seeds=[1, 2]")
    after = read_json(job / "twin" / "summary.json")
    assert (after["reused"], len(after["results"])) == (5, 10)
    assert "5 runs were made by enkf 0.1.0" in result.stderr
    for new, old in zip(after["results"][::2], before, strict=True):
        assert old.items() <= new.items()  # with their times


@pytest.mark.parametrize("change", ["inflation.rtpp=0.1", "model.forcing=7", "cycles=7"])
def test_an_experiment_with_other_settings_reuses_none(job, change):
    succeeds("experiment", job / "experiment.yaml", "--set", f"experiment.{change}")
    assert read_json(job / "twin" / "summary.json")["reused"] == 0


def test_an_experiment_made_afresh_has_the_stored_results(job):
    folder = job / "twin"
    report = read_json(folder / "summary.json")
    tables = {path: read_table(path) for path in folder.glob("*.csv")}
    succeeds("experiment", job / "experiment.yaml", "--fresh")
    assert_holds(read_json(folder / "summary.json"), report)
    assert len(tables) == 3
    for path, rows in tables.items():
        assert_holds(read_table(path), rows)


def test_a_half_finished_job_says_where_it_stands(job):
    status = succeeds("cycle", job / "cycle.yaml", "--status", "--json").stdout
    (job / "status.json").write_text(status.replace(str(job), "@JOB@"))
    assert_holds(read_json(job / "status.json"), EXPECTED["status"])


@pytest.mark.slow
def test_a_half_finished_job_resumes_to_the_result_of_an_uninterrupted_one(job):
    first = files(job / "cycled" / "2001020100")
    result = enkf("cycle", job / "cycle.yaml", "--set", "output.html=true")
    assert result.exit_code == 0 and "config changed" not in result.stderr, result.stderr
    assert (job / "runs").read_text().split() == list("2341234")  # member 1 was finished
    assert files(job / "cycled" / "2001020100") == first
    assert_members(job / "cycled" / "2001020112", "temp", EXPECTED["cycled"])
    history = job / "cycled" / "cycle" / "history.csv"
    whole = read_table(FIRST / "history.csv")
    for row in whole:
        row.pop("finished", None)
    assert_holds(read_table(history), whole)
    assert "floats" in history.with_suffix(".html").read_text()


@pytest.mark.slow
def test_a_half_finished_job_can_be_repeated_but_its_start_not_moved(job):
    config, first = job / "cycle.yaml", files(job / "cycled" / "2001020100")
    moved = ["--set", "cycle.start=2001-02-01T06", "--set", "forecast.ignore_time=true"]
    assert "Set cycle.start back" in enkf("cycle", config, *moved).stderr
    assert files(job / "cycled" / "2001020100") == first
    result = succeeds("cycle", config, "--redo-from", "2001-02-01T00:00")
    assert "mixed" not in result.stderr
    assert (job / "runs").read_text().split() == list("12341234")
    assert_members(job / "cycled" / "2001020112", "temp", EXPECTED["cycled"])


def test_the_stored_files_name_no_folder_of_a_machine():
    for name, data in files(FIRST).items():
        assert not re.search(rb"(?<![\w+/])/(tmp|home|root|work|Users)/", data), name


def test_a_key_that_came_later_keeps_a_run_from_being_reused():
    class Later(InflationConfig):
        noise: float = 0.0

    class LaterSetup(Setup):
        inflation: Later = Later()

    assert first_release.settings(LaterSetup()) == first_release.settings(Setup()) is not None
    assert first_release.settings(LaterSetup(inflation=Later(noise=0.1))) is None
