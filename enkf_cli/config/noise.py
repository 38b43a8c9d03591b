"""Smooth noise, as `inflation.additive` and `enkf perturb` state it."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from enkf_cli.config.section import Section
from enkf_cli.config.values import Height, Length


class NoiseConfig(Section):
    """The noise of one variable."""

    std: PositiveFloat | Annotated[list[NonNegativeFloat], Field(min_length=1)]
    """The standard deviation, in the variable's units: one number, or one for each level."""
    length: Length | None = None
    """The horizontal distance over which the correlation falls to 1/e, such as 500 km."""
    vertical: Height | None = None
    """Likewise in the vertical, such as 200 m or 3 levels. Default: all levels move together."""
