import json
import os
import shutil
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import netCDF4
import numpy as np
import pytest

from enkf_cli.cycling import arrival, step
from tests.cycling.case import Case

OPEN = "cycle.end=null"


@pytest.fixture
def case(tmp_path):
    """Two cycles with no model."""
    return Case(tmp_path, cycles=2, model=False)


def age(case):
    for path in (case.folder / "in").iterdir():
        os.utime(path, (0, 0))


def test_input_that_has_not_arrived(case):
    assert case.call("-q", OPEN).output == ""
    assert case.call(OPEN).output == ""
    assert "forecast.files" in case.call(f"cycle.end={case.time(2)}", status=3).stderr
    case.forecast(2)
    assert case.call(OPEN).output == ""
    assert "o020112.csv" in case.status(OPEN)["waiting_for"]
    case.observe(2)
    assert case.status(OPEN)["state"] == "due"
    result = json.loads(case.call("--json", OPEN).stdout)
    assert ([row["time"] for row in result["cycles"]], result["next"]) == (
        [case.time(2)],
        case.time(3),
    )


def test_a_call_with_nothing_due_is_light_and_leaves_nothing(case):
    code = (
        "import sys; from enkf_cli.cli.main import main; main(standalone_mode=False);"
        "print(*{'netCDF4', 'numba', 'scipy', 'pandas', 'matplotlib'} & set(sys.modules), end='')"
    )
    arguments = case.arguments(OPEN, f"cycle.start={case.time(5)}")
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, check=True)
    assert done.stdout + done.stderr == b""
    assert not (case.folder / "out").exists()


def test_the_clock(tmp_path):
    hour = datetime.now(UTC) - timedelta(hours=2)
    case = Case(tmp_path, cycles=2, model=False, day=hour.timetuple()[:4])
    case.call("cycle.delay=4h")
    assert case.finished() == 0
    case.call()
    assert case.finished() == 1
    assert "its time" in case.status()["waiting_for"]
    case.call("cycle.real_time=false")
    assert case.finished() == 2


@pytest.mark.parametrize(
    ("calendar", "day", "second"),
    [
        ("360_day", (2101, 2, 29, 18), "2101-02-30T00:00:00"),
        ("360_day", (2101, 2, 30, 18), "2101-03-01T00:00:00"),
        ("noleap", (2104, 2, 28, 18), "2104-03-01T00:00:00"),
        ("all_leap", (1, 2, 28, 18), "0001-02-29T00:00:00"),
        ("standard", (2000, 2, 28, 18), "2000-02-29T00:00:00"),
    ],
)
def test_the_calendar_is_that_of_the_files(tmp_path, calendar, day, second):
    case = Case(tmp_path, cycles=2, calendar=calendar, day=day)
    case.call()
    assert [row["time"] for row in case.history()] == [case.time(0), second]


def test_a_calendar_that_contradicts_the_files(tmp_path):
    case = Case(tmp_path, calendar="noleap")
    assert "cycle.calendar" in case.call("cycle.calendar=360_day", status=2).stderr


def test_late_observations(tmp_path):
    hour = datetime.now(UTC) - timedelta(hours=2)
    case = Case(tmp_path, cycles=1, model=False, day=hour.timetuple()[:4])
    case.observations(0).unlink()
    assert "cycle.wait" in case.call(status=3).stderr
    assert case.call("cycle.wait=4h").output == ""
    assert case.finished() == 0
    assert "goes on without obs" in case.call("-q", "cycle.wait=1h").stderr
    (row,) = case.history()
    assert (row["late"], row["observations.obs.read"]) == ("obs", "0")


def test_with_no_clock_the_wait_starts_when_the_files_are_first_missed(case, monkeypatch):
    settings = "cycle.real_time=false", "cycle.wait=1h"
    case.observations(1).unlink()
    for later, finished in ((0, 1), (3000, 1), (3700, 2)):
        now = time.time() + later
        monkeypatch.setattr(arrival, "clock", SimpleNamespace(time=lambda now=now: now))
        case.call(*settings)
        assert case.finished() == finished


def test_an_optional_source_holds_nothing_up(case):
    case.observations(0).unlink()
    case.call("observations.0.optional=true")
    assert [row["late"] for row in case.history()] == ["obs", ""]


@pytest.mark.parametrize("present", [1, 2])
@pytest.mark.parametrize(("cycle", "settings"), [(1, ()), (0, ("cycle.members=3",))])
def test_members_that_are_still_arriving(case, present, cycle, settings):
    for number in range(present + 1, 4):
        case.member(cycle, number).unlink()
    assert case.call("-q", OPEN, *settings).output == ""
    assert "members" in case.call(*settings, status=3).stderr
    assert case.finished() == cycle
    case.forecast(cycle)
    case.call(*settings)
    assert case.finished() == 2


def test_more_members_than_expected(case):
    case.forecast(1, [4])
    assert "cycle.members is 3" in case.call("cycle.members=3", OPEN, status=3).stderr
    assert "grew from 3 to 4" in case.call().stderr


def test_a_file_that_is_too_young(case):
    age(case)
    case.member(1, 2).touch()
    case.call("cycle.settle=1h")
    assert "_2.nc is still being written" in case.status("cycle.settle=1h")["waiting_for"]
    case.member(1, 2).touch()
    case.call("cycle.settle=0.2s")
    assert case.finished() == 2


def test_a_file_that_grows_while_the_call_watches(case, monkeypatch):
    def sleep(seconds):
        os.utime(case.observations(0), (5, 5))

    monkeypatch.setattr(arrival, "clock", SimpleNamespace(time=time.time, sleep=sleep))
    case.observe(0)
    case.call("cycle.settle=5s")
    assert case.finished() == 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells of open files")
def test_a_file_that_is_open_for_writing(case):
    age(case)
    with case.member(1, 3).open("ab"):
        case.call("cycle.settle=1s", "cycle.wait=0")
        assert case.finished() == 1
    with case.observations(1).open("ab"):
        case.call("cycle.settle=1s")
        assert case.finished() == 1
        assert "still being written" in case.call("cycle.settle=1s", "cycle.wait=0").stderr
    assert case.history()[1]["observations.obs.read"] == "0"


def test_a_member_that_arrives_during_the_analysis(case, monkeypatch):
    analyze = step.analyze

    def slow_analyze(*arguments):
        case.forecast(0, [4])
        return analyze(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(step, "analyze", slow_analyze)
        patch.setattr(case, "inputs", dict)
        assert "is withdrawn: " in case.call("-q").stderr
    assert (case.finished(), case.analyses()) == (0, {})
    case.call(OPEN)
    assert [row["members"] for row in case.history()] == ["4"]


def test_a_truncated_member(case):
    path = case.member(1, 2)
    path.write_bytes(path.read_bytes()[:-20])
    assert str(path) in case.call("-q", status=3).stderr
    assert (case.finished(), case.out(1).exists()) == (1, False)
    case.forecast(1)
    case.call()
    assert case.finished() == 2


def test_perturbations_are_new_in_each_cycle_and_the_same_in_a_repeat(case):
    def drawn():
        case.call("output.observation_members=true")
        for cycle in (0, 1):
            with netCDF4.Dataset(case.out(cycle) / "observations.nc") as file:
                yield np.array(file["perturbations"][:])

    first, second = drawn()
    assert not np.isin(first, second).any()
    shutil.rmtree(case.out(1))
    assert np.array_equal([*drawn()], [first, second])


def test_archived_cycles_are_not_run_again(case):
    case.call()
    for cycle in (0, 1):
        shutil.rmtree(case.out(cycle))
    shutil.rmtree(case.folder / "in")
    (case.folder / "in").mkdir()
    assert case.call().output == ""
    assert case.status()["state"] == "complete"


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("cycle=null", "add a cycle section"),
        ("output.directory=out", "must hold {time}"),
        ("output.directory=out/{time:%Y%m%d}", "for both"),
        ("cycle={start: 2001-02-31, interval: 1d}", "no date"),
    ],
)
def test_config_mistakes(case, setting, expected):
    assert expected in case.call(setting, status=2).stderr
    assert not (case.folder / "out").exists()


def test_a_job_with_no_clock_and_no_end_stops_where_the_observations_do(tmp_path):
    case = Case(tmp_path, cycles=2, calendar="360_day")
    case.call(OPEN, "observations.0.optional=true")
    assert case.finished() == 2


@pytest.mark.parametrize("name", ["f020106_2.nc", "o020106.csv"])
def test_a_file_of_no_bytes_has_not_arrived(case, name):
    path = case.folder / "in" / name
    whole = path.read_bytes()
    path.write_bytes(b"")
    assert case.call("-q", OPEN).output == ""
    assert f"{name} has no bytes" in case.status(OPEN)["waiting_for"]
    assert "has no bytes" in case.call(status=3).stderr
    assert case.finished() == 1
    path.write_bytes(whole)
    case.call()
    assert [row["observations.obs.read"] for row in case.history()] == ["6", "6"]


def test_after_the_wait_an_empty_file_is_late_and_the_others_are_read(case):
    case.observations(1).with_suffix(".more.csv").touch()
    told = case.call("observations.0.files=in/o{time:%m%d%H}*.csv", "cycle.wait=0").stderr
    assert "more.csv has no bytes" in told
    assert [case.history()[1][key] for key in ("late", "observations.obs.read")] == ["obs", "6"]


def test_a_glob_of_members_that_matches_the_output(case):
    message = case.call("-q", OPEN, "forecast.files='**/f{time:%m%d%H}_*.nc'", status=2).stderr
    assert "is withdrawn" in message
    assert "which the cycle wrote itself" in message
    assert case.analyses() == {}
