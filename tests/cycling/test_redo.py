"""Repeating cycles: --redo-from, deleted reports, a moved start, and what `keep` spares."""

import shutil

import pytest

from tests.cycling.case import Case

GO_ON = "cycle.wait=0", "cycle.real_time=false"


def newest(analyses):
    return {name: bits for name, bits in analyses.items() if name[:14] == max(analyses)[:14]}


def kept(case, cycles):
    """The cycles that have their analysis, and those that have their forecast."""
    return (
        [cycle for cycle in range(cycles) if (case.out(cycle) / "analysis").exists()],
        [cycle for cycle in range(cycles) if case.forecasts(cycle).exists()],
    )


@pytest.fixture(scope="module")
def six_cycles(tmp_path_factory):
    case = Case(tmp_path_factory.mktemp("six"), cycles=6)
    case.call()
    return case.analyses()


@pytest.mark.parametrize(("cycle", "runs"), [(0, 12), (1, 9), (2, 6)])
def test_a_repeat_ends_with_the_bits_of_a_job_that_never_went_wrong(case, undisturbed, cycle, runs):
    case.observe(cycle, value=3.0)
    case.call()
    (case.out(2) / "analysis/notes").write_text("mine")
    case.observe(cycle)
    assert "is withdrawn" in case.call(case.redo(cycle)).stderr
    assert case.analyses() == undisturbed
    assert (len(case.runs()), len(case.history())) == (runs, 3)
    assert (case.out(2) / "analysis/notes").read_text() == "mine"
    assert case.call().output == ""


def test_a_repeat_that_stops_leaves_no_output_of_the_old_run(case, undisturbed):
    case.observe(1, value=3.0)
    case.call()
    case.observe(1)
    case.fault("2 fail once")
    case.call(case.redo(1), status=4)
    assert (case.finished(), len(case.history())) == (2, 2)
    assert case.analyses().items() < undisturbed.items()
    case.call()
    assert case.analyses() == undisturbed


def test_a_repeat_of_what_keep_has_removed_names_the_earliest_time(tmp_path):
    case = Case(tmp_path, cycles=4)
    case.call("cycle.keep=2")
    earliest = "The earliest time that can be repeated is "
    message = case.refused(case.redo(1))
    assert "have gone" in message
    assert earliest + case.time(0) in message
    case.member(0, 2).write_bytes(b"CDF")
    assert earliest + case.time(2) in case.refused(case.redo(0))
    assert case.status()["state"] == "complete"


@pytest.mark.parametrize("settings", [(), GO_ON])
def test_a_repeat_needs_the_observations_of_every_later_cycle(case, settings):
    case.call()
    case.observations(1).unlink()
    message = case.refused(case.redo(0), *settings)
    assert "o020106.csv" in message
    assert message.rstrip().endswith(f"can be repeated is {case.time(2)}")
    case.observations(2).write_text("x,worth\n1,2\n")
    assert "no cycle can be repeated" in case.refused(case.redo(2), *settings)
    case.observe(2)
    told = case.call("-q", case.redo(1), "observations.0.optional=true", *settings).stderr
    assert f"cycle {case.time(1)} had obs" in told
    assert [row["late"] for row in case.history()] == ["", "obs", ""]


def test_other_repeats_that_are_refused(case):
    assert "none is finished" in case.refused(case.redo(1), status=2)
    case.call()
    assert "not a UTC time" in case.refused("--redo-from=yesterday", status=2)
    assert "no finished cycle" in case.refused("--redo-from=2001-02-01T07", status=2)
    assert "--status" in case.refused(case.redo(1), "--status", status=2)
    grid = "forecast.grid_file=out/2001020112/analysis/f020100_1.nc"
    for setting, expected in {
        "cycle.model.0=./absent": "./absent is not there",
        f"cycle.end={case.time(1)}": "after cycle.end",
        f"cycle.start={case.time(2)}": "cycle.start",
        "cycle.interval=3h": "in its place",
        grid: "remove the input",
    }.items():
        assert expected in case.refused(case.redo(1), setting)
    path = case.forecasts(1) / "members/f020100_2.nc"
    path.write_bytes(path.read_bytes()[:-9])
    assert "cut short" in case.refused(case.redo(1))


def test_a_repeat_does_not_wait_again_for_what_never_came(case):
    case.observations(2).unlink()
    case.call(*GO_ON)
    case.call(case.redo(1), "cycle.wait=9h", "cycle.real_time=false")
    assert [row["late"] for row in case.history()] == ["", "", "obs"]


@pytest.mark.parametrize("by_hand", [False, True])
def test_keep_spares_what_repeats_an_outage(tmp_path, six_cycles, by_hand):
    case = Case(tmp_path, cycles=6)
    case.observations(1).unlink()
    case.observations(2).unlink()
    case.call("cycle.keep=1", *GO_ON)
    assert kept(case, 6) == ([5], [1, 5])
    case.observe(1)
    case.observe(2)
    for cycle in range(1, 6) if by_hand else ():
        (case.out(cycle) / "report.json").unlink()
    case.call("cycle.keep=1", *GO_ON, *[case.redo(1)] * (not by_hand))
    assert case.analyses() == newest(six_cycles)
    assert kept(case, 6) == ([5], [5])


def test_outages_fill_no_disk(tmp_path):
    case = Case(tmp_path, cycles=7)
    for cycle in (1, 3, 5):
        case.observations(cycle).write_text("x,value\n")
    case.call("cycle.keep=1")
    assert kept(case, 7) == ([6], [1, 5, 6])


def test_checkpoints(tmp_path, six_cycles):
    case = Case(tmp_path, cycles=6)
    case.observe(4, value=3.0)
    settings = "cycle.keep=1", "cycle.checkpoint=18h"
    case.call(*settings)
    assert kept(case, 6) == ([0, 3, 5], [3, 5])
    case.observe(4)
    case.call(case.redo(4), *settings)
    assert case.analyses().items() < six_cycles.items()
    assert kept(case, 6) == ([0, 3, 5], [3, 5])


def test_a_deleted_report_that_has_no_effect_is_told_once(case, undisturbed):
    case.call()
    (case.out(1) / "report.json").unlink()
    (line,) = case.call("-q").stderr.splitlines()
    assert f"report.json of {case.time(1)} has gone, but that has no effect: later" in line
    assert case.call("-q").stderr == ""
    assert "no effect" in case.call("--status").stdout
    assert case.analyses() == undisturbed


def test_reports_deleted_beyond_keep_do_not_wreck_the_job(case, undisturbed):
    case.call("cycle.keep=1")
    for cycle in (1, 2):
        (case.out(cycle) / "report.json").unlink()
    told = case.call("-q", "cycle.keep=1").stderr
    assert f"report.json of {case.time(1)} has gone, but that has no effect: the forecast" in told
    assert case.analyses() == newest(undisturbed)
    assert (case.status()["state"], len(case.history())) == ("complete", 3)


@pytest.mark.parametrize("lost", ["nothing", "report", "job folder"])
def test_moving_start_never_takes_the_first_ensemble_for_a_later_one(tmp_path, lost):
    case = Case(tmp_path, dated=False)
    case.call(f"cycle.end={case.time(1 if lost == 'nothing' else 2)}")
    if lost == "report":
        (case.out(2) / "report.json").unlink()
    elif lost == "job folder":
        shutil.rmtree(case.own)
    before = case.analyses()
    message = case.call(f"cycle.start={case.time(2)}", status=2).stderr
    assert f"Set cycle.start back to {case.time(0)}" in message
    assert case.analyses() == before
    for number in (1, 2, 3):
        shutil.copyfile(case.out(1) / f"analysis/f020100_{number}.nc", case.member(0, number))
    case.call(f"cycle.start={case.time(2)}")
    assert case.finished() == 3


def test_a_repeat_from_undated_files(tmp_path, undisturbed):
    case = Case(tmp_path, dated=False)
    case.call()
    assert "holds no date" in case.refused(case.redo(1), f"cycle.start={case.time(1)}")
    case.call(case.redo(0))
    assert case.analyses() == undisturbed


def test_with_no_model_an_undated_forecast_belongs_to_one_cycle(tmp_path):
    case = Case(tmp_path, cycles=2, model=False, dated=False)
    assert f"has not changed since cycle {case.time(0)}" in case.call("-q").stderr
    shutil.copyfile(case.out(1) / "analysis/f020100_1.nc", case.member(0, 1))
    assert "may not be what that cycle read" in case.refused(case.redo(1))


@pytest.mark.parametrize("rows", [None, "x,value\n", "x,value\n99,1\n"])
def test_a_limit_on_cycles_without_observations(tmp_path, rows):
    case = Case(tmp_path, cycles=4, model=False)
    for path in map(case.observations, (0, 2, 3)):
        path.write_text(rows) if rows else path.unlink()
    settings = "cycle.max_without_observations=1", *GO_ON
    assert "allows only 1 such cycles" in case.call(*settings, status=3).stderr
    assert (case.finished(), case.status()["state"]) == (3, "failed")
    case.observe(3)
    case.call(*settings)
    assert case.finished() == 4
