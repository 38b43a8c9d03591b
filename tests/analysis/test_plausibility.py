"""Unsound inputs that would give a plausible analysis must not pass in silence, even under -q."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.analysis.cases import Case, enkf, ocean, points, scattered

TEMP = {"observes": "temp"}
COAST = points(lon=[75, 200], lat=10, depth=5, value=15, error_std=0.5)


def said(case, command="analyze", *settings):
    result = enkf(command, case.path, "-q", "--json", *(f"--set={each}" for each in settings))
    assert result.exit_code == 0, result.stderr
    warnings = json.loads(result.stdout)["warnings"]
    assert all(text in result.stderr for text in warnings)
    return "\n".join(warnings)


def with_land(value):
    forecast = ocean(dtype="f4")[["temp", "ssh"]]
    forecast.temp[..., :3] = forecast.ssh[..., :3] = value
    return forecast


@pytest.mark.parametrize("seed", range(5))
def test_a_sound_case_is_silent(tmp_path, seed):
    assert not said(Case(tmp_path, ocean(seed), (scattered(seed), TEMP)))


def test_kelvin_with_no_units_against_celsius(tmp_path):
    case = Case(tmp_path, ocean(), (scattered(around=288), TEMP))
    assert "s0: the forecast departures are" in said(case)


@pytest.mark.parametrize("command", ["analyze", "check"])
@pytest.mark.parametrize(("land", "spelled"), [(0, "0"), (-1e20, "-1e+20")])
def test_land_that_nothing_marks(tmp_path, command, land, spelled):
    case = Case(tmp_path, with_land(land), (COAST, TEMP))
    assert f"forecast.mask: temp with forecast.masked_value: {spelled};" in said(case, command)


@pytest.mark.parametrize("land", [0, -1e20])
def test_a_variable_serves_as_the_mask(tmp_path, land):
    forecast = with_land(land)
    settings = {"mask": "temp", "masked_value": land}
    case = Case(tmp_path / "a", forecast, (COAST, TEMP), forecast=settings)
    analysis = case.run()
    expected = Case(tmp_path / "b", with_land(np.nan), (COAST, TEMP)).run()
    assert not case.report["warnings"]
    for name in "temp", "ssh":
        assert_array_equal(analysis[name][..., :3], forecast[name][..., :3])
        assert_allclose(analysis[name][..., 3:], expected[name][..., 3:])


def test_members_must_have_the_same_land(tmp_path):
    forecast = with_land(0)
    forecast.temp[3, 0, 0, 5] = 0
    case = Case(tmp_path, forecast, (COAST, TEMP), forecast={"mask": "temp"})
    assert "mem4.nc: on another grid: temp differs at 1 point" in case.fails(3)


@pytest.mark.parametrize("setting", ["forecast.mask=false", "forecast.variables={temp: {min: 0}}"])
def test_zeros_that_the_config_vouches_for_are_no_land(tmp_path, setting):
    assert "land" not in said(Case(tmp_path, with_land(0), (COAST, TEMP)), "analyze", setting)


@pytest.mark.parametrize("command", ["analyze", "check"])
def test_a_member_that_blew_up(tmp_path, command):
    forecast = ocean()
    forecast.salt[2] = np.nan
    case = Case(tmp_path, forecast, (scattered(), TEMP))
    result = enkf(command, case.path)
    assert result.exit_code == 3
    assert "mem3.nc: every value of salt is missing" in result.stderr
    assert not (case.out / "report.json").exists()


def test_the_member_with_gaps_is_named(tmp_path):
    forecast = ocean()
    forecast.salt[4, 1] = np.nan
    assert "mem5.nc lacks the most" in said(Case(tmp_path, forecast, (scattered(), TEMP)))


def test_a_member_in_other_units(tmp_path):
    forecast = ocean()
    forecast.temp[1] += 273.15
    assert "mem2.nc is far from all" in said(Case(tmp_path, forecast, (scattered(), TEMP)))


def test_a_member_that_is_a_copy(tmp_path):
    forecast = ocean()
    forecast.temp[4] = forecast.temp[1]
    text = said(Case(tmp_path, forecast, (scattered(), TEMP)))
    assert f"mem2.nc and {tmp_path}/mem5.nc are equal" in text


def test_a_source_that_comes_twice(tmp_path):
    case = Case(tmp_path, ocean(), (scattered(), TEMP), (scattered(), TEMP))
    again = "observations.1.files=obs0.nc"
    assert "s0 and s1 hold the same observations" in said(case, "analyze", again)
    apart = "observations.0.updates=temp", "observations.1.updates=salt"
    assert not said(case, "analyze", again, *apart, "forecast.variables=[temp, salt]")
    assert "no observation reaches any cell of ssh, drag;" in said(case, "analyze", again, *apart)


def test_longitude_and_latitude_swapped(tmp_path):
    swapped = points(lon=[10, 20, 30], lat=[50, 120, 200], depth=5, value=15, error_std=1)
    assert "2 latitudes lie beyond a pole" in said(Case(tmp_path, ocean(), (swapped, TEMP)))


def test_a_radius_that_reaches_nothing(tmp_path):
    case = Case(tmp_path, ocean()[["temp"]], (COAST, TEMP), localization={"horizontal": "500 m"})
    assert "no observation reaches any analysed cell" in said(case)


def test_a_decimal_in_quotes_is_a_number(tmp_path):
    case = Case(tmp_path, ocean(), (COAST, TEMP | {"error_std": "0.25"}))
    case.run()
    assert_array_equal(case.observations.error_std, 0.25)
