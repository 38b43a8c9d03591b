"""The `forecast` section."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from enkf_cli.config.section import Section
from enkf_cli.config.values import MemberFiles, Names, flat


class ForecastCoordinates(Section):
    """The variables that hold positions. Each is detected where it is not named."""

    x: str | None = None
    """Longitude, or the first Cartesian axis. A dimension with no variable counts from 0."""
    y: str | None = None
    """Latitude, or the second Cartesian axis. A dimension with no variable counts from 0."""
    z: Annotated[Names, Field(min_length=1)] | Literal[False] | None = None
    """The vertical coordinate or dimension; a list of variables to add up; or false for none."""
    time: str | None = None
    """The time of each record, or the record dimension."""
    units: str | None = None
    """The units of x and y, where the file's are absent or wrong: degrees, radians, km, ..."""
    z_units: str | None = None
    """The units of z, where the file's are absent or wrong."""
    z_positive: Literal["up", "down"] | None = None
    """The direction in which a length z grows, where the file does not say."""
    weights: str | None = None
    """The variable, such as an area, by which points that share a position are averaged."""


def _unit_text(value: Any) -> Any:
    return f"{value:g}" if type(value) in (int, float) else value


class VariableConfig(Section):
    """Options of one analysed variable."""

    min: float | None = None
    """Analysed values below this are raised to it, and counted."""
    max: float | None = None
    """Analysed values above this are lowered to it, and counted."""
    sum_max: PositiveFloat | None = None
    """Where its categories add up to more than this, they are scaled down, and counted."""
    units: Annotated[str, Field(min_length=1), BeforeValidator(_unit_text)] | None = None
    """Its units, where the file has none, or wrong ones."""
    coordinates: ForecastCoordinates = ForecastCoordinates()
    """The positions of this variable. Overrides keys of forecast.coordinates."""
    mask: str | Literal[False] | None = None
    """The mask of this variable, or false for none. Overrides forecast.mask."""
    refuse_outliers: bool | None = None
    """Overrides forecast.refuse_outliers."""
    parameter: bool = False
    """True: the variable has no position, and all observations update it."""
    companions: bool | Names | None = None
    """More variables to analyse with it, under the same weights. Overrides forecast.companions."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}); swap them")
        return self


class Periodic(Section):
    """The period of each Cartesian axis that wraps around."""

    x: PositiveFloat | None = None
    """Period of x, in its own units."""
    y: PositiveFloat | None = None
    """Period of y, in its own units."""


def _with_options(value: Any) -> Any:
    names = [value] if isinstance(value, str) else value
    if isinstance(names, list) and all(isinstance(name, str) for name in names):
        return {name: {} for name in names}
    if isinstance(value, dict):
        return {name: {} if options is None else options for name, options in value.items()}
    return value


Variables = Annotated[
    dict[str, VariableConfig],
    BeforeValidator(
        _with_options, json_schema_input_type=str | list[str] | dict[str, VariableConfig | None]
    ),
]


def is_path(model: str) -> bool:
    """Whether forecast.model is the path of a user's profile, and not a built-in name."""
    return not re.fullmatch(r"[\w-]+", model)


class ForecastConfig(Section):
    """The forecast ensemble."""

    files: MemberFiles
    """A glob or a list with a file for each member, or one file that holds them all. Where a
    member is several files: a mapping, with a key of your choice for each."""
    model: str | None = None
    """The model profile: a name that `enkf models` lists, or the path of your own."""
    member_dim: str | None = None
    """The member dimension of a file that holds all members."""
    variables: Variables | None = None
    """The variables to analyse: a list, or a mapping to their options. Default: those observed."""
    coordinates: ForecastCoordinates = ForecastCoordinates()
    """The variables that hold positions. A name applies to the variables that it fits."""
    grid_file: str | None = None
    """A file with coordinates or masks that the members lack."""
    mask: str | Literal[False] | None = None
    """The mask of the variables that it fits, or false for none. Default: the model's usual one."""
    terrain: str | None = None
    """The variable with the height of the model's ground. Default: detected."""
    masked_value: float = 0.0
    """The value that marks a cell as left out, in a mask that the config names."""
    record: Annotated[int | str, Field(union_mode="left_to_right")] | None = None
    """The record to analyse, from 0, or a variable that holds the current time level."""
    companions: bool = True
    """False: a variable does not bring its other time levels and its twins."""
    smooth: bool = False
    """True: every record of the members gets the analysis, as in an ensemble smoother."""
    ignore_time: bool = False
    """True: the dates in the files mean nothing, so they are not compared with any time."""
    refuse_outliers: bool = True
    """Refuse a member with a value orders of magnitude outside the range of the others."""
    periodic: Periodic = Periodic()
    """Cartesian grids only: the period of an axis."""

    @property
    def paths(self) -> list[str]:
        """Every entry of `files`, under whichever key."""
        return flat(self.files)

    def options(self, name: str) -> VariableConfig:
        """The options of a variable; the defaults where it is not listed."""
        return (self.variables or {}).get(name) or VariableConfig()
