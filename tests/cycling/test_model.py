import shutil

import numpy as np
import pytest

from enkf_cli.cycling import reaper
from tests.cycling.case import Case, gone, until


def test_the_model_gets_its_times_and_finished_cycles_are_skipped(case):
    case.call()
    assert case.call().output == ""
    runs = (case.folder / "runs").read_text().splitlines()
    assert runs == [f"{m} {case.time(c)} {case.time(c + 1)}" for c in (0, 1) for m in (1, 2, 3)]


def test_the_forecast_comes_from_the_analysis(case):
    case.observations(1).write_text("x,value\n")
    case.call()
    analyses = case.analyses()
    u, v = (np.frombuffer(analyses[f"out/20010201{h}/analysis/f020100_2.nc"]) for h in ("00", "06"))
    np.testing.assert_allclose(v, 0.9 * u + 0.1 * np.roll(u, 1) + 0.01 * u**2, atol=1e-15)


def test_paths_with_spaces_and_shell_characters(tmp_path, undisturbed):
    case = Case(tmp_path / "a b;$(touch x)'\"&*[1] {time} {input} ${HOME} é")
    case.call("cycle.parallel=3")
    assert case.analyses() == undisturbed
    assert [path.name for path in tmp_path.iterdir()] == [case.folder.name]
    assert not (case.folder / "x").exists()


def test_one_file_for_all_members(tmp_path, undisturbed):
    case = Case(tmp_path, one_file=True)
    assert "holds all members" in case.call("cycle.model.5={member}x", status=2).stderr
    assert case.finished() == 0
    case.call("cycle.members=3")
    assert case.runs() == ["all", "all"]
    first = b"".join(undisturbed[f"out/2001020100/analysis/f020100_{m}.nc"] for m in (1, 2, 3))
    assert case.analyses()["out/2001020100/analysis/f020100_0.nc"] == first
    assert case.finished() == 3


def test_a_model_that_fails_once_is_tried_again(case, undisturbed):
    case.fault("2 fail once")
    assert "member 2" in case.call("-q", "cycle.retries=1").stderr
    assert case.analyses() == undisturbed


def test_a_failure_names_member_and_log_and_the_next_call_carries_on(case, undisturbed):
    case.fault("2 fail")
    message = case.call("-q", "cycle.retries=1", status=4).stderr.splitlines()[-1]
    assert "member 2" in message
    assert "exited with status 1" in message
    with open(message.partition("its log is ")[2]) as log:
        assert log.read().count("the solver gave up") == 2
    assert (case.status()["state"], len(case.history())) == ("failed", 1)
    (case.folder / "fault").unlink()
    case.call()
    assert case.runs()[:5] == ["1", "2", "2", "2", "3"]
    assert case.analyses() == undisturbed
    assert case.status()["error"] is None


@pytest.mark.parametrize("kind", ["hang", "stubborn"])
def test_a_model_that_hangs(case, kind, monkeypatch):
    monkeypatch.setattr(reaper, "GRACE", 0.1)
    case.fault(f"1 {kind}")
    message = case.call("cycle.timeout=1.5s", status=4).stderr
    assert "member 1" in message
    assert "cycle.timeout" in message
    until(lambda: gone(case.announced("parent")) and gone(case.announced("child")))
    assert case.finished() == 1


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("nothing", "wrote no file"), ("short", "short"), ("nan", "not finite"), ("early", "03:00")],
)
def test_exit_status_0_is_not_enough(case, undisturbed, kind, expected):
    case.fault(f"3 {kind} once")
    message = case.call("-q", status=4).stderr
    assert "member 3" in message
    assert expected in message.partition("its log")[0]
    case.call()
    assert case.analyses() == undisturbed


def test_a_mask_may_change_where_the_config_says_so(case):
    case.fault("3 nan once")
    case.call("cycle.fixed_grid=false")
    assert case.finished() == 3


def test_a_model_that_works_in_place_leaves_the_analysis_alone(case, undisturbed):
    case.fault("1 in_place")
    case.call()
    assert case.analyses() == undisturbed


def test_a_command_that_cannot_start(case):
    assert "UNSET_NAME" in case.call("cycle.model.0=${UNSET_NAME}", status=2).stderr
    assert "cannot run ./absent" in case.call("cycle.model.0=./absent", status=4).stderr


def test_a_member_that_is_deleted_or_emptied_is_run_again(case, undisturbed):
    case.observations(1).unlink()
    case.call("cycle.end=null")
    (case.forecasts(1) / "members/f020100_1.nc").unlink()
    (case.forecasts(1) / "members/f020100_3.nc").write_bytes(b"")
    case.observe(1)
    case.call()
    assert (case.runs()[3:6], case.analyses()) == (["1", "3", "1"], undisturbed)


def test_a_lost_analysis(case):
    case.call(f"cycle.end={case.time(0)}")
    shutil.rmtree(case.out(0) / "analysis")
    assert "has gone" in case.call(status=3).stderr
    case.forecast(1)
    case.call(f"cycle.start={case.time(1)}")
    assert len(case.history()) == 3


def test_a_repeated_cycle_does_not_reuse_the_forecast_from_its_old_analysis(case, undisturbed):
    case.observe(1, value=2.0)
    case.call()
    case.observe(1)
    for cycle in (1, 2):
        (case.out(cycle) / "report.json").unlink()
    assert "run again" in case.call().stderr
    assert case.analyses() == undisturbed
    assert (len(case.runs()), len(case.history())) == (9, 3)


def test_keep_removes_only_old_ensembles_of_its_own(tmp_path, undisturbed):
    case = Case(tmp_path)
    case.call(f"cycle.end={case.time(1)}")
    own = [case.out(0) / "analysis/notes", case.own / "forecasts/20010201T060000/members/notes"]
    for path in own:
        path.touch()
    case.call("cycle.keep=1")
    assert case.analyses() == {k: v for k, v in undisturbed.items() if "2001020112" in k}
    assert [list(path.parent.iterdir()) for path in own] == [[path] for path in own]
    assert (case.finished(), len(case.history())) == (3, 3)
    case.observe(3)
    case.call("cycle.keep=1", f"cycle.end={case.time(3)}")
    assert not (case.own / "forecasts/20010201T120000").exists()
    assert len(case.analyses()) == 3


def test_keep_spares_what_the_config_reads(case):
    case.call(f"cycle.end={case.time(0)}")
    case.call("cycle.keep=1", "forecast.grid_file=out/2001020100/analysis/f020100_1.nc")
    assert [(case.out(cycle) / "analysis").exists() for cycle in range(3)] == [True, False, True]
