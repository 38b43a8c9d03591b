"""The config of `analyze`, `check`, `compare` and `cycle`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from enkf_cli.config.compare import CompareConfig
from enkf_cli.config.cross_validation import CrossValidationConfig
from enkf_cli.config.cycle import CycleConfig
from enkf_cli.config.forecast import ForecastConfig
from enkf_cli.config.method import FilterConfig, InflationConfig, LocalizationConfig
from enkf_cli.config.observations import SourceConfig
from enkf_cli.config.section import Section
from enkf_cli.config.static import StaticConfig, require_compatible
from enkf_cli.config.values import Duration, Size, Time


class VerificationConfig(Section):
    """Scores against a known state."""

    truth: str | dict[str, str] | None = None
    """A file with the same grid and names as a member; or a mapping, as in forecast.files."""

    @property
    def paths(self) -> list[str]:
        """The files of the truth."""
        truth = self.truth or {}
        return [truth] if isinstance(truth, str) else list(truth.values())


class OutputConfig(Section):
    """What is written, and where."""

    directory: str
    """The folder that takes the analysis and the reports."""
    html: bool = True
    """Write report.html."""
    increments: bool = False
    """Write each member's analysis minus its forecast, to increments/."""
    observation_members: bool = False
    """Write each member's H(x), and the perturbations, to observations.nc."""


class ComputeConfig(Section):
    """Resources. Only stride changes the analysis."""

    workers: int | None = Field(None, ge=1, le=4096)
    """Threads. Default: the cores that the process may use."""
    memory: Size | None = None
    """Cap on the working set, such as 4 GB. Default: half of the memory that is available."""
    scheduler: str | None = None
    """The address or scheduler file of a Dask cluster. Default: threads on this machine."""
    timeout: Duration = 60.0
    """How long to wait for the scheduler, and for a worker while the cluster has none."""
    stride: int = Field(1, ge=1)
    """Compute weights at every so many grid points, and interpolate them. 1 is exact."""


class Config(Section):
    """One analysis."""

    time: Time | None = None
    """The analysis time, in UTC. Needed where files hold several times."""
    forecast: ForecastConfig
    """The forecast ensemble."""
    observations: list[SourceConfig]
    """The sources of observations."""
    no_observations: Literal["warn", "error"] = "warn"
    """With nothing to assimilate: copy the forecast and warn, or exit 3."""
    static: StaticConfig | None = None
    """A covariance that is added to the ensemble's. With it, the forecast may be one state."""
    filter: FilterConfig = FilterConfig()
    """The filter."""
    localization: LocalizationConfig = LocalizationConfig()
    """How far observations reach. Absent: a global analysis."""
    inflation: InflationConfig = InflationConfig()
    """Inflation."""
    verification: VerificationConfig = VerificationConfig()
    """Scores against a known state."""
    cross_validation: CrossValidationConfig = CrossValidationConfig()
    """How the analysis checks itself. false: not at all."""
    output: OutputConfig
    """What is written, and where."""
    compute: ComputeConfig = ComputeConfig()
    """Resources."""
    cycle: CycleConfig | None = None
    """The schedule and the model of `enkf cycle`. Other commands ignore it."""
    compare: CompareConfig | None = None
    """The contenders of `enkf compare`. Other commands ignore it."""

    @model_validator(mode="after")
    def _methods_agree(self) -> Self:
        require_compatible(self.static, self.filter, self.inflation)
        if self.forecast.smooth and self.inflation.adaptive:
            raise ValueError(
                "inflation.adaptive belongs to one record, and cannot go with forecast.smooth; "
                "use inflation.prior or inflation.rtps"
            )
        return self
