"""Dates in any CF calendar."""

import re
from dataclasses import astuple, dataclass
from datetime import timedelta
from typing import Any, Self

EPOCH = "seconds since 1970-01-01 00:00:00"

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
