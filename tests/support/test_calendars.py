"""The names of calendars, and leap seconds."""

import numpy as np
import pytest

from enkf_cli.support.errors import DataError
from enkf_cli.support.times import Stamp, decode_times
from tests.forecast.synthetic import MAP, detect, members

MONTHS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]


def sixty_days_on(folder, attributes, **keys):
    time = "time", [60.0], {"units": "days since 2000-01-01", **attributes}
    held = MAP | {"time": time, "t": ("time lat lon", np.ones((1, 3, 4)))}
    ensemble = detect(members(folder, held), **keys)
    return ensemble.calendar, ensemble.time and str(ensemble.time)[5:10]


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ({"calendar": "utc"}, ("standard", "03-01")),
        ({"calendar": "tai"}, ("standard", "02-29")),
        ({"calendar": "NO_LEAP"}, ("noleap", "03-02")),
        ({"calendar_type": "THIRTY_DAY_MONTHS"}, ("360_day", "03-01")),
        ({"calendar": "proleptic_julian"}, ("julian", "03-01")),
        ({"calendar": "none"}, ("standard", None)),
        ({"month_lengths": MONTHS}, ("noleap", "03-02")),
        ({"month_lengths": MONTHS, "leap_year": 4, "calendar": "mine"}, ("julian", "03-01")),
    ],
)
def test_calendars_of_a_forecast(tmp_path, attributes, expected):
    assert sixty_days_on(tmp_path, attributes) == expected


def test_months_of_no_known_calendar_are_not_taken_for_ours(tmp_path):
    with pytest.raises(DataError, match=r"month_lengths.*ignore_time"):
        sixty_days_on(tmp_path, {"month_lengths": [34, 31, *[30] * 10]}, time="2000-03-01")


@pytest.mark.parametrize(
    ("calendar", "origin", "seconds", "expected"),
    [
        ("utc", "2016-12-31 23:59:00", 59, "2016-12-31T23:59:59"),
        ("utc", "2016-12-31 23:59:00", 61, "2017-01-01T00:00:00"),
        ("utc", "2017-01-01 00:00:00", -2, "2016-12-31T23:59:59"),
        ("tai", "1972-01-01 00:00:10", 0, "1972-01-01T00:00:00"),
        ("tai", "2026-01-01 00:00:00", 37, "2026-01-01T00:00:00"),
    ],
)
def test_leap_seconds(calendar, origin, seconds, expected):
    times = decode_times([seconds], f"seconds since {origin}", calendar, "standard")
    assert str(Stamp.from_seconds(times[0], "standard")) == expected
