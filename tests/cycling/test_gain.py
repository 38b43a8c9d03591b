"""What the analyses are worth: the free run, and the warning that the model ignores them."""

import netCDF4
import numpy as np
import pytest

from tests.cycling.case import POINTS, Case

LOST = "the forecasts do not keep what the analyses gained"


def test_a_model_that_ignores_the_analyses(tmp_path):
    case = Case(tmp_path, cycles=5)
    case.fault("* deaf")
    assert LOST not in case.call(f"cycle.end={case.time(2)}").stderr
    assert f"{LOST}: the last 3 increments of u" in case.call(f"cycle.end={case.time(3)}").stderr
    assert LOST in case.call("--status").stdout
    assert LOST not in case.call("cycle.unchecked=u").stderr


def test_a_model_that_takes_them_up_under_a_steady_pull(tmp_path):
    case = Case(tmp_path, cycles=6)
    for cycle in range(6):
        case.observe(cycle, value=2.0)
    assert LOST not in case.call().stderr


def test_forecasts_from_elsewhere_that_ignore_them(tmp_path):
    assert Case(tmp_path, cycles=6, model=False).call().stderr.count(LOST) == 1


def free_errors(cycles):
    """The RMSE of the first ensemble's mean against 0.5, in the toy model's equations."""
    u = np.array([np.random.default_rng(n).standard_normal(POINTS) for n in (1, 2, 3)])
    for _ in range(cycles):
        error = u.mean(axis=0) - 0.5
        yield np.sqrt(np.mean(error[::2] ** 2)), np.sqrt(np.mean(error**2))
        u = 0.9 * u + 0.1 * np.roll(u, 1, axis=1) + 0.01 * u**2


def test_the_free_run_is_scored_and_changes_no_analysis(case, undisturbed):
    for cycle in range(3):
        with netCDF4.Dataset(case.folder / f"in/truth{6 * cycle:02d}.nc", "w") as file:
            file.createDimension("x", POINTS)
            file.createVariable("u", "f8", "x")[:] = 0.5
    settings = "cycle.free_run=true", "verification.truth=in/truth{time:%H}.nc", "cycle.keep=2"
    case.call(*settings, f"cycle.end={case.time(1)}")
    assert len(case.runs()) == 6
    case.call(*settings)
    assert case.call("-q", *settings, case.redo(1)).stderr == ""
    keys = "observations.obs.free.rmse", "verification.u.free.rmse"
    found = [[float(row[key]) for key in keys] for row in case.history()]
    np.testing.assert_allclose(found, list(free_errors(3)), rtol=1e-12)
    assert case.analyses().items() < undisturbed.items()
    assert not case.forecasts(0).exists()
    case.call(*settings, "output.html=true")
    assert "Against the free run" in (case.own / "history.html").read_text()


def test_a_free_run_that_begins_late_starts_from_that_cycles_forecast(case):
    case.call(f"cycle.end={case.time(0)}")
    case.call("cycle.free_run=true")
    free, own = (
        [row[f"observations.obs.{stage}.rmse"] for row in case.history()]
        for stage in ("free", "forecast")
    )
    assert free[0] == ""
    assert float(free[1]) == pytest.approx(float(own[1]))
    assert float(free[2]) > float(own[2])
