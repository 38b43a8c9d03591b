"""Dates written as text, split into numbers a whole column at a time.

Texts that differ only in their digits have the same shape. A regular expression finds the
fields once for each shape, and the digits of all its texts are then read as arrays.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from enkf_cli.support.arrays import Bools, Floats, Ints

_MAX_LENGTH = 64
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_BLANKS = {"", "na", "n/a", "nan", "nat", "null", "none", "-", "--", "#n/a"}

_ZONE = r"(?P<zone>z|utc|gmt)?(?:(?P<sign>[-+])(?P<zh>\d\d?)(?::?(?P<zm>\d\d))?)?"
_CLOCK = (
    r"(?:(?:t|_|,? +)(?P<H>\d\d?)(?::(?P<M>\d\d?)(?::(?P<S>\d\d?)(?:[.,](?P<f>\d*))?)?)?"
    r" *(?P<p>[ap]m)?)? *" + _ZONE
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_SPELLINGS = (
    r"(?P<Y>\d{4})[-/. ](?P<m>\d\d?)[-/. ](?P<d>\d\d?)" + _CLOCK,
    r"(?P<Y>\d{4})(?P<m>\d\d)(?P<d>\d\d)(?:[t_ ]?(?P<H>\d\d)(?P<M>\d\d)?(?P<S>\d\d)?)?" + _ZONE,
    r"(?P<Y>\d{4})(?P<m>\d\d)(?P<d>\d\d)" + _CLOCK,
    r"(?P<Y>\d{4})-(?P<m>\d\d)-(?P<d>\d\d)[t ](?P<H>\d\d)(?P<M>\d\d)(?P<S>\d\d)?" + _ZONE,
    r"(?P<d>\d\d?)\.(?P<m>\d\d?)\.(?P<Y>\d{4})" + _CLOCK,
    r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/](?P<Y>\d{4})" + _CLOCK,
    _WEEKDAY + r"(?P<d>\d\d?)[-/ ]?(?P<b>[a-z]{3,9})\.?[-/ ]?(?P<Y>\d{4})" + _CLOCK,
    _WEEKDAY + r"(?P<b>[a-z]{3,9})\.? (?P<d>\d\d?),? (?P<Y>\d{4})" + _CLOCK,
    r"(?P<Y>\d{4})[-/ ](?P<b>[a-z]{3,9})[-/ ](?P<d>\d\d?)" + _CLOCK,
)
_DIRECTIVES = {
    **{letter: rf"(?P<{letter}>\d\d?)" for letter in "mdHMS"},
    **dict.fromkeys("bB", r"(?P<b>[a-z]{3,9})"),
    **dict.fromkeys("aA", r"[a-z]+"),
    **dict.fromkeys("zZ", _ZONE),
    "Y": r"(?P<Y>\d{4})",
    "y": r"(?P<y>\d\d)",
    "j": r"(?P<j>\d{1,3})",
    "I": r"(?P<H>\d\d?)",
    "f": r"(?P<f>\d+)",
    "p": r"(?P<p>[ap]m)",
    "%": "%",
}


class DateError(ValueError):
    """A text is not a date. `row` is its place in the column."""

    def __init__(self, row: int, text: str, reason: str) -> None:
        super().__init__(f"{str(text)[:_MAX_LENGTH]!r} {reason}")
        self.row = int(row)


class AmbiguousDateError(DateError):
    """Nothing in a column tells its days from its months."""


class Dates(NamedTuple):
    """A column of dates. Where `given` is false, the other arrays mean nothing."""

    given: Bools
    label: Ints  # year * 10000 + month * 100 + day
    seconds: Floats  # after the start of that day; in UTC where `zoned`
    zoned: Bools  # the text names its time zone


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """The expression that matches the shapes of a strftime pattern; ValueError for a bad one."""

    def translate(part: re.Match[str]) -> str:
        if part[1] is None:
            return " +" if part[0] == " " else re.escape(re.sub(r"\d", "0", part[0].lower()))
        if part[1] not in _DIRECTIVES:
            raise ValueError(f"{part[0]} is not one of %" + " %".join(_DIRECTIVES))
        return _DIRECTIVES[part[1]]

    try:
        expression = re.compile(re.sub(r"%(.?)|.", translate, pattern), re.ASCII)
    except re.error:
        raise ValueError(f"{pattern!r} names a part of the time twice") from None
    parts = set(expression.groupindex)
    if not (parts & {"Y", "y"} and ("j" in parts or ("d" in parts and parts & {"m", "b"}))):
        raise ValueError(f"{pattern!r} lacks the year, the month or the day")
    return expression


def split_dates(texts: Sequence[str] | NDArray[Any], pattern: str | None = None) -> Dates:
    """The fields of each text, in a usual spelling or in that of a strftime pattern."""
    column = _column(texts)
    spellings = [compile_pattern(pattern)] if pattern else _SPELLINGS
    size = len(column)
    given, zoned, unordered = np.zeros((3, size), bool)
    year, month, day = np.ones((3, size), np.int64)
    seconds = np.zeros(size)
    for shape, rows, digits in _shapes(column):
        if shape in _BLANKS:
            continue
        match = next(filter(None, (re.fullmatch(s, shape) for s in spellings)), None)
        if match is None:
            reason = f"does not match {pattern!r}" if pattern else "is not a date in a known form"
            raise DateError(rows[0], column[rows[0]], reason)
        fields = _Fields(match, digits)
        year[rows], month[rows], day[rows] = fields.date()
        seconds[rows] = fields.seconds()
        given[rows] = True
        zoned[rows] = fields.has("zone") or fields.has("sign")
        unordered[rows] = fields.has("first")
    _order(column, month, day, unordered)
    if len(bad := np.flatnonzero(np.isnan(seconds))):
        raise DateError(bad[0], column[bad[0]], "is not a time of day")
    return Dates(given, year * 10000 + month * 100 + day, seconds, zoned)


def _column(texts: Sequence[str] | NDArray[Any]) -> NDArray[np.str_]:
    if not (isinstance(texts, np.ndarray) and texts.dtype.kind in "SU"):
        # A cut text matches no spelling, and one long cell cannot widen the whole array.
        texts = np.array([text.strip()[:_MAX_LENGTH] for text in texts], str)
    return np.strings.strip(texts.astype(str).ravel())


def _shapes(column: NDArray[np.str_]) -> Iterator[tuple[str, Ints, NDArray[np.uint8]]]:
    """Each shape in order of appearance, with its rows and their characters as digits."""
    if not len(column):
        return
    wide = np.ascontiguousarray(column).view(np.uint32).reshape(len(column), -1)
    codes = np.minimum(wide, 255).astype(np.uint8)
    codes[(wide == 0xA0) | (wide == 0x202F)] = ord(" ")
    digits = codes - np.uint8(ord("0"))
    codes[digits < 10] = ord("0")
    shapes = codes.view(f"S{codes.shape[1]}").ravel()
    order = np.argsort(shapes, kind="stable")
    groups = np.split(order, np.flatnonzero(shapes[order][1:] != shapes[order][:-1]) + 1)
    for rows in sorted(groups, key=lambda rows: rows[0]):
        yield shapes[rows[0]].decode("latin-1").lower(), rows, digits[rows]


class _Fields:
    """The fields of the texts that share a shape."""

    def __init__(self, match: re.Match[str], digits: NDArray[np.uint8]) -> None:
        self.match, self.digits = match, digits
        self.texts = {name: text for name, text in match.groupdict().items() if text}

    def has(self, name: str) -> bool:
        return name in self.texts

    def number(self, name: str) -> Floats:
        start, stop = self.match.span(name) if self.has(name) else (0, 0)
        return self.digits[:, start:stop] @ 10.0 ** np.arange(stop - start)[::-1]

    def date(self) -> tuple[Any, Any, Any]:
        year = self.number("Y")
        if self.has("y"):
            year = self.number("y") + np.where(self.number("y") < 69, 2000, 1900)
        if self.has("j"):
            return year, 1, 1
        if self.has("b"):
            named = (i for i, name in enumerate(_MONTHS, 1) if name.startswith(self.texts["b"]))
            return year, next(named, 0), self.number("d")
        if self.has("first"):
            return year, self.number("first"), self.number("second")
        return year, self.number("m"), self.number("d")

    def seconds(self) -> Floats:
        """NaN for a time that no clock shows."""
        hour, minute, second = (self.number(name) for name in "HMS")
        good = (minute < 60) & (second <= 60) & (hour * 3600 + minute * 60 + second <= 86400)
        if self.has("p"):
            good &= hour <= 12
            hour = hour % 12 + 12 * (self.texts["p"] == "pm")
        second = second + self.number("f") / 10 ** len(self.texts.get("f", ""))
        if self.has("j"):
            good &= (self.number("j") >= 1) & (self.number("j") <= 366)
            hour = hour + 24 * (self.number("j") - 1)
        east = self.number("zh") * 60 + self.number("zm")
        minute = minute + (east if self.texts.get("sign") == "-" else -east)
        return np.where(good & (east <= 14 * 60), hour * 3600 + minute * 60 + second, np.nan)


def _order(column: NDArray[np.str_], month: Ints, day: Ints, unordered: Bools) -> None:
    """Dates such as 01/02/2024 were read month first: swap them where the column shows why."""
    if (unordered & (month > 12)).any():
        month[unordered], day[unordered] = day[unordered], month[unordered]
    elif not (unordered & (day > 12)).any() and (doubt := unordered & (month != day)).any():
        row = int(doubt.argmax())
        raise AmbiguousDateError(row, column[row], "may have the day or the month first")
