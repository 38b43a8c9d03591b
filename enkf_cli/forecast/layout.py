"""What is known of an ensemble before its values are read.

The values of a variable are seen as (members, rows, columns). Columns are the points of its
grid. Rows run over any other dimensions and then over levels: row r is on level r % levels.
"""

import math
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from enkf_cli.arrays import Floats
from enkf_cli.geometry.grid import Grid
from enkf_cli.geometry.space import Space
from enkf_cli.geometry.vertical import Vertical
from enkf_cli.netcdf import Source
from enkf_cli.times import Stamp


class Block(NamedTuple):
    """A box of (members, rows, columns). Each slice has a start and a stop, and no step."""

    members: slice
    rows: slice
    columns: slice


@dataclass(frozen=True)
class MemberFile:
    """A file of the ensemble."""

    source: Source
    name: PurePath  # its path below the members' common folder
    members: range  # the members that it holds


@dataclass(frozen=True, eq=False)
class Stored:
    """How a variable lies in the files: all that reading and writing need. It can be pickled."""

    name: str  # with its group, such as "ocean/temp"
    dtype: np.dtype[Any]  # of its decoded values: float32 for float32 files, else float64
    row_dims: dict[str, int]  # other dimensions, then the vertical one
    column_dims: dict[str, int]  # in the order of Grid.shape; empty for a parameter
    member_dim: str | None
    time_dim: str | None
    record: int  # the record along time_dim that is analysed

    @property
    def rows(self) -> int:
        return math.prod(self.row_dims.values())

    @property
    def columns(self) -> int:
        return math.prod(self.column_dims.values())


@dataclass(frozen=True, eq=False)
class Field:
    """A variable that is analysed."""

    stored: Stored
    grid: Grid | None  # None for a parameter; variables on the same points share one object
    vertical: Vertical | None  # None with no vertical dimension and no scalar vertical position
    units: str  # "" where the file names none
    attributes: dict[str, Any]
    bounds: tuple[float, float]  # of the analysis; infinite where there is none
    times: Floats | None  # of each record along time_dim: seconds since 1970 in the calendar

    @property
    def name(self) -> str:
        return self.stored.name


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The forecast: its files, and the variables to analyse."""

    files: list[MemberFile]
    fields: dict[str, Field]
    space: Space
    time: Stamp | None  # the analysis time: the config's, else the files' own
    calendar: str

    @property
    def size(self) -> int:
        return self.files[-1].members.stop
