"""Methods that ask more of a job than an ensemble."""

import json

import netCDF4
import numpy as np

from tests.cycling.case import POINTS, Case

ADAPTIVE = "filter.name=ensrf", "inflation.adaptive=true", "cycle.keep=1", "cycle.wait=0"


def inflation(case, cycle):
    with netCDF4.Dataset(case.out(cycle) / "inflation.nc") as file:
        return np.array(file["u_inflation"][:])


def read_from(case, cycle):
    report = json.loads((case.out(cycle) / "report.json").read_text())
    return report["config"]["inflation"]["adaptive"]["file"]


def test_adaptive_inflation_goes_on_through_an_outage_keep_and_a_repeat(tmp_path):
    good, case = (Case(tmp_path / name, cycles=4) for name in ("good", "case"))
    for job in (good, case):
        job.observe(0, value=4.0)
    good.call(*ADAPTIVE)
    case.observations(1).unlink()
    case.call(*ADAPTIVE)
    fields = [str(case.out(cycle) / "inflation.nc") for cycle in range(3)]
    assert [read_from(case, cycle) for cycle in range(4)] == [None, *fields]
    assert inflation(case, 1).max() > 1
    case.observe(1)
    case.call(*ADAPTIVE, case.redo(1))
    assert case.analyses() == good.analyses()
    assert np.array_equal(inflation(case, 3), inflation(good, 3))
    (case.out(2) / "inflation.nc").unlink()
    assert "inflation.nc has gone" in case.refused(*ADAPTIVE, case.redo(3))


def test_adaptive_inflation_that_is_lost_does_not_start_again_from_1(case):
    case.call("filter.name=ensrf", f"cycle.end={case.time(0)}")
    case.call(*ADAPTIVE, f"cycle.end={case.time(1)}")
    assert read_from(case, 1) is None
    (case.out(1) / "inflation.nc").unlink()
    assert "inflation.nc has gone" in case.call(*ADAPTIVE, status=3).stderr
    case.call(*ADAPTIVE, case.redo(1))
    assert case.finished() == 3


def test_a_single_forecast_cycles_by_optimal_interpolation(case):
    case.forecast(0, [9])
    single = "forecast.files=in/f020100_9.nc", "cycle.members=1", "cycle.free_run=true"
    enoi = "filter.name=enoi", "static.files='in/f020100_[123].nc'"
    waiting = case.status(*single, *enoi, "static.files=in/climate*.nc")["waiting_for"]
    assert "static.files" in waiting
    case.fault("1 1e12 once")
    assert "member 1" in case.call(*single, *enoi, "cycle.replace_failed=1", status=4).stderr
    case.call(*single, *enoi)
    case.call(*single, *enoi, case.redo(1))
    *states, u = (np.random.default_rng(n).standard_normal(POINTS) for n in (1, 2, 3, 9))
    b, h = np.cov(np.transpose(states)), np.eye(POINTS)[::2]
    for bits in dict(sorted(case.analyses().items())).values():
        u = u + b @ h.T @ np.linalg.solve(h @ b @ h.T + np.eye(len(h)), 0.5 - h @ u)
        np.testing.assert_allclose(np.frombuffer(bits), u, atol=1e-12)
        u = 0.9 * u + 0.1 * np.roll(u, 1) + 0.01 * u**2
    assert [row["members"] for row in case.history()] == ["1"] * 3
    assert case.history()[2]["observations.obs.free.rmse"]
