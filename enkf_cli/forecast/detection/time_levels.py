"""Time levels that are a dimension, and which of them is the current one."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from enkf_cli.config.forecast import ForecastConfig
from enkf_cli.forecast.detection import conventions as usual
from enkf_cli.forecast.detection.clock import Clock
from enkf_cli.forecast.files.header import Entry, Header
from enkf_cli.forecast.layout import Block, Mask, Stored
from enkf_cli.models.names import among
from enkf_cli.models.schema import Profile
from enkf_cli.models.state import TimeLevels
from enkf_cli.support.errors import ConfigError, DataError

_LEVEL_DIM = re.compile(r"two|three|n?_?(time_?|t)lev(el)?s?", re.IGNORECASE)
_MOST = 3  # time levels along a dimension that nothing marks as theirs


class Current(NamedTuple):
    """The current time level of a variable."""

    dim: str
    index: int  # type: ignore[assignment]  # from 0
    holder: str | None  # the variable that says so
    first: int  # the holder's number for the first level


def level_rule(
    header: Header, entry: Entry, config: ForecastConfig, profile: Profile, member_dim: str | None
) -> TimeLevels | None:
    """The time levels of a variable, with their dimension named; None where it has none."""
    holder = config.record if isinstance(config.record, str) else None
    own = config.options(entry.name).coordinates
    taken = {member_dim, *(own.z or config.coordinates.z or ())}
    named = own.time or config.coordinates.time
    dims = [dim for dim in entry.dims if dim not in taken]
    for rule in profile.state.time_levels:
        dim = rule.dimension
        if rule.axis is not None and -len(dims) <= rule.axis < len(dims):
            dim = dims[rule.axis]
        if dim is None or dim not in dims or rule.size not in (None, entry.sizes[dim]):
            continue
        if rule.variables and not any(among(n, rule.variables) for n in (entry.leaf, entry.name)):
            continue
        if (axis := header.find(dim, entry.name)) and " since " in axis.text("units"):
            continue  # These are the records of a history file.
        if dim == named and not holder:  # The config takes the levels for records.
            return None
        return rule.model_copy(update={"dimension": dim, "current": holder or rule.current})
    dim = _unmarked_dim(header, entry, dims, named, profile) if holder and len(dims) > 1 else None
    return TimeLevels(dimension=dim, current=holder) if dim else None


def _unmarked_dim(
    header: Header, entry: Entry, dims: list[str], named: str | None, profile: Profile
) -> str | None:
    """The dimension that forecast.record counts along, where no profile knows of it."""

    def undated(dim: str) -> bool:
        axis = header.find(dim, entry.name)
        return not (axis and " since " in axis.text("units"))

    long = [dim for dim in dims if entry.sizes[dim] > 1 and undated(dim)]
    marked = [dim for dim in long if dim == named] or [
        dim for dim in long if usual.is_time_dim(dim, profile) or _LEVEL_DIM.fullmatch(dim)
    ]
    short = [
        dim
        for dim in (*dims[-1:], *dims[:1])
        if dim in long and entry.sizes[dim] <= _MOST and not header.find(dim, entry.name)
        if not usual.is_vertical_dim(dim, profile) and not usual.is_category_dim(dim, profile)
        if not usual.is_y_dim(dim, profile) and not usual.is_x(dim, profile)
    ]
    return next(iter(marked or short), None)


def without_levels(clock: Clock, rule: TimeLevels | None) -> Clock:
    """The records of a variable, where its time levels were taken for them."""
    return replace(clock, dim=None, records=1) if rule and clock.dim == rule.dimension else clock


def find_current(
    header: Header, entry: Entry, rule: TimeLevels, time_dim: str | None, record: int
) -> Current:
    """The level that the file names as current, in one record of a variable."""
    dim = rule.dimension or ""
    holder = header.find(rule.current, entry.name) if rule.current else None
    if holder:
        number = held_number(header, holder, time_dim, record)
    elif rule.default is not None:
        number = rule.default
    else:
        raise ConfigError(
            f"{header.source}: lacks {rule.current}, which says which time level of {entry.name} "
            f"along {dim} is the current one; set forecast.record to the variable that does; "
            + header.hint(rule.current or "")
        )
    if not 0 <= number - rule.first < entry.sizes[dim]:
        raise DataError(
            f"{header.source}: the current time level ({rule.current}) is {number}, but those of "
            f"{entry.name} are {rule.first} to {rule.first + entry.sizes[dim] - 1}; "
            "check forecast.record"
        )
    return Current(dim, number - rule.first, holder.name if holder else None, rule.first)


def with_levels(stored: Stored, current: Current, count: int, all_levels: bool) -> Stored:
    """A variable with its time levels as its outermost rows. Without `all_levels`, the others are
    left out as land is."""
    rows = {current.dim: count, **stored.row_dims}
    levelled = replace(stored, row_dims=rows, current=current.index)
    if all_levels:
        return levelled
    whole = Block(slice(0, 1), slice(0, stored.rows), slice(0, stored.columns))
    masked = np.ones((levelled.rows, stored.columns), bool)
    masked[levelled.current_rows] = stored.mask.over(whole) if stored.mask else False
    return replace(levelled, mask=Mask.of(masked))


def without_other_levels(stored: Stored) -> Stored:
    """The layout of a variable's current time level alone."""
    mask = stored.mask
    if mask and len(mask.bits) == stored.rows:
        mask = Mask(mask.bits[stored.current_rows])
    return replace(stored, row_dims=dict([*stored.row_dims.items()][1:]), mask=mask, current=None)


def held_number(header: Header, holder: Entry, time_dim: str | None = None, record: int = 0) -> int:
    """The one whole number that a variable holds in a record."""
    key = tuple(record if dim == time_dim else slice(None) for dim in holder.dims)
    values = np.unique(header.values(holder, key or ...))
    if len(values) != 1 or not float(values[0]).is_integer():
        raise DataError(
            f"{header.source}: {holder.name} must hold one whole number, that of the current time "
            "level; check forecast.record"
        )
    return int(values[0])


def record_number(
    header: Header, config: ForecastConfig, clock: Clock, rule: TimeLevels | None
) -> int | None:
    """forecast.record as a number. Where it names the current time level, it is no record."""
    if not isinstance(config.record, str):
        return config.record
    if (holder := header.get(config.record)) is None:
        raise ConfigError(
            f"forecast.record: no {config.record} in {header.source}; {header.hint(config.record)}"
        )
    return None if rule or clock.records == 1 else held_number(header, holder)


def same_current(header: Header, current: Current, time_dim: str | None, record: int) -> None:
    """H would else mix the members' newest levels with older ones."""
    if current.holder is None:
        return
    holder = header.get(current.holder)
    number = held_number(header, holder, time_dim, record) if holder else "absent"
    if number != current.index + current.first:
        raise DataError(
            f"{header.source}: the current time level ({current.holder}) is {number}, but "
            f"{current.index + current.first} in the first member; run all members for the same "
            "number of steps"
        )
