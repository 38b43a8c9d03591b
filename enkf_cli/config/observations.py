"""One entry of the `observations` section."""

import re
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator, model_validator

from enkf_cli.config.cross_validation import LeaveOut
from enkf_cli.config.method import SourceLocalization
from enkf_cli.config.operator import OperatorKey
from enkf_cli.config.section import Section
from enkf_cli.config.values import Duration, Height, Length, Names, Window
from enkf_cli.support.dates import compile_pattern

_NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d{1,2})?")


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _not_true(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number or a name, not true or false")
    return value


Codes = Annotated[
    list[float | str],
    BeforeValidator(_as_list, json_schema_input_type=float | str | list[float | str]),
]
Place = Annotated[float | str, BeforeValidator(_not_true)]


class SourceCoordinates(Section):
    """The variables or columns that hold positions. A number is a constant."""

    x: Place | None = None
    """Longitude, or the first Cartesian axis."""
    y: Place | None = None
    """Latitude, or the second Cartesian axis."""
    z: float | str | bool | None = None
    """Depth, height, pressure or level. False: the observations have none."""
    time: Names | Literal[False] | None = None
    """The time: one name, [date, time], or [year, month, day, ...]. False: there is none."""

    @field_validator("z")
    @classmethod
    def _only_false(cls, z: float | str | bool | None) -> float | str | bool | None:
        return z if z is False else _not_true(z)


class SourceUnits(Section):
    """Units that the files lack or have wrong."""

    value: str | None = None
    """Of the values. Default: the file's, else those of the observed variable."""
    error_std: str | None = None
    """Of the error. Default: the file's, else those of the values."""
    x: str | None = None
    """Of x, such as degrees, radians or km."""
    y: str | None = None
    """Of y."""
    z: str | None = None
    """Of z, such as m, hPa or dbar."""
    time: str | None = None
    """Of times that are numbers, such as seconds since 1970-01-01."""


def _value_units(value: Any) -> Any:
    return {"value": value} if isinstance(value, str) else value


class CsvConfig(Section):
    """How a CSV file was saved. Each is detected where the file leaves no doubt."""

    delimiter: str | None = Field(
        default=None, min_length=1, max_length=1, pattern=r'^[^"\r\n\x00]$'
    )
    """The character between cells. A space stands for any run of blanks."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Once it is set, the other mark may group thousands."""
    encoding: str | None = None
    """The text encoding, such as cp1251."""
    header_line: int | None = Field(default=None, ge=1)
    """The line that names the columns, counted from 1."""
    columns: list[str] | None = Field(default=None, min_length=1)
    """Names for the columns, where there is no header or in place of that on header_line."""


class BoxConfig(Section):
    """The boxes in which observations are taken together."""

    horizontal: Length
    """The side of a box, such as 50 km."""
    vertical: Height | None = None
    """Its thickness, such as 20 m or 50 hPa. Default: the whole column."""
    time: Duration | None = None
    """Its length in time, such as 1h. Default: all times."""

    @field_validator("time")
    @classmethod
    def _not_zero(cls, seconds: float | None) -> float | None:
        if seconds == 0:
            raise ValueError("must be above zero")
        return seconds


class SuperobsConfig(BoxConfig):
    """Replace the observations of each box by their weighted mean."""

    error_correlation: float = Field(default=0.0, ge=0, le=1)
    """Between errors in a box. 0: the error falls as 1/sqrt(n). 1: it does not fall."""


class QcConfig(Section):
    """Screening. Every check is off until it is set, except the flags of IODA and DART files."""

    range: tuple[float, float] | None = None
    """Lowest and highest value accepted, in the observations' units."""
    outlier: PositiveFloat | None = None
    """Reject where |y - Hx| exceeds this many times sqrt(spread^2 + error^2)."""
    buddy: PositiveFloat | None = None
    """Reject where the neighbours' prediction is off by this many times its expected error."""
    terrain: Length | None = None
    """Reject a station that is further than this above or below the model's ground."""
    moderate: PositiveFloat | None = None
    """Raise each error so that its observation moves H(x) by less than this many spreads."""
    flag: Names | Literal[False] | None = None
    """The variables or columns of quality flags; all must pass. False: ignore the file's flags."""
    accept: Codes | None = None
    """The flags that pass."""
    accept_min: float | None = None
    """The lowest flag that passes."""
    accept_max: float | None = None
    """The highest flag that passes."""
    reject_bits: int | None = Field(default=None, ge=0, lt=2**53)
    """A flag fails where it has any bit of this mask."""
    duplicates: Literal["warn", "reject", "keep"] = "warn"
    """What to do with exact repeats of position, time, value and error."""
    thinning: BoxConfig | None = None
    """Keep one observation in each box."""
    superobs: SuperobsConfig | None = None
    """Replace the observations of each box by their weighted mean."""

    @property
    def has_flag_rule(self) -> bool:
        rules = (self.accept, self.accept_min, self.accept_max, self.reject_bits)
        return any(rule is not None for rule in rules)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.range and self.range[0] > self.range[1]:
            raise ValueError(f"range starts above its end ({list(self.range)}); swap them")
        if self.terrain and not self.terrain.unit:
            raise ValueError(f"terrain needs a unit; write it as {self.terrain.value:g} m")
        if self.flag and not self.has_flag_rule:
            raise ValueError(
                "flag needs the values that pass: set accept, accept_min, accept_max or reject_bits"
            )
        return self


class SourceConfig(Section):
    """One source of observations."""

    name: str | None = None
    """Its name in reports. Default: the observed variable, or its place in the list."""
    files: Names
    """A path, a glob or a list of them."""
    optional: bool = False
    """True: files that are missing are no error."""
    format: Literal["netcdf", "csv", "ioda", "dart", "argo"] | None = None
    """The format of the files. Default: detected from their content."""
    observes: str | None = None
    """The variable or derived quantity that H gives. With hofx, it only says what is observed."""
    operator: OperatorKey | None = None
    """Instead: an expression such as sqrt(u**2 + v**2), or {python: "file.py:function"}."""
    value: str | None = None
    """The variable or column of values. Default: value, else the name in observes."""
    add: str | None = None
    """A variable or column to add to the values, such as the mean that an anomaly lacks."""
    subtract: str | None = None
    """A variable or column to subtract from the values, such as their bias."""
    error_std: Place | None = None
    """The error's standard deviation: a number, or a variable or column. Default: error_std."""
    variance_factor: PositiveFloat = 1.0
    """Multiplies the error variance that the filter is told, after qc.moderate."""
    types: Names | None = None
    """IODA and DART: the types of observation to read."""
    channels: list[int] | None = None
    """IODA: the numbers of the channels to read."""
    coordinates: SourceCoordinates = SourceCoordinates()
    """The variables or columns that hold positions."""
    units: Annotated[
        SourceUnits, BeforeValidator(_value_units, json_schema_input_type=str | SourceUnits)
    ] = SourceUnits()
    """Units that the files lack or have wrong. Text alone gives those of the values."""
    z_kind: Literal["depth", "height", "pressure", "level"] | None = None
    """What z measures. Default: as its units, attributes and name say."""
    z_zero: Literal["ground", "sea"] | None = None
    """What a height counts from. Default: as its name says, else as the forecast's do."""
    missing_values: Codes = Field(default_factory=list)
    """Numbers or words that stand for a missing value, beyond those that the format knows."""
    time_format: str | None = None
    """The spelling of times written as text, such as %d/%m/%Y %H:%M."""
    time_zone: str | None = None
    """The zone of text times that name none, such as Europe/Oslo. Default: UTC."""
    csv: CsvConfig = CsvConfig()
    """How a CSV file was saved."""
    hofx: str | list[str] | None = None
    """Instead of observes: where the file holds each member's H(x)."""
    hofx_inflated: bool | None = None
    """Whether that H(x) holds the prior inflation already. Default: only DART's priors do."""
    assimilate: bool = True
    """False: only verify against these observations."""
    window: Window | None = None
    """Times accepted around the analysis time: [-1h, 3h], or 3h for that far on each side."""
    asynchronous: bool = True
    """Where members hold several records, take H at each observation's own time."""
    updates: Names | None = None
    """The forecast variables that this source may change. Default: all."""
    localization: SourceLocalization = SourceLocalization()
    """Overrides keys of the top-level localization for this source."""
    leave_out: LeaveOut = "auto"
    """What shares errors in cross-validation: auto, observation, place, track, or a distance."""
    qc: QcConfig = QcConfig()
    """Screening."""

    @property
    def label(self) -> str:
        """How messages name this source."""
        return f"observations {self.name or self.observes or ''}".strip()

    @field_validator("error_std")
    @classmethod
    def _positive(cls, error: float | str | None) -> float | str | None:
        if isinstance(error, float) and error <= 0:
            raise ValueError(f"must be above zero, not {error:g}")
        return error

    @field_validator("missing_values")
    @classmethod
    def _numbers_as_numbers(cls, marks: list[float | str]) -> list[float | str]:
        return [float(mark) if _NUMBER.fullmatch(str(mark)) else mark for mark in marks]

    @field_validator("time_format")
    @classmethod
    def _readable(cls, pattern: str | None) -> str | None:
        if pattern is not None:
            compile_pattern(pattern)
        return pattern

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        try:
            return zone if zone is None else ZoneInfo(zone).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{zone!r} is not a time zone, such as Europe/Oslo") from None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.files and not self.optional:
            raise ValueError("files is empty; name at least one file")
        if self.operator and (self.observes or self.hofx):
            raise ValueError("operator takes the place of observes and hofx; remove one")
        if not (self.observes or self.operator or self.hofx):
            raise ValueError(
                "set observes to the forecast variable that is observed, operator to an "
                "expression, or hofx to where the files hold each member's H(x)"
            )
        if self.hofx == []:
            raise ValueError("hofx is empty; name a column for each member")
        return self
