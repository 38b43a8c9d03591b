"""The times of a variable's records, and the record to analyse."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from enkf_cli.forecast.detection import conventions as usual
from enkf_cli.forecast.files.header import Entry, Header, listing
from enkf_cli.models.dates import FileDate
from enkf_cli.models.schema import Profile
from enkf_cli.support.arrays import Floats
from enkf_cli.support.calendars import NONE, calendar_of, stated_calendar
from enkf_cli.support.errors import ConfigError, DataError
from enkf_cli.support.times import Stamp, decode_times, is_time_units, parse_times
from enkf_cli.support.units import conversion

log = logging.getLogger(__name__)

_WAY_OUT = "if the dates in the files mean nothing, set forecast.ignore_time: true"


@dataclass(frozen=True, eq=False)
class Clock:
    """The records of a variable. With no record dimension there is one."""

    dim: str | None
    records: int
    names: tuple[str, ...] = ()  # the variable that dates them, and a lead time to add to it
    calendar_attribute: str | None = None  # the global one, for dates that are text
    calendar: str = "standard"
    times: Floats | None = None  # seconds since 1970 in the calendar
    tolerance: float = 0.0  # the seconds by which a stored time may be off
    of_file: FileDate | None = None  # what dates it, where `names` are none

    def stamp(self, record: int) -> Stamp | None:
        """The date of a record, where it has one."""
        if self.times is None or np.isnan(self.times[record]):
            return None
        return Stamp.from_seconds(float(self.times[record]), self.calendar)

    def __str__(self) -> str:
        shown = range(self.records)
        return listing([self.stamp(record) or "no date" for record in shown], 8)


def find_clock(
    header: Header, entry: Entry, member_dim: str | None, name: str | None, profile: Profile
) -> Clock:
    """The record dimension of a variable, and what dates it. `name` is coordinates.time."""
    dims = [dim for dim in entry.dims if dim != member_dim]
    if name is None:
        sources = _detected(header, entry, member_dim, profile)
    elif named := header.find(name, entry.name):
        fitting = set(_record_dims(named, member_dim)) <= set(dims)
        sources = [named] if fitting else []
    elif name in header.dims:
        sources = []
    else:
        raise ConfigError(
            f"forecast.coordinates.time: no {name} in {header.source}; {header.hint(name)}"
        )
    along = [dim for source in sources for dim in source.dims if dim in dims]
    along = (
        along or [dim for dim in dims if dim == name] or _undated_dims(header, entry, dims, profile)
    )
    long = list(dict.fromkeys(dim for dim in along if entry.sizes[dim] > 1))
    if len(long) > 1:
        raise ConfigError(
            f"{header.source}: {entry.name} has records along {listing(long)}; only one record "
            "dimension can be longer than 1. If one of them runs over members, set "
            "forecast.member_dim; if it is no time, name the other in forecast.coordinates.time"
        )
    dim = next(iter(long or along), None)
    names = tuple(
        source.name for source in sources if _holds_dates(sources[0], profile, named=bool(name))
    )
    clock = Clock(dim, entry.sizes[dim] if dim else 1, names, profile.time.calendar_attribute)
    rules = [] if names or clock.records > 1 else profile.time.of_file
    for rule in rules:
        fits = all(usual.states([header], *sign) for sign in rule.when.items())
        if fits and _scalar(header, rule.date) is not None:
            return replace(clock, of_file=rule)
    return clock


def _scalar(header: Header, name: str) -> Any:
    """A global attribute, or the value of a variable that has just one."""
    entry = header.get(name)
    return (
        header.raw(entry).flat[0] if entry and set(entry.shape) <= {1} else header.attrs.get(name)
    )


def _file_time(header: Header, rule: FileDate) -> Floats:
    date, seconds = _scalar(header, rule.date), _scalar(header, rule.seconds) if rule.seconds else 0
    if date is None or seconds is None:
        raise ValueError("the date is incomplete")
    if not isinstance(date, str):
        date = f"{int(date) // 10000:04}-{int(date) // 100 % 100:02}-{int(date) % 100:02}"
    return parse_times([date.strip("\0 ")], rule.calendar) + float(seconds)


def _is_text(entry: Entry) -> bool:
    return entry.dtype.kind in "SU"


def _holds_dates(entry: Entry, profile: Profile, named: bool = False) -> bool:
    if _is_text(entry):
        return named or usual.is_text_time(entry.leaf, profile)
    return entry.numeric and is_time_units(entry.text("units"))


def _record_dims(entry: Entry, member_dim: str | None) -> list[str]:
    dims = entry.dims[:-1] if entry.dtype.kind == "S" else entry.dims
    return [dim for dim in dims if dim != member_dim and entry.sizes[dim] != 1]


def _detected(
    header: Header, entry: Entry, member_dim: str | None, profile: Profile
) -> list[Entry]:
    """The valid time: stated, or as a reference time and a lead time."""
    listed = entry.text("coordinates").split()
    fitting = [
        other
        for other in header.visible(entry.name)
        if other is not entry and set(_record_dims(other, member_dim)) <= set(entry.dims)
    ]

    def claim(other: Entry) -> tuple[bool, ...]:
        # Text comes first: a number beside it may be rounded to float32.
        tied = other.leaf in listed or (other.is_axis and other.leaf in entry.dims)
        named = usual.is_time(other.leaf, profile)
        marked = other.text("standard_name") == "time"
        valid = other.leaf == "valid_time"
        return _is_text(other), valid, tied and other.is_axis, tied, marked, named

    starts = [other for other in fitting if _holds_dates(other, profile) and _is_reference(other)]
    dated = [other for other in fitting if _holds_dates(other, profile) and any(claim(other))]
    leads = [other for other in fitting if other.text("standard_name") == "forecast_period"]
    if valid := [other for other in dated if other not in starts]:
        best = [other for other in valid if claim(other) == max(map(claim, valid))]
        if len(best) > 1:
            raise ConfigError(
                f"{header.source}: {listing(other.name for other in best)} could each be the time "
                f"of {entry.name}; set forecast.coordinates.time"
            )
        return best
    return [starts[0], leads[0]] if starts and leads else []


def _is_reference(entry: Entry) -> bool:
    names = (entry.leaf, entry.text("standard_name"))
    return any(usual.REFERENCE_TIME.fullmatch(name) for name in names)


def _undated_dims(header: Header, entry: Entry, dims: list[str], profile: Profile) -> list[str]:
    def marked(dim: str) -> bool:
        axis = header.find(dim, entry.name)
        kinds = (axis.text("axis"), axis.text("cartesian_axis")) if axis else ()
        return (
            "T" in kinds
            or usual.is_time_dim(dim, profile)
            or bool(axis and _holds_dates(axis, profile))
        )

    return [dim for dim in dims if marked(dim)]


def dated(clock: Clock, header: Header, needed: bool = True) -> Clock:
    """The clock with the times that this file gives it. Bad ones are an error where `needed`."""
    if rule := clock.of_file:
        try:
            times = _file_time(header, rule)
        except ValueError as error:
            return _undated(clock, f"{header.source}: {rule.date}: {error}", needed)
        return replace(clock, calendar=calendar_of(rule.calendar), times=times, tolerance=0.5)
    if not clock.names:
        return clock
    entries = [entry for name in clock.names if (entry := header.get(name))]
    if len(entries) < len(clock.names):
        raise DataError(f"{header.source}: lacks the time {listing(clock.names)}; {_WAY_OUT}")
    default = str(header.attrs.get(clock.calendar_attribute or "", "")) * _is_text(entries[0])
    try:
        if (stated := stated_calendar(entries[0].attrs, default)) == NONE:
            return Clock(clock.dim, clock.records)
        calendar = calendar_of(stated, entries[0].text("units"))
        times, tolerance = _seconds(header, entries[0], stated)
        times = _by_record(times, entries[0], clock)
        for lead in entries[1:]:
            scale, _ = conversion(lead.text("units") or "unstated units", "s")
            times = times + scale * _by_record(header.values(lead), lead, clock)
        clock = replace(clock, calendar=calendar, times=times, tolerance=tolerance)
        if np.isnan(times).all():
            raise ValueError("it holds no date")
    except (ValueError, OverflowError) as error:
        return _undated(clock, f"{header.source}: {entries[0].name}: {error}", needed)
    return clock


def _undated(clock: Clock, problem: str, needed: bool) -> Clock:
    if needed:
        raise DataError(f"{problem}; {_WAY_OUT}")
    log.warning("%s; the forecast is taken as undated", problem)
    return Clock(clock.dim, clock.records)


def _seconds(header: Header, entry: Entry, calendar: str) -> tuple[Any, float]:
    """Seconds since 1970, and how far they may be off: a second, or the type's rounding."""
    if _is_text(entry):
        raw = header.raw(entry)
        if entry.dtype.kind == "S":
            raw = np.ascontiguousarray(raw).view(f"S{entry.shape[-1] if entry.shape else 1}")[
                ..., 0
            ]
        texts = [text.decode("latin-1") if isinstance(text, bytes) else text for text in raw.flat]
        return parse_times([text.strip("\0 ") for text in texts], calendar).reshape(raw.shape), 0.5
    values, units = header.values(entry), entry.text("units")
    times = decode_times(values.ravel(), units, calendar, calendar)
    tolerance = 0.5
    if entry.dtype.kind == "f" and entry.dtype.itemsize == 4 and " since " in units:
        beside = values.ravel() + np.abs(np.spacing(values.astype("f4"))).ravel() / 2
        rounding = np.abs(decode_times(beside, units, calendar, calendar) - times)
        tolerance = float(np.fmax.reduce(rounding, initial=tolerance))
    return times.reshape(values.shape), tolerance


def _by_record(times: Any, entry: Entry, clock: Clock) -> Floats:
    """One time for each record, from a variable that may also run over members."""
    along = clock.dim in entry.dims
    if along:
        times = np.moveaxis(times, entry.dims.index(clock.dim), 0)
    times = times.reshape(len(times) if along else 1, -1)
    if (np.ptp(times, axis=1) > 0.5).any():
        raise DataError(
            f"{entry.source}: {entry.name} puts the members at different times; {_WAY_OUT}"
        )
    if along and len(times) != clock.records:
        raise ValueError(f"it has {len(times)} records, not {clock.records}")
    return np.array(np.broadcast_to(times[:, 0], clock.records))


def choose_record(clock: Clock, entry: Entry, time: Stamp | None, record: int | None) -> int:
    """The record at the analysis time, or the one that forecast.record gives."""
    where = f"{entry.source}: {entry.name}"
    if record is not None and clock.dim and not -clock.records <= record < clock.records:
        raise DataError(f"{where} has {clock.records} record(s), but forecast.record is {record}")
    chosen = list(range(clock.records)) if record is None else [record % clock.records]
    if time is not None and clock.times is not None:
        near = np.abs(clock.times - _seconds_of(time, clock, entry)) <= clock.tolerance
        if not near[chosen].any():
            held = clock if record is None else clock.stamp(chosen[0])
            raise DataError(
                f"{where} is at {held}, not at the analysis time {time}; correct `time`, or, "
                + _WAY_OUT
            )
        chosen = [index for index in chosen if near[index]]
    if len(chosen) == 1:
        return chosen[0]
    if clock.times is not None and time is None:
        raise ConfigError(f"{where} holds {clock.records} times; set `time` to one of {clock}")
    what = "with no date" if clock.times is None else f"at {time}"
    raise ConfigError(
        f"{where} has {len(chosen)} records along {clock.dim} {what}; set forecast.record to the "
        "one to analyse (0 is the first, -1 the last)"
    )


def _seconds_of(time: Stamp, clock: Clock, entry: Entry) -> float:
    try:
        return time.seconds(clock.calendar)
    except ValueError as error:
        raise ConfigError(
            f"time: {time} is no date in the {clock.calendar} calendar of {entry.source}"
        ) from error
