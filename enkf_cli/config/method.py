"""The sections that choose the method: `filter`, `localization` and `inflation`."""

from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from enkf_cli.config.adaptive import AdaptiveConfig
from enkf_cli.config.noise import NoiseConfig
from enkf_cli.config.section import Section
from enkf_cli.config.values import HeightOrGlobal, HeightOrNone, LengthOrGlobal, LengthOrNone
from enkf_cli.filters.catalogue import FILTERS

if TYPE_CHECKING:
    _FilterName = str
    _Solver = str
else:
    _FilterName = Literal[*FILTERS]
    _Solver = Literal[*(solver for solvers in FILTERS.values() for solver in solvers)]


class FilterConfig(Section):
    """The filter. A key that the chosen filter has no use for is ignored."""

    name: _FilterName = "letkf"
    """Which filter runs."""
    seed: int = Field(0, ge=0, lt=2**63)
    """Seed of the observation perturbations, the random order and additive inflation."""
    solver: _Solver | None = None
    """For pi: fast (default) or schur. For enkf: ensemble (default), classical or serial."""
    mean: Literal["kalman", "ensemble"] = "kalman"
    """For pi: take the gain of the mean from the forecast, or from the analysis anomalies."""
    regression: Literal["probit", "linear"] = "probit"
    """For rhf: regress each cell's probits, which keeps its bounds, or its values."""
    batch_size: int = Field(1, ge=1)
    """For the serial filters: observations assimilated together."""
    order: Literal["file", "random", "impact", "nearby"] = "file"
    """For the serial filters: the order of the observations."""

    @model_validator(mode="after")
    def _solver_fits(self) -> Self:
        solvers = FILTERS[self.name]
        if solvers and self.solver not in (None, *solvers):
            raise ValueError(
                f"{self.name} has no solver {self.solver}; set filter.solver to one of "
                + ", ".join(solvers)
            )
        return self


class SourceLocalization(Section):
    """How far an observation reaches."""

    horizontal: LengthOrGlobal | None = None
    """Distance at which the weight reaches zero, such as 500 km; or global for none."""
    vertical: HeightOrGlobal | None = None
    """Likewise in the vertical: 200 m, 150 hPa, 3 levels or 1.5 scale_heights."""
    taper: Literal["gaspari_cohn", "gaspari_cohn_squared", "boxcar"] | None = None
    """How the weight falls with distance."""
    max_observations: int | None = Field(None, ge=1)
    """A local analysis keeps at most this many observations of a source: the nearest."""


class LocalizationConfig(SourceLocalization):
    """The reach of every source that sets none of its own. No radius: a global analysis."""

    horizontal: LengthOrNone = None
    """Distance at which the weight reaches zero, such as 500 km."""
    vertical: HeightOrNone = None
    """Likewise in the vertical: 200 m, 150 hPa, 3 levels or 1.5 scale_heights."""
    taper: Literal["gaspari_cohn", "gaspari_cohn_squared", "boxcar"] = "gaspari_cohn"
    """How the weight falls with distance."""
    sampling_correction: bool = False
    """For the serial filters: shrink each regression by its expected sampling error."""


class InflationConfig(Section):
    """Inflation, in the order prior and adaptive, filter, rtpp, rtps, posterior, additive."""

    prior: float = Field(1.0, gt=0)
    """Multiplies the forecast anomalies, everywhere, and their H(x)."""
    posterior: float = Field(1.0, gt=0)
    """Multiplies the analysis anomalies, everywhere."""
    cap: float | None = Field(None, ge=0)
    """Limits posterior in each cell, so that it puts back at most this share of the lost spread."""
    rtps: float = Field(0.0, ge=0, le=2)
    """Relaxation to prior spread: the share of the lost spread that is put back."""
    rtpp: float = Field(0.0, ge=0, le=1)
    """Relaxation to prior perturbations: the share of the forecast anomalies that is kept."""
    adaptive: AdaptiveConfig | None = None
    """Prior inflation that varies in space, learnt from the innovations. true: the defaults."""
    additive: dict[str, NoiseConfig] | None = None
    """By variable, smooth noise of zero mean that is added to the analysis members."""

    @field_validator("adaptive", mode="before", json_schema_input_type=AdaptiveConfig | bool | None)
    @classmethod
    def _switch(cls, adaptive: Any) -> Any:
        switches: dict[str, Any] = {"true": {}, "false": None}
        return switches.get(str(adaptive).lower(), adaptive)

    @model_validator(mode="after")
    def _cap_limits_something(self) -> Self:
        if self.cap is not None and self.posterior <= 1:
            raise ValueError(
                "cap limits inflation.posterior; set that above 1, or use rtps, which has no limit"
            )
        return self
