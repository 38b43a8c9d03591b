from zoneinfo import ZoneInfo

import cftime
import numpy as np
import pytest

from enkf_cli.support.dates import AmbiguousDateError, DateError
from enkf_cli.support.times import EPOCH, Stamp, decode_times, parse_times
from tests.observations.sources import same, utc


@pytest.mark.parametrize(
    "calendar", ["standard", "proleptic_gregorian", "julian", "noleap", "366_day", "360_day"]
)
@pytest.mark.parametrize(
    "units", ["days since 0001-01-01", "hours since 1900-1-1 06:30:0.0", "days since 49-02-03"]
)
def test_decoding_agrees_with_cftime(units, calendar):
    values = np.random.default_rng(0).integers(0, 3_000_000, 20) / 4
    expected = cftime.date2num(cftime.num2date(values, units, calendar), EPOCH, calendar)
    same(decode_times(values, units, calendar, calendar), expected)


def test_a_date_keeps_its_label_in_another_calendar():
    times = decode_times(
        [58.5, 59, 60, np.nan, 1e20], "days since 2024-01-01", "gregorian", "noleap"
    )
    assert str(Stamp.from_seconds(times[0], "noleap")) == "2024-02-28T12:00:00"
    assert str(Stamp.from_seconds(times[2], "noleap")) == "2024-03-01T00:00:00"
    assert np.isnan(times[[1, 3, 4]]).all()


@pytest.mark.parametrize(
    ("value", "units"),
    [
        (20240301.25, "day as %Y%m%d.%f"),
        (0, "Seconds since 2024-03-01 00:00:00 -6:00"),
        (6, "hrs since 2024-03-01 00:00:00 0:00"),
        (360, "minutes since 2024-03-01T00:00:00Z"),
    ],
)
def test_spellings_of_units(value, units):
    same(decode_times([value], units, "standard", "standard"), [utc(2024, 3, 1, 6)])


@pytest.mark.parametrize(
    "units", ["days", "months since 2000-01-01", "m since 2000-01-01", "days since 2000-02-30"]
)
def test_bad_units(units):
    with pytest.raises(ValueError, match=units.split()[0]):
        decode_times([1.0], units, "standard", "standard")


def test_spellings_of_one_time_may_share_a_column():
    texts = [
        *("2005-08-28T15:30:00Z", "2005-08-28_15:30:00", " 2005/8/28 15:30 ", "200508281530"),
        *("20050828T153000", "2005 08 28 15:30 UTC", "28.08.2005 15:30", "8/28/2005 3:30 PM"),
        *("28-Aug-2005 15:30", "August 28, 2005 15:30", "Sun, 28 Aug 2005 15:30:00 GMT"),
        *("2005-08-28 17:30+02:00", "2005-08-28T10:00:00.000-0530"),
    ]
    same(parse_times(texts, "standard"), [utc(2005, 8, 28, 15, 30)] * len(texts))


def test_blanks_fractions_and_midnight():
    times = parse_times(["", "NA", "2005-08-28T00:00:01.25", "8/28/2005 12:00 am"], "standard")
    same(times, [np.nan, np.nan, utc(2005, 8, 28) + 1.25, utc(2005, 8, 28)])


def test_the_column_or_a_pattern_settles_day_and_month():
    with pytest.raises(AmbiguousDateError) as error:
        parse_times(["01/01/2024", "01/02/2024"], "standard")
    assert error.value.row == 1
    assert parse_times(["01/02/2024", "13/02/2024"], "standard")[0] == utc(2024, 2, 1)
    assert parse_times(["01/02/2024", "01/13/2024"], "standard")[0] == utc(2024, 1, 2)
    assert parse_times(["01/02/24 6h"], "standard", "%d/%m/%y %Hh")[0] == utc(2024, 2, 1, 6)
    assert parse_times(["2024060"], "standard", "%Y%j")[0] == utc(2024, 2, 29)


@pytest.mark.parametrize(
    "text", ["2024-02-30", "2024-13-01", "2024-01-01 25:00", "2024-01-01 12:00 EST", "3 Foo 2024"]
)
def test_what_is_no_date(text):
    with pytest.raises(DateError, match=text) as error:
        parse_times(["2024-01-01", text], "standard")
    assert error.value.row == 1


def test_calendars_of_text():
    assert parse_times(["1970-02-30"], "360_day")[0] == 59 * 86400
    assert np.isnan(parse_times(["2024-02-29"], "noleap")[0])


def test_time_zones():
    oslo = ZoneInfo("Europe/Oslo")
    texts = ["2024-01-01 12:00", "2024-07-01 12:00", "2024-07-01 12:00Z"]
    expected = [utc(2024, 1, 1, 11), utc(2024, 7, 1, 10), utc(2024, 7, 1, 12)]
    same(parse_times(texts, "standard", zone=oslo), expected)
    with pytest.raises(DateError, match="twice or never"):
        parse_times(["2024-10-27 02:30"], "standard", zone=oslo)
