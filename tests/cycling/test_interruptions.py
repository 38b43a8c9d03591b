import json
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cycling.case import MEMBERS, Case, contents, gone, until
from tests.cycling.killer import PHASES

pytestmark = pytest.mark.slow


def killed(cases, phases, option):
    """Each of the cases but the first two, once it is killed, with the point of that."""
    script = Path(__file__).with_name("killer.py")
    killer = [sys.executable, script, ",".join(phases), option, *(case.path for case in cases)]
    lines = subprocess.run(killer, stdout=subprocess.PIPE, check=True).stdout.splitlines()
    for case, (point, status) in zip(cases[2:], map(json.loads, lines), strict=True):
        assert status == -signal.SIGKILL, point
        yield case, point


def test_sigkill_at_seeded_points(tmp_path, undisturbed):
    cases = [Case(tmp_path / str(number)) for number in range(2 + 24)]
    progress = set()
    for case, point in killed(cases, PHASES, "-q"):
        progress.add(case.finished())
        assert case.analyses().items() <= undisturbed.items(), point
        for out in map(case.out, range(3)):
            if (out / "report.json").exists() or (out / "analysis").exists():
                assert len(list((out / "analysis").iterdir())) == MEMBERS, point
        case.call()
        assert case.analyses() == undisturbed, point
        assert [row["time"] for row in case.history()] == list(map(case.time, range(3))), point
        assert len(case.runs()) <= 2 * MEMBERS + 1, point
        assert not list(case.folder.glob("out/*/.enkf/staging")), point
    assert progress >= {0, 1, 2}


def test_sigkill_during_a_repeat(tmp_path, undisturbed):
    spoilt = Case(tmp_path / "spoilt")
    spoilt.observe(1, value=3.0)
    spoilt.call()
    phases = ["checking", *["withdrawing"] * 7, "publishing", "model", "recording"]
    cases = [Case(tmp_path / str(number)) for number in range(2 + len(phases))]
    for case in cases:
        shutil.copytree(spoilt.folder / "out", case.folder / "out")
    stands = set()
    for number, (case, point) in enumerate(killed(cases, phases, spoilt.redo(1))):
        stands.add((finished := case.status()["finished"], case.finished()))
        if finished == 3 and point[0] in ("checking", "withdrawing"):
            left = {path.relative_to(case.folder): v for path, v in contents(case.own).items()}
            for path, data in contents(spoilt.own).items():
                assert left[path.relative_to(spoilt.folder)] == data, point
            assert case.analyses() == spoilt.analyses(), point
        # Once it is accepted, the next call of cron finishes it; so does the same command.
        case.call(*[case.redo(1)] * (point[0] == "checking" or number % 2))
        assert case.analyses() == undisturbed, point
        assert [row["time"] for row in case.history()] == list(map(case.time, range(3))), point
    assert stands >= {(3, 3), (1, 2), (1, 1)}


def test_half_a_forecast_is_never_used(case, undisturbed):
    case.fault("2 kill once")
    with case.spawn() as job:
        assert job.wait() == -signal.SIGKILL
    case.call()
    assert case.runs() == ["1", "2", "2", "3", "1", "2", "3"]
    assert case.analyses() == undisturbed


def test_an_orphan_cannot_reach_the_forecast(case, undisturbed):
    case.fault("2 orphan once")
    with case.spawn() as job:
        assert job.wait() == -signal.SIGKILL
    case.observations(1).unlink()
    case.call("cycle.end=null")
    (case.folder / "release").touch()
    case.announced("written")
    case.observe(1)
    case.call()
    assert case.analyses() == undisturbed


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGTERM, 143), (signal.SIGINT, 130), (signal.SIGKILL, -9)]
)
def test_a_second_caller_and_then_a_signal(case, undisturbed, number, status):
    case.fault("2 hang once")
    with case.spawn(preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as job:
        models = [case.announced("parent"), case.announced("child")]
        assert f"locked by another run (process {job.pid}" in case.call(status=75).stderr
        now = case.status()
        assert (now["state"], now["finished"], now["model_files_finished"]) == ("running", 1, 1)
        job.send_signal(number)
        assert job.wait() == status
        assert "Traceback" not in job.stderr.read()
    until(lambda: all(map(gone, models)))
    case.call()
    assert case.analyses() == undisturbed


@pytest.mark.parametrize("finished", [0, 1])
def test_a_failing_write(case, undisturbed, finished):
    if finished:
        case.call(f"cycle.end={case.time(0)}")
    before = case.inputs()
    with case.spawn(
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
    ) as job:
        message = job.stderr.read()
    assert job.returncode == 4, message
    assert "writing failed" in message
    assert "Traceback" not in message
    assert (case.finished(), case.inputs()) == (finished, before)
    assert not case.out(finished).exists()
    case.call()
    assert case.analyses() == undisturbed
