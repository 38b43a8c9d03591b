"""Dates in any CF calendar."""

import re
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from datetime import datetime, timedelta, tzinfo
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from enkf_cli.support.arrays import Floats, Ints
from enkf_cli.support.calendars import calendar_of, without_leap_seconds
from enkf_cli.support.dates import DateError, split_dates
from enkf_cli.support.units import conversion, convertible

EPOCH = "seconds since 1970-01-01 00:00:00"
DAY = 86400.0

_FARTHEST = 1e6 * 366 * DAY  # beyond a million years, a number is a fill value and not a time
_YEAR_DAYS = {"noleap": 365, "all_leap": 366, "360_day": 360}
_UNSIGNED_ZONE = re.compile(r"(?<=:\d\d) +0?0:?00\s*$")
_SINCE = re.compile(r"\s*(\w+)\s+since\s+(\d{1,4})(\S.*)", re.IGNORECASE)

_ISO = re.compile(
    r"(\d{4})-(\d\d?)-(\d\d?)(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d)(?:\.0*)?)?)?)? ?(?:Z|UTC|\+00:?00)?"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:T?(\d\d)(\d\d)?(\d\d)?)?Z?")


@dataclass(frozen=True, order=True)
class Stamp:
    """A UTC date and time as it is written, before a calendar gives it a meaning.

    30 February is a good stamp: it exists in the 360_day calendar.
    """

    year: int
    month: int
    day: int
    hour: int = 0
    minute: int = 0
    second: int = 0

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `2026-01-15T06:00` or `2026011506`; raise ValueError for anything else."""
        match = _ISO.fullmatch(text.strip()) or _COMPACT.fullmatch(text.strip())
        if match:
            stamp = cls(*(int(part or 0) for part in match.groups()))
            date_fits = 1 <= stamp.month <= 12 and 1 <= stamp.day <= 31
            if date_fits and stamp.hour < 24 and stamp.minute < 60 and stamp.second < 60:
                return stamp
        raise ValueError(f"{text!r} is not a UTC time; write it as 2026-01-15T06:00")

    @classmethod
    def from_seconds(cls, seconds: float, calendar: str) -> Self:
        """The stamp that lies `seconds` after 1970-01-01, to the nearest second."""
        import cftime

        date = cftime.datetime(1970, 1, 1, calendar=calendar) + timedelta(seconds=round(seconds))
        return cls(date.year, date.month, date.day, date.hour, date.minute, date.second)

    def seconds(self, calendar: str) -> float:
        """Seconds since 1970-01-01; ValueError where the calendar lacks this date."""
        return float((self._date(calendar) - Stamp(1970, 1, 1)._date(calendar)).total_seconds())

    def strftime(self, pattern: str, calendar: str = "standard") -> str:
        """The stamp spelled by a strftime pattern. The calendar decides `%j`."""
        return str(self._date(calendar).strftime(pattern))

    def _date(self, calendar: str) -> Any:
        import cftime

        return cftime.datetime(*astuple(self), calendar=calendar)

    def __str__(self) -> str:
        return "{:04d}-{:02d}-{:02d}T{:02d}:{:02d}:{:02d}".format(*astuple(self))


def is_time_units(units: str) -> bool:
    """Whether `units` count from a date, as `decode_times` needs."""
    return " since " in units.lower() or units.lower().startswith("day as ")


def decode_times(values: ArrayLike, units: str, calendar: str, target_calendar: str) -> Floats:
    """CF times as seconds since 1970-01-01 in the target calendar; ValueError for bad units.

    A date keeps its label from one calendar to the other. It is NaN where the target lacks it.
    """
    numbers = np.asarray(values, np.float64)
    numbers = np.where(np.abs(numbers) < 1e30, numbers, np.nan)
    stated, target = calendar, calendar_of(target_calendar, units)
    calendar = calendar_of(stated, units)
    if units.strip() == "day as %Y%m%d.%f":
        known = (numbers > 0) & (numbers < 1e10)
        label, fraction = np.divmod(np.where(known, numbers, 0.0), 1)
        return np.round(_midnights(label.astype(np.int64), target) + fraction * DAY, 2)
    if not (match := _SINCE.fullmatch(units)):
        raise ValueError(f"{units!r} are not units of time, such as 'hours since 2026-01-15'")
    try:
        origin = parse_times([match[2].zfill(4) + _UNSIGNED_ZONE.sub("", match[3])], calendar)[0]
    except DateError:
        origin = np.nan
    if np.isnan(origin):
        raise ValueError(f"{units!r} do not count from a date of the {calendar} calendar")
    seconds = np.round(origin + numbers * _step(match[1], calendar), 3)
    seconds = without_leap_seconds(seconds, origin, stated)
    seconds = np.where(np.abs(seconds) < _FARTHEST, seconds, np.nan)
    return seconds if calendar == target else _relabel(seconds, calendar, target)


def parse_times(
    texts: Sequence[str] | NDArray[Any],
    calendar: str,
    pattern: str | None = None,
    zone: tzinfo | None = None,
) -> Floats:
    """Texts as seconds since 1970-01-01; DateError, a ValueError, for one that is no date.

    `pattern` is a strftime pattern, and `zone` that of texts that name none (default UTC).
    A blank text gives NaN, and so does a real date that the calendar lacks.
    """
    dates = split_dates(texts, pattern)
    midnight = _midnights(dates.label, calendar_of(calendar))
    lacking = np.flatnonzero(dates.given & np.isnan(midnight))
    for row in lacking[np.isnan(_midnights(dates.label[lacking], "standard"))][:1]:
        raise DateError(row, texts[row], "is not a day of the calendar")
    seconds = np.where(dates.given, midnight + dates.seconds, np.nan)
    if zone is not None:
        rows = np.flatnonzero(np.isfinite(seconds) & ~dates.zoned)
        local = _midnights(dates.label[rows], "proleptic_gregorian") + dates.seconds[rows]
        seconds[rows] -= _zone_offsets(local, zone)
        for row in rows[np.isnan(seconds[rows])][:1]:
            raise DateError(row, texts[row], f"comes twice or never in the time zone {zone}")
    return seconds


def _step(unit: str, calendar: str) -> float:
    """The seconds in a unit. Months and years count only where all have one length."""
    name = unit.lower().removesuffix("s")
    if name == "month" and calendar == "360_day":
        return 30 * DAY
    if name in ("year", "yr", "common_year") and calendar in _YEAR_DAYS:
        return _YEAR_DAYS[calendar] * DAY
    if name in ("year", "yr", "month", "mon") or not convertible(unit.lower(), "s"):
        raise ValueError(f"{unit!r} is not a fixed length of time in the {calendar} calendar")
    return conversion(unit.lower(), "s")[0]


def _midnight(year: int, month: int, day: int, calendar: str) -> float:
    if year < 1 and calendar in ("standard", "julian"):
        return np.nan
    try:
        return Stamp(year, month, day).seconds(calendar)
    except (ValueError, OverflowError):
        return np.nan


def _midnights(labels: Ints, calendar: str) -> Floats:
    """The start of each day written as YYYYMMDD; NaN where the calendar lacks it."""
    days, index = np.unique(labels, return_inverse=True)
    starts = [_midnight(d // 10000, d // 100 % 100, d % 100, calendar) for d in days.tolist()]
    return np.array(starts, np.float64)[index]


def _relabel(seconds: Floats, calendar: str, target: str) -> Floats:
    known = np.isfinite(seconds)
    day, rest = np.divmod(seconds[known], DAY)
    days, index = np.unique(day, return_inverse=True)
    stamps = (Stamp.from_seconds(day * DAY, calendar) for day in days.tolist())
    starts = np.array([_midnight(s.year, s.month, s.day, target) for s in stamps], np.float64)
    result = np.full(seconds.shape, np.nan)
    result[known] = starts[index] + rest
    return result


def _zone_offsets(local: Floats, zone: tzinfo) -> Floats:
    """Seconds ahead of UTC; NaN in the hour that a change of the clocks repeats or skips."""

    def offset(quarter: float) -> float:
        try:
            clock = datetime(1970, 1, 1, tzinfo=zone) + timedelta(minutes=15 * quarter)
        except (ValueError, OverflowError):
            return np.nan
        ahead = clock.utcoffset()
        certain = ahead == clock.replace(fold=1).utcoffset()
        return ahead.total_seconds() if certain and ahead is not None else np.nan

    quarters, index = np.unique(local // 900, return_inverse=True)
    return np.array([offset(quarter) for quarter in quarters.tolist()], np.float64)[index]
