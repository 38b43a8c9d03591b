"""The one type that every reader of observations returns."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from enkf_cli.geometry.vertical import Kind
from enkf_cli.support.arrays import Bools, Floats, Ints

Statuses = NDArray[np.int8]
GROSS = 5.0  # departures this many times their expected size are a mistake, not poor tuning
Zero = Literal["ground", "sea"]  # what a height counts from


class Status(IntEnum):
    """What became of an observation. The numbers are stored in observations.nc: only append."""

    ASSIMILATED = 0
    VERIFICATION_ONLY = 1
    MISSING_VALUE = 2
    MISSING_POSITION = 3
    INVALID_ERROR = 4
    OUTSIDE_WINDOW = 5
    OUT_OF_RANGE = 6
    FLAGGED = 7
    OUTSIDE_DOMAIN = 8
    ON_LAND = 9
    BELOW_BOTTOM = 10
    ABOVE_TOP = 11
    MISSING_HOFX = 12
    OUTLIER = 13
    DUPLICATE = 14
    THINNED = 15
    MERGED = 16
    OFF_TERRAIN = 17
    CONTRADICTED = 18


@dataclass(frozen=True, eq=False)
class Table:
    """The observations of one source, in input order. NaN stands for what is missing."""

    value: Floats
    error_std: Floats  # a standard deviation, in `units`
    units: str  # "" where neither the file nor the config names any
    x: Floats | None  # in the forecast's space: degrees east, or its x units; None if absent
    y: Floats | None
    z: Floats | None = None
    z_kind: Kind | None = None  # None: bare numbers, to be taken in the forecast's coordinate
    z_units: str = ""  # what z is in: m, Pa, "levels" (counted from 1), or "" for bare numbers
    time: Floats | None = None  # seconds since 1970-01-01 in the forecast's calendar
    flagged: Bools | None = None  # fails the file's own quality flags
    hofx: Floats | None = None  # (observations, members), in `units`
    quantity: Ints | None = None  # numbers the types or channels, where a source has several
    z_problem: str = ""  # why z is None though the file has one; an error wherever z is needed
    standard_name: str = ""  # what is measured, in CF's words; "" where unknown or mixed
    surface: Bools | None = None  # the file places it at the surface, whatever z holds
    elevation: Floats | None = None  # of the station's ground, in metres above sea level
    verify_only: Bools | None = None  # the file says to evaluate it, and not to assimilate it
    hofx_inflated: bool = False  # `hofx` is H of the members after their prior inflation
    z_zero: Zero | None = None  # of a height; None: that of the observed variable's

    def __len__(self) -> int:
        return len(self.value)
