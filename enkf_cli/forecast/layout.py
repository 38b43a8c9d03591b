"""What is known of an ensemble before its values are read.

The values of a variable are seen as (members, rows, columns). Columns are the points of its
grid. Rows run over any other dimensions and then over levels: row r is on level r % levels.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from enkf_cli.config.forecast import ForecastConfig
from enkf_cli.geometry.grid import Grid
from enkf_cli.geometry.space import Space
from enkf_cli.geometry.vertical import Vertical
from enkf_cli.models.schema import Profile
from enkf_cli.netcdf import Parts, Source
from enkf_cli.netcdf.declared import Declared
from enkf_cli.support.arrays import Bools, Floats, Reals
from enkf_cli.support.expressions import Node
from enkf_cli.support.times import Stamp

Subject = str | Node  # what a source observes: a variable or a quantity, or an expression


class Block(NamedTuple):
    """A box of (members, rows, columns). Each slice has a start and a stop, and no step."""

    members: slice
    rows: slice
    columns: slice


@dataclass(frozen=True)
class MemberFile:
    """A file of the ensemble, or the several files of one member."""

    source: Source
    name: PurePath  # its path below the members' common folder; of several files, the first's
    members: range  # the members that it holds
    other_names: tuple[PurePath, ...] = ()
    whole: Source | None = None  # the member that it is one of the `parts` of
    declared: dict[str, Declared] = field(default_factory=dict, compare=False)  # of the fields

    @property
    def parts(self) -> list["MemberFile"]:
        """The single files, in the order of the keys of forecast.files."""
        if not isinstance(self.source, Parts):
            return [self]
        named = zip(self.source.files, (self.name, *self.other_names), strict=True)
        return [
            MemberFile(path, name, self.members, (), self.source, self.declared)
            for path, name in named
        ]


@dataclass(frozen=True, eq=False)
class Mask:
    """The cells that are left out (land, or no position), as one bit each."""

    bits: NDArray[np.uint8]  # (levels or 1, columns / 8)

    @classmethod
    def of(cls, masked: Bools) -> Self:
        """From (levels or 1, columns), true for what is left out."""
        return cls(np.packbits(masked, axis=1))

    def over(self, block: Block) -> Bools:
        """(rows or 1, columns) of a block, true for what is left out."""
        start, stop = block.columns.start, block.columns.stop
        bits = self.bits[:, start // 8 : -(-stop // 8)]
        if len(bits) > 1:
            bits = bits[np.arange(block.rows.start, block.rows.stop) % len(bits)]
        return np.unpackbits(bits, axis=1)[:, start % 8 : start % 8 + stop - start].view(bool)


def left_out(values: Reals, masked_value: float) -> Bools:
    """The cells that the values of a mask leave out. The file may hold them in float32."""
    return np.asarray(np.isnan(values) | np.isclose(values, masked_value, rtol=1e-7, atol=0))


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
    mask: Mask | None = None
    current: int | None = None  # the current time level, where the first of row_dims runs over them
    wet_dry: "Stored | None" = None  # for other records: `mask` holds its dry columns of its own
    dry_up_to: Floats | None = None  # of a `wet_dry` that is a sea level: (columns,)
    described: tuple[str, ...] = ()  # its valid_* attributes that describe it, and set no limit

    @property
    def rows(self) -> int:
        return math.prod(self.row_dims.values())

    @property
    def columns(self) -> int:
        return math.prod(self.column_dims.values())

    @property
    def current_rows(self) -> slice:
        """The rows of the current time level, which are those that H reads."""
        if self.current is None:
            return slice(0, self.rows)
        count = self.rows // next(iter(self.row_dims.values()))
        return slice(self.current * count, (self.current + 1) * count)


@dataclass(frozen=True, eq=False)
class Field:
    """A variable that is analysed, or only observed."""

    stored: Stored
    grid: Grid | None  # None for a parameter; variables on the same points share one object
    vertical: Vertical | None  # None with no vertical dimension and no scalar vertical position
    units: str  # "" where the file names none
    attributes: dict[str, Any]
    bounds: tuple[float, float]  # of the analysis; infinite where there is none
    times: Floats | None  # of each record along time_dim: seconds since 1970 in the calendar
    analysed: bool = True  # false: it is read for H, and not updated
    description: str = ""  # what was detected, in words
    companions: tuple[str, ...] = ()  # its other time levels and twins, which share its weights
    leader: str | None = None  # the variable whose companion it is
    moves: bool = False  # its grid differs from record to record
    units_in_file: str | None = None  # where `units` are the profile's instead
    ground: Callable[[], Floats] | None = None  # (columns,) or (1,), in m above sea level
    other_vertical: Vertical | None = None  # the same levels by height if by pressure, or reverse

    @property
    def name(self) -> str:
        return self.stored.name


@dataclass(frozen=True, eq=False)
class Derived:
    """A quantity or an expression, written out in stored variables."""

    tree: Node  # a `quantity` in it has stated units as its value
    constants: frozenset[str] = frozenset()  # variables that are no part of the state
    assumes: tuple[str, ...] = ()

    @property
    def variables(self) -> list[str]:
        return self.tree.names

    @property
    def units(self) -> str:
        """Where they are stated, and do not just follow from the variables'."""
        return str(self.tree.value) if self.tree.form == "quantity" else ""


@dataclass(frozen=True, eq=False)
class Reference:
    """A coordinate or mask of the first member, which the other files must repeat."""

    name: str
    dims: tuple[str, ...]  # those of more than one point, other than time and member
    values: Floats
    units: str
    time_dim: str | None
    record: int
    masked_value: float | None = None  # with one, only the cells that it leaves out must agree


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The forecast: its files, and the variables to analyse."""

    files: list[MemberFile]
    fields: dict[str, Field]
    space: Space
    time: Stamp | None  # the analysis time: the config's, else the files' own
    calendar: str
    references: tuple[Reference, ...] = ()
    config: ForecastConfig | None = None  # what it was opened with
    profile: Profile = field(default_factory=Profile.model_construct)  # of its model
    restart_needs: tuple[str, ...] = ()  # what the model needs to take up the analysis
    derived: dict[Subject, Derived] = field(
        default_factory=dict
    )  # what is observed, if no variable

    @property
    def size(self) -> int:
        return self.files[-1].members.stop

    def reads(self, subject: Subject) -> list[Field]:
        """The variables that give a subject; none where it is not known."""
        names = self.derived[subject].variables if subject in self.derived else [str(subject)]
        return [self.fields[name] for name in names if name in self.fields]

    def stands_for(self, name: str) -> Field | None:
        """The variable of this name, or the one that it is another name of."""
        if derived := self.derived.get(name):
            return self.fields.get(derived.tree.value) if derived.tree.form == "name" else None
        return self.fields.get(name)

    def with_companions(self, names: Iterable[str]) -> list[str]:
        """These variables, and those that they bring."""
        brought = (
            (name, *(self.fields[name].companions if name in self.fields else ())) for name in names
        )
        return list(dict.fromkeys(name for family in brought for name in family))

    @property
    def every_file(self) -> list[MemberFile]:
        """The single files, where members have several."""
        return [part for file in self.files for part in file.parts]

    def label(self, member: int) -> str:
        """How messages name a member, given its index."""
        file = next(file for file in self.files if member in file.members)
        place = f" (member {file.members.index(member) + 1})" if len(file.members) > 1 else ""
        return f"{file.source}{place}"
