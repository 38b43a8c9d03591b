"""The times of observations, from numbers, from text, or from several columns."""

import logging
import re
from functools import reduce
from zoneinfo import ZoneInfo

import numpy as np

from enkf_cli.observations.reading import roles
from enkf_cli.observations.reading.sheet import Heading, Request, Sheet, Texts, listing
from enkf_cli.support.arrays import Floats
from enkf_cli.support.dates import AmbiguousDateError, DateError
from enkf_cli.support.errors import ConfigError, DataError
from enkf_cli.support.times import decode_times, is_time_units, parse_times
from enkf_cli.support.units import convertible

log = logging.getLogger(__name__)

_LOCAL_ZONE = re.compile(r"(?i:.*local.*|(?:utc|gmt) ?[-+]0*[1-9].*)|(?!GMT)[A-Z]{1,3}T")
_OFFSETS = ("sst_dtime", "dtime")  # what satellite products add to their one reference time


def read_times(sheet: Sheet, candidates: list[Heading], request: Request) -> Floats | None:
    """Seconds since 1970 in the forecast's calendar; None where the file has no times."""
    entries = _chosen(sheet, candidates, request)
    if not entries:
        if request.source.coordinates.time is None:
            _warn_of_unread(sheet, candidates)
        return None
    units = request.source.units.time or entries[0].units
    if roles.is_unix_time(entries[0]) and not is_time_units(units):
        units = _unix_units(sheet.numbers(entries[0]))
    times: Floats | None
    if len(entries) == 1 and is_time_units(units) and not entries[0].is_text:
        times = _from_numbers(sheet, entries[0], units, request.calendar)
    else:
        times = _from_texts(sheet, entries, request)
    for entry in candidates:
        if times is not None and entry.word in _OFFSETS and convertible(entry.units, "s"):
            offsets = sheet.numbers(entry)
            times = times + sheet.converted(offsets, entry.units, "s", entry.name, "the file")
            break
    return times


def _warn_of_unread(sheet: Sheet, candidates: list[Heading]) -> None:
    if likely := [entry.name for entry in candidates if roles.resembles_time(entry)]:
        log.warning(
            "%s: no time was found, so every observation counts as made at the analysis time; "
            "if %s holds it, set coordinates.time to that name, or else to false",
            *(sheet.file, " or ".join(likely[:5])),
        )


def _unix_units(numbers: Floats) -> str:
    """Counts that as seconds would lie beyond the year 5000 are milliseconds."""
    finite = numbers[np.isfinite(numbers)]
    return f"{'milli' if len(finite) and np.median(finite) > 1e11 else ''}seconds since 1970-01-01"


def _chosen(sheet: Sheet, candidates: list[Heading], request: Request) -> list[Heading]:
    setting = request.source.coordinates.time
    if setting is not None:
        return [sheet.require(name, "coordinates.time") for name in setting or ()]
    choices = roles.time_entries(candidates)
    if len(choices) > 1:
        names = listing(" with ".join(entry.name for entry in choice) for choice in choices)
        raise ConfigError(f"{sheet.file}: the time could be any of {names}; set coordinates.time")
    return choices[0] if choices else []


def _from_numbers(sheet: Sheet, entry: Heading, units: str, calendar: str) -> Floats:
    numbers = sheet.numbers(entry)
    try:
        return decode_times(numbers, units, entry.calendar or "standard", calendar)
    except ValueError as error:
        raise DataError(f"{sheet.file}: {entry.name}: {error}; set units.time") from error


def _from_texts(sheet: Sheet, entries: list[Heading], request: Request) -> Floats | None:
    source, names = request.source, " with ".join(entry.name for entry in entries)
    local = any(_LOCAL_ZONE.fullmatch(e.units) or "local" in e.word for e in entries)
    if local and not source.time_zone:
        raise ConfigError(f"{sheet.file}: {names} is not in UTC; set time_zone")
    texts = _joined([sheet.texts(entry) for entry in entries])
    zone = ZoneInfo(source.time_zone) if source.time_zone else None
    try:
        return parse_times(texts, request.calendar, source.time_format, zone)
    except AmbiguousDateError as error:
        raise ConfigError(
            f"{sheet.where(error.row)}: {names}: {error}; set time_format, "
            "such as '%d/%m/%Y %H:%M' or '%m/%d/%Y %H:%M'"
        ) from error
    except DateError as error:
        asked = source.window or source.coordinates.time or source.time_format
        if not asked and error.row == np.argmax(texts != "") and _is_count(texts[error.row]):
            log.warning(
                "%s: %s holds numbers with no origin, so the observations have no times; "
                "set units.time (such as 'hours since 2026-01-15'), or coordinates.time to false",
                *(sheet.file, names),
            )
            return None
        raise DataError(
            f"{sheet.where(error.row)}: {names}: {error}; mend it, or set time_format for text, "
            "units.time for numbers, or coordinates.time to false to do without times"
        ) from error


def _is_count(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d*[.,]?\d+(?:[eE][-+]?\d+)?", text))


def _joined(parts: list[Texts]) -> Texts:
    """One text for each row from a date and a clock, or from year, month, day and so on."""
    if len(parts) == 1 or not len(parts[0]):
        return parts[0]
    if len(parts) == 2 and re.search(r"\d[-/.]\w+[-/.]\d", parts[1][np.argmax(parts[1] != "")]):
        return parts[1]  # the second is not a clock: it repeats the date
    marks = " " if len(parts) == 2 else "-- " + ":" * len(parts)
    marked = [np.strings.add(mark, part) for mark, part in zip(marks, parts[1:], strict=False)]
    whole = np.logical_and.reduce([part != "" for part in parts])
    return np.where(whole, reduce(np.strings.add, marked, parts[0]), "")
