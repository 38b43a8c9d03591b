"""The names of calendars, and the two that count leap seconds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from enkf_cli.support.arrays import Floats

NONE = "none"  # of a run with no annual cycle: its times are no dates

_CALENDARS = ("standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day")
_ALIASES = {
    **dict.fromkeys(("", "gregorian", "utc", "tai"), "standard"),
    **dict.fromkeys(("365_day", "365d", "no_leap", "gregorian_noleap"), "noleap"),
    **dict.fromkeys(("366_day", "366d"), "all_leap"),
    **dict.fromkeys(("360d", "thirty_day_months"), "360_day"),
    "no_calendar": NONE,
}
_COMMON_YEAR = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_BY_MONTHS = {
    _COMMON_YEAR: "noleap",
    (31, 29, *_COMMON_YEAR[2:]): "all_leap",
    (30,) * 12: "360_day",
}
_TRUNCATED_JULIAN_DAYS = "1968-05-23"

# The months that a leap second came before, from the list of the IERS.
_LEAPS = """1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07
1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 2006-01
2009-01 2012-07 2015-07 2017-01"""
_TAI_AHEAD = 10.0  # seconds, before the first of them


def calendar_of(name: str, units: str = "") -> str:
    """The calendar in which the times of a variable are read; ValueError where there is none."""
    name = name.strip().lower()
    if name == "proleptic_julian":
        # ROMS means Julian days by it, which are counted through Gregorian dates.
        name = "standard" if _TRUNCATED_JULIAN_DAYS in units else "julian"
    name = _ALIASES.get(name, name)
    if name not in _CALENDARS:
        raise ValueError(f"the calendar {name!r} is not one of {', '.join(_CALENDARS)}, utc, tai")
    return name


def stated_calendar(attrs: Mapping[str, Any], default: str = "") -> str:
    """The name of a time variable's calendar, which CF also lets it define by its months."""
    name = str(attrs.get("calendar") or attrs.get("calendar_type") or default)
    name = name.strip("\0 ").lower()
    if _ALIASES.get(name, name) == NONE:
        return NONE
    if "month_lengths" not in attrs or (name and _ALIASES.get(name, name) in _CALENDARS):
        return name
    months = tuple(np.ravel(attrs["month_lengths"]).tolist())
    if "leap_year" not in attrs and months in _BY_MONTHS:
        return _BY_MONTHS[months]
    leap = int(attrs.get("leap_year", 1)) % 4, int(attrs.get("leap_month", 2))
    if months == _COMMON_YEAR and leap == (0, 2):
        return "julian"
    raise ValueError(f"its month_lengths are those of none of {', '.join(_CALENDARS)}")


def without_leap_seconds(seconds: Floats, origin: float, name: str) -> Floats:
    """Times that were counted on from `origin` in a calendar, as a UTC clock shows them."""
    name = name.strip().lower()
    if name not in ("utc", "tai"):
        return seconds
    leaps = np.array(_LEAPS.split(), "datetime64[s]").astype(np.float64)
    # `counted` runs on evenly, and equals UTC before the first leap second.
    counted = seconds + (np.searchsorted(leaps, origin, "right") if name == "utc" else -_TAI_AHEAD)
    passed = np.searchsorted(leaps + np.arange(1, len(leaps) + 1), counted, "right")
    return np.asarray(counted - passed)
