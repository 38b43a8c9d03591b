import netCDF4
import pytest

from tests.cycling.case import Case
from tests.cycling.test_interruptions import killed

ADAPTIVE = "inflation.adaptive=true"


def fields(case):
    found = []
    for cycle in range(3):
        with netCDF4.Dataset(case.out(cycle) / "inflation.nc") as file:
            found.append(file["u_inflation"][:].tolist())
    return found


@pytest.mark.slow
def test_adaptive_inflation_is_damped_and_learnt_once_for_each_cycle_through_kills(tmp_path):
    phases = ["updating", "writing", "publishing", "publishing", "model", "recording"]
    cases = [Case(tmp_path / str(number)) for number in range(2 + len(phases))]
    for case in cases:
        case.observe(0, value=4.0)
    for case, point in killed(cases, phases, f"--set={ADAPTIVE}"):
        case.call(ADAPTIVE)
        assert fields(case) == fields(cases[0]), point
        assert case.analyses() == cases[0].analyses(), point
    first, second, _ = fields(cases[0])
    assert first != second
