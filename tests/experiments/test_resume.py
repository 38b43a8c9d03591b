import json
import os
import signal
import subprocess
import sys
import time

import pytest

from enkf_cli.experiments import store
from enkf_cli.output.lock import locked
from tests.conftest import ROOT
from tests.experiments.running import call, report, untimed, write_config

SWEEP = {
    "seeds": [1, 2],
    "observations": {"count": 20, "moving": True},
    "sweep": {"filter.name": ["pi", "ensrf"]},
}


def stored(folder):
    return sorted((folder / "out" / ".enkf" / "runs").glob("*.json"))


@pytest.mark.slow
def test_results_are_the_same_for_any_number_of_workers(tmp_path):
    one, two = (report(tmp_path / str(n), workers=n, **SWEEP)["results"] for n in (1, 2))
    assert untimed(one) == untimed(two)
    assert len({(tmp_path / n / "out" / "series.csv").read_bytes() for n in "12"}) == 1


def test_only_runs_with_the_same_settings_are_reused(tmp_path):
    first = report(tmp_path, **SWEEP)
    wider = report(tmp_path, **SWEEP | {"seeds": [1, 2, 3]})
    assert (first["reused"], wider["reused"]) == (0, 4)
    assert wider["results"][:2] == first["results"][:2]
    for change in {"inflation": {"rtpp": 0.1}}, {"burn_in": 1}, {"model": {"forcing": 7}}:
        assert report(tmp_path, **SWEEP | change)["reused"] == 0
    fresh = report(tmp_path, "--fresh", **SWEEP)
    assert fresh["reused"] == 0 and len(stored(tmp_path)) == 4
    assert untimed(fresh["results"]) == untimed(first["results"])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: text[:100],
        lambda text: text.replace('"format_version": 1', '"format_version": 2'),
        lambda text: text.replace('"rmse": 0.', '"rmse": 9.'),
    ],
)
def test_a_damaged_record_is_run_again(tmp_path, spoil):
    before, (path,) = report(tmp_path), stored(tmp_path)
    path.write_text(spoil(path.read_text()))
    result = call(tmp_path / "twin.yaml", "--json")
    assert "its run is repeated" in result.stderr
    assert untimed(json.loads(result.stdout)["results"]) == untimed(before["results"])


def test_a_second_caller_exits_75(tmp_path):
    with locked(tmp_path / "out" / ".enkf" / "lock", tmp_path):
        assert call(write_config(tmp_path)).exit_code == 75


@pytest.mark.parametrize(
    ("stop", "status"),
    [
        (lambda pid: os.kill(pid, signal.SIGKILL), -signal.SIGKILL),
        (lambda pid: os.killpg(pid, signal.SIGINT), 130),
    ],
    ids=["kill", "ctrl-c"],
)
@pytest.mark.slow
def test_an_interrupted_sweep_stops_its_workers_and_resumes(tmp_path, stop, status):
    runs = [{"cycles": 20}, *({"cycles": 10**7, "members": n} for n in (30, 31, 32))]
    path = write_config(tmp_path, workers=2, runs=runs)
    process = subprocess.Popen(
        [sys.executable, "-m", "enkf_cli", "experiment", str(path)],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        while not stored(tmp_path) and process.poll() is None:
            time.sleep(0.05)
        stop(process.pid)
        _, said = process.communicate(timeout=120)  # The pipe closes with the last worker.
    finally:
        process.kill()
    assert process.returncode == status and b"Traceback" not in said
    assert not (tmp_path / "out" / "results.csv").exists()
    runs = [{"cycles": 20}, {"cycles": 21}]
    resumed = report(tmp_path, runs=runs)
    assert resumed["reused"] == 1
    assert untimed(resumed["results"]) == untimed(report(tmp_path / "b", runs=runs)["results"])


def test_the_digest_of_the_code_misses_no_folder_that_was_renamed():
    assert all(any((ROOT / "enkf_cli" / name).glob("*.py")) for name in store._NUMERICAL_CODE)
