"""The content of an obs_seq file, and the checks that its text and binary forms share."""

import logging
from dataclasses import dataclass

import numpy as np

from enkf_cli.support.arrays import Bools, Floats, Ints
from enkf_cli.support.errors import DataError

log = logging.getLogger(__name__)

MAX_NAMES = 100_000  # types, copies or flags
_LAST_DAY = 3_000_000  # the year 9814
_YEAR = 366


class DamageError(ValueError):
    """The file is not a whole obs_seq file."""


@dataclass(frozen=True)
class Preamble:
    """What precedes the observations."""

    types: dict[int, str]
    copies: list[str]
    flags: list[str]
    count: int
    first: int  # the ends of the linked list, counted from 1
    last: int

    @property
    def width(self) -> int:
        """The numbers that start each observation."""
        return len(self.copies) + len(self.flags)

    def check_count(self, found: int) -> None:
        if found != self.count:
            raise DamageError(f"its header declares {self.count:,} observations, not {found:,}")


@dataclass(frozen=True)
class Body:
    """The observations, in the order of the file."""

    numbers: Floats  # (observations, copies + flags)
    following: Ints  # the next in the linked list, counted from 1; -1 for none
    location: Floats  # a row each: x; or x, y and z; or radians east and north, z and its code
    type_id: Ints
    extra: Ints  # the size of what the type adds of its own
    external: dict[int, Floats]  # by row: the members' H(x) from an external_FO block
    time: Ints  # (observations, 2): seconds and days
    variance: Floats

    def check(self, header: Preamble) -> None:
        """Refuse what DART would not have written."""
        seconds, days = self.time.T
        check_rows((seconds >= 0) & (seconds <= 86400) & (days >= 0) & (days < _LAST_DAY), "time")
        check_rows((self.type_id < 0) | np.isin(self.type_id, list(header.types)), "known type")
        # A cut inside the type's own lines can leave what looks like a time and a variance.
        # Length alone does not show that: a retrieval has as many numbers as it has levels.
        others = self.extra[:-1][self.type_id[:-1] == self.type_id[-1]]
        if (others > self.extra[-1]).any() and np.abs(days[:-1] - days[-1]).min() > _YEAR:
            raise DamageError(
                "its last observation is shorter than others of its type, and years from them"
            )


def check_rows(good: Bools, part: str) -> None:
    """Name the first observation that lacks a part."""
    if not good.all():
        raise DamageError(f"observation {good.argmin() + 1} has no {part}")


def checked_names(count: int, what: str) -> int:
    """A count from the header, if it is within the limit."""
    if not 0 <= count <= MAX_NAMES:
        raise DamageError(f"its header declares {count:,} {what}; the limit is {MAX_NAMES:,}")
    return count


def unsupported_location(file: object, location: str) -> DataError:
    return DataError(f"{file}: only loc3d, loc3Dxyz and loc1d locations are read, not {location}")


def linked(file: object, header: Preamble, body: Body) -> Bools:
    """The observations in the linked list. DART deletes one by taking it out of the list."""
    following = body.following.tolist()
    reached = bytearray(header.count)
    key, last = header.first, -1
    while 1 <= key <= header.count and not reached[key - 1]:
        reached[key - 1] = True
        key, last = following[key - 1], key
    rows = np.frombuffer(reached, bool)
    if rows.all():
        return rows
    if key != -1 or last != header.last:
        raise DamageError(f"its linked list breaks off at observation {last}")
    log.warning("%s: %d deleted from the linked list are not read", file, np.count_nonzero(~rows))
    return rows
