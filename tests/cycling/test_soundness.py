"""Model output that is refused, and members that are replaced."""

import netCDF4
import numpy as np
import pytest

from enkf_cli.config.cycle import CycleConfig
from enkf_cli.cycling import soundness
from enkf_cli.support.errors import DataError
from tests.cycling.case import Case


def read(path, name="u"):
    with netCDF4.Dataset(path) as file:
        return np.array(file[name][:]).ravel()


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("1e12", "u has blown up: it reaches 1e+12"),
        ("-1e36", "u has 1 missing"),
        ("tke_dropped", "lacks the variable tke"),
        ("tke_nan", "tke has 12 missing"),
        ("tke_1e12", "tke has blown up"),
    ],
)
def test_every_variable_is_checked(case, undisturbed, kind, expected):
    case.fault(f"2 {kind} once")
    assert expected in case.call("-q", status=4).stderr
    assert expected in (case.forecasts(1) / "logs/member_002.log").read_text()
    case.call()
    assert case.analyses() == undisturbed


def test_the_last_refused_output_lies_beside_its_log_until_keep_takes_both(case):
    refused = case.forecasts(1) / "logs/member_002.refused"
    for kind, value in (("-1e36", -1e36), ("1e12", 1e12)):
        case.fault(f"2 {kind} once")
        assert str(refused) in case.call(status=4).stderr
        assert read(refused / "output/f020100_2.nc")[-1] == value
    case.call("cycle.keep=1")
    assert not case.forecasts(1).exists()


def test_a_variable_can_be_exempt(case, undisturbed):
    case.fault("* tke_nan")
    case.call("cycle.unchecked=tke")
    assert case.analyses() == undisturbed


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ([[1, 2]], [[1, 2], [3, 4]], None),  # one more record
        ([[1, 2]], [[1, 2, 3]], "shape"),
        ([[1, 2]], [[1, np.inf]], "1 missing"),
        ([[1, 2]], [[np.nan] * 2] * 2, "4 missing"),
        ([[np.nan] * 2], [[np.nan] * 2], None),
        ([[0, 0]], [[0, 3e8]], None),  # an accumulated flux
        ([[0, 0]], [[0, 1e12]], "blown up"),
        ([[0]], [[1e18]], None),  # the energy of an ocean
        ([[1e-12, 0]], [[20, 0]], None),  # rain begins
        ([[1e36, 2]], [[1e36, 3]], None),  # land, with no _FillValue
        ([[1e36, 2]], [[1e36, 1e12]], "blown up"),
    ],
)
def test_a_variable_that_is_not_analysed(tmp_path, before, after, expected):
    paths = tmp_path / "before.nc", tmp_path / "after.nc"
    for path, values in zip(paths, (before, after), strict=True):
        with netCDF4.Dataset(path, "w") as file:
            file.createDimension("t", None)
            file.createDimension("x", len(values[0]))
            file.createVariable("label", str)
            file.createGroup("core").createVariable("q", "f8", ("t", "x"))[:] = values
    cycle = CycleConfig(start="2001-01-01", interval="1h")
    if expected is None:
        assert soundness.compare_files(*paths, (), (), cycle) is None
    else:
        with pytest.raises(DataError, match=f"core/q .*{expected}"):
            soundness.compare_files(*paths, (), (), cycle)


@pytest.mark.parametrize("shape", [(), (0, 3), (11,), (3, 4), (2, 3, 7), (4, 2, 2)])
def test_boxes_cover_an_array_once_in_bounded_pieces(monkeypatch, shape):
    monkeypatch.setattr(soundness, "_BLOCK_VALUES", 5)
    visits = np.zeros(shape)
    for key in soundness.boxes(shape):
        assert visits[key].size <= 5
        visits[key] += 1
    assert (visits == 1).all()


def test_a_failed_member_is_replaced_and_reported(case):
    case.fault("2 1e12 once")
    told = case.call("-q", "cycle.replace_failed=1").stderr
    assert f"member 2 for {case.time(1)} is replaced by member" in told
    assert "blown up" in told
    assert [row["replaced"] for row in case.history()] == ["", "2", ""]
    one, two, three = (read(case.forecasts(1) / f"members/f020100_{n}.nc") for n in (1, 2, 3))
    first, second = (one, three) if "by member 1" in told else (three, one)
    np.testing.assert_allclose(two, 0.75 * first + 0.25 * second, atol=1e-15)


def test_no_more_are_replaced_than_allowed_even_over_two_calls(tmp_path):
    case = Case(tmp_path, cycles=2)
    case.forecast(0, [4, 5])
    case.fault("1,2 fail")
    assert "cycle.replace_failed is 1" in case.call("cycle.replace_failed=1", status=4).stderr
    assert case.runs() == ["1", "2"]
    case.observations(1).unlink()
    assert case.call("cycle.replace_failed=2", status=3).stderr.count("is replaced") == 2
    members = sorted((case.forecasts(1) / "members").iterdir())
    assert len({read(path).tobytes() for path in members}) == 5
    members[2].unlink()
    case.fault("3 fail")
    case.call("cycle.replace_failed=2", status=4)


def test_a_member_that_only_the_others_show_to_be_unsound(tmp_path):
    good, again, retried, replaced = cases = [Case(tmp_path / n, cycles=2) for n in "abcd"]
    for case in cases:
        case.forecast(0, [4, 5])
    good.call()
    again.fault("2 900 once")
    assert "member 2, from" in (message := again.call(status=4).stderr)
    assert "unlike the others: u is 900" in message
    assert read(again.forecasts(1) / "logs/member_002.refused/output/f020100_2.nc")[-1] == 900
    again.call()
    retried.fault("2 900 once")
    retried.call("cycle.retries=1")
    assert again.analyses() == retried.analyses() == good.analyses()
    replaced.fault("2,4 900")
    replaced.call("cycle.retries=1", "cycle.replace_failed=2")
    assert replaced.history()[1]["replaced"] == "2, 4"
    assert max(read(path).max() for path in replaced.forecasts(1).glob("members/*")) < 5


def test_a_repeat_takes_a_replacement_back(case, undisturbed):
    case.fault("2 fail once")
    case.call("cycle.replace_failed=1")
    case.call(case.redo(0))
    assert case.analyses() == undisturbed
    assert [row["replaced"] for row in case.history()] == [""] * 3
