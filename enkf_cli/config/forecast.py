"""The `forecast` section."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from enkf_cli.config.section import Section
from enkf_cli.config.values import Names


class ForecastCoordinates(Section):
    """The variables that hold positions. Each is detected where it is not named."""

    x: str | None = None
    """Longitude, or the first Cartesian axis."""
    y: str | None = None
    """Latitude, or the second Cartesian axis."""
    z: str | None = None
    """The vertical coordinate."""
    time: str | None = None
    """The time of each record."""


class VariableConfig(Section):
    """Options of one analysed variable."""

    min: float | None = None
    """Analysed values below this are raised to it, and counted."""
    max: float | None = None
    """Analysed values above this are lowered to it, and counted."""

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


class ForecastConfig(Section):
    """The forecast ensemble."""

    files: Names = Field(min_length=1)
    """A glob or a list with a file for each member, or one file that holds them all."""
    member_dim: str | None = None
    """The member dimension of a file that holds all members."""
    variables: Variables | None = None
    """The variables to analyse: a list, or a mapping to their options."""
    coordinates: ForecastCoordinates = ForecastCoordinates()
    """The variables that hold positions."""
    grid_file: str | None = None
    """A file with coordinates or masks that the members lack."""
    periodic: Periodic = Periodic()
    """Cartesian grids only: the period of an axis."""
