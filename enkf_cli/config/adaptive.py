"""The section `inflation.adaptive`."""

from typing import Any, Literal

from pydantic import Field, field_validator

from enkf_cli.config.section import Section


class AdaptiveConfig(Section):
    """A field of factors on the forecast variance, which each analysis corrects for the next."""

    method: Literal["inverse_gamma", "gaussian"] = "inverse_gamma"
    """The distribution of a factor: DART's flavour 5, or its flavour 2."""
    file: str | None = None
    """The inflation.nc of the last analysis, or DART's equal. Absent: every factor starts at 1."""
    damping: float = Field(0.9, ge=0, le=1)
    """The share of a factor's distance from 1 that is kept from one analysis to the next."""
    limits: tuple[float, float] = (1.0, 100.0)
    """The lowest and the highest factor that an observation may leave."""
    sd: float = Field(0.6, gt=0, le=100)
    """The uncertainty of a factor that starts at 1. A larger sd_min takes its place."""
    sd_min: float = Field(0.6, ge=0, le=100)
    """The least uncertainty. One that has reached it stays there."""
    max_change: float = Field(1.05, ge=1, le=2)
    """For inverse_gamma: the most that one observation may multiply the uncertainty by."""

    @field_validator("limits")
    @classmethod
    def _in_order(cls, limits: tuple[float, float]) -> Any:
        if not 0 <= limits[0] <= limits[1] or limits[1] == 0:
            raise ValueError("write the lowest factor and then the highest, as in [1, 100]")
        return limits
