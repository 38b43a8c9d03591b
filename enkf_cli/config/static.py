"""The `static` section."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from enkf_cli.config.method import FilterConfig, InflationConfig
from enkf_cli.config.section import Section
from enkf_cli.config.values import Height, Length, MemberFiles, flat


class StatedConfig(Section):
    """The stated covariance of one variable."""

    std: PositiveFloat | Annotated[list[NonNegativeFloat], Field(min_length=1)]
    """The standard deviation, in the variable's units: one number, or one for each level."""
    length: Length
    """The horizontal distance over which the correlation falls to 1/e, such as 100 km."""
    vertical: Height | None = None
    """Likewise in the vertical, such as 50 m or 2 levels. Default: levels are not correlated."""


class StatedSection(Section):
    """A stated covariance B that is added to the ensemble's: P + weight·B."""

    variables: dict[str, StatedConfig] = Field(default_factory=dict)
    """By variable, a standard deviation and a correlation length."""
    weight: PositiveFloat = 1.0
    """Multiplies B, which is a variance."""
    neighbours: int = Field(48, ge=2, le=1000)
    """The observations of each stated variable that a site takes as correlated: the nearest."""


class StaticConfig(StatedSection):
    """A covariance B that is added to the ensemble's: P + weight·B."""

    files: MemberFiles | None = None
    """States or anomalies on the forecast's grid, whose covariance is B. As forecast.files."""

    @property
    def paths(self) -> list[str]:
        """Every entry of `files`."""
        return flat(self.files or [])

    @model_validator(mode="after")
    def _has_covariance(self) -> Self:
        if not self.files and not self.variables:
            raise ValueError("set files to a static ensemble, or state a covariance in variables")
        return self


class TwinStaticConfig(Section):
    """The static covariance of an experiment: of the model's climate, stated, or both."""

    members: int | None = Field(None, ge=2, le=10_000)
    """So many independent states of the members' model are the static ensemble."""
    std: PositiveFloat | None = None
    """The standard deviation of a stated covariance."""
    length: Length | None = None
    """Its horizontal correlation length, in grid spacings."""
    vertical: Height | None = None
    """Its vertical one, in levels. Default: levels are not correlated."""
    weight: PositiveFloat = 1.0
    """Multiplies B, which is a variance."""
    neighbours: int = Field(48, ge=2, le=1000)
    """The observations that a site takes as correlated: the nearest."""


def require_compatible(
    static: Section | None, filter: FilterConfig, inflation: InflationConfig
) -> None:
    """For the validator of a section that holds all three."""
    if static is None and filter.name == "enoi":
        raise ValueError(
            "filter.name: enoi takes its covariance from `static`; set static.files or "
            "static.variables (in an experiment, static.members or static.std)"
        )
    if static is not None and inflation.adaptive:
        raise ValueError(
            "inflation.adaptive and `static` would both account for the same missing spread; "
            "remove one, and use inflation.prior or inflation.rtps with `static`"
        )
