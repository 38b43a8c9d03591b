"""Methods that ask more of a job than an ensemble."""

import json

import netCDF4
import numpy as np

from tests.cycling.case import Case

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
