"""The config of `enkf experiment`."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from enkf_cli.config.method import FilterConfig, InflationConfig, LocalizationConfig
from enkf_cli.config.section import Section
from enkf_cli.config.static import TwinStaticConfig
from enkf_cli.config.variants import flattened


class ModelConfig(Section):
    """The model. Lengths are in grid spacings, and times in the model's own unit."""

    name: Literal["lorenz63", "lorenz96", "tracer", "bounded_tracer"] = "lorenz96"
    """Which model runs."""
    step: float | None = Field(None, gt=0, le=1000)
    """The time step. Default: 0.01 for lorenz63, 0.05 for lorenz96, 1 for tracer."""
    size: int | None = Field(None, ge=4, le=10**7)
    """lorenz96: variables (default 40). tracer: cells along x and along y (default 32)."""
    forcing: float | None = Field(None, ge=0, le=1e6)
    """lorenz96: F (default 8). tracer: spread that random sources add in unit time (0.3)."""
    levels: int | None = Field(None, ge=1, le=1000)
    """tracer: cells along z. Default: 8."""
    wind: float | None = Field(None, ge=0, le=100)
    """tracer: the scale of the wind speed. Default: 0.5."""
    diffusion: float | None = Field(None, ge=0, le=100)
    """tracer: the diffusivity. Default: 0.05."""
    decay: float | None = Field(None, ge=0, le=100)
    """tracer: the rate of exponential decay. Default: 0.05."""
    correlation: float | None = Field(None, ge=1e-3)
    """tracer: the correlation length of the sources, halved in the vertical. Default: 8."""
    sink: float | None = Field(None, ge=0, le=1e6)
    """bounded_tracer: the amount that each cell loses in unit time. Default: 0.15."""


class ModelError(Section):
    """Values of the members' model that differ from the truth's."""

    forcing: float | None = Field(None, ge=0, le=1e6)
    """In place of model.forcing."""
    wind: float | None = Field(None, ge=0, le=100)
    """In place of model.wind."""
    diffusion: float | None = Field(None, ge=0, le=100)
    """In place of model.diffusion."""
    decay: float | None = Field(None, ge=0, le=100)
    """In place of model.decay."""
    sink: float | None = Field(None, ge=0, le=1e6)
    """In place of model.sink."""


class NetworkConfig(Section):
    """The synthetic observations. With neither spacing nor count, every cell is observed."""

    error_std: float = Field(1.0, ge=1e-100, le=1e100)
    """The standard deviation of their errors."""
    interval: int = Field(1, ge=1, le=10**6)
    """Model steps from one analysis to the next."""
    spacing: int | None = Field(None, ge=1, le=10**7)
    """Observe every so many cells along each horizontal axis, on all levels."""
    count: int | None = Field(None, ge=1)
    """Observe so many cells, chosen at random."""
    moving: bool = False
    """In each cycle, draw the random cells anew, or shift the spaced ones by a cell."""
    coverage: float = Field(1.0, gt=0, le=1)
    """Only the cells in this share of the x axis, from its start, are observed."""
    truncated: bool = True
    """For a model with bounds: an error that would cross one is drawn again."""


class Setup(Section):
    """One twin experiment, short of its seed."""

    model: ModelConfig = ModelConfig()
    """The model."""
    model_error: ModelError = ModelError()
    """How the members' model differs from the truth's."""
    observations: NetworkConfig = NetworkConfig()
    """The synthetic observations."""
    cycles: int = Field(1000, ge=1, le=10**7)
    """Analyses in all, those of the burn-in included."""
    burn_in: int = Field(0, ge=0)
    """The first so many cycles are left out of the time means."""
    members: int = Field(20, ge=1, le=10_000)
    """The size of the ensemble. 1 needs a static covariance."""
    initial_spread: float | None = Field(None, ge=0, le=1e100)
    """Of the first members about the truth. Default: 0.1 for Lorenz's models, 1 for tracer."""
    static: TwinStaticConfig | None = None
    """A covariance that is added to the ensemble's."""
    filter: FilterConfig = FilterConfig()
    """The filter."""
    localization: LocalizationConfig = LocalizationConfig()
    """How far observations reach, in grid spacings. Absent: a global analysis."""
    inflation: InflationConfig = InflationConfig()
    """Inflation."""

    @field_validator("inflation")
    @classmethod
    def _not_additive(cls, inflation: InflationConfig) -> InflationConfig:
        if inflation.additive:
            raise ValueError("additive is for the variables of files, in analyze and cycle")
        return inflation


class RunConfig(Setup):
    """The keys in which a run differs from the experiment's own."""

    name: str | None = Field(None, min_length=1)
    """The run's name in tables and plots. Default: its filter."""


class ExperimentSection(Setup):
    """Twin experiments: each run, at each point of the sweep, with each seed."""

    seeds: list[Annotated[int, Field(ge=0, lt=2**63)]] = Field([1], min_length=1)
    """Each seed gives another truth, other observations and other members."""
    runs: list[RunConfig] = Field(default_factory=list)
    """The contenders. Absent: one run, with the experiment's own keys."""
    sweep: dict[str, Any] = Field(default_factory=dict)
    """Lists of values for dotted keys of a run. Every combination is crossed with every run."""

    @field_validator("seeds", mode="before")
    @classmethod
    def _one_seed(cls, seeds: Any) -> Any:
        return [seeds] if isinstance(seeds, int) else seeds

    @field_validator("seeds")
    @classmethod
    def _distinct(cls, seeds: list[int]) -> list[int]:
        if len(set(seeds)) < len(seeds):
            raise ValueError("a seed is there twice, and would only repeat its result")
        return seeds

    @field_validator("sweep")
    @classmethod
    def _lists(cls, sweep: dict[str, Any]) -> dict[str, Any]:
        lists = {k: v if isinstance(v, list) else [v] for k, v in flattened(sweep).items()}
        for key, values in lists.items():
            if key.split(".")[0] not in Setup.model_fields:
                raise ValueError(
                    f"{key} is not a key of a run; start it with one of "
                    + ", ".join(Setup.model_fields)
                )
            if not values or len(set(map(repr, values))) < len(values):
                raise ValueError(f"{key} needs a list of values that differ, such as [1, 2]")
        return lists


class ExperimentOutput(Section):
    """What is written, and where."""

    directory: str
    """The folder that takes the tables and plots, and remembers the finished runs."""
    plots: bool = True
    """Draw series.png and sweep.png."""


class ExperimentCompute(Section):
    """Resources. They change no result but the times."""

    workers: int | None = Field(None, ge=1, le=4096)
    """Processes, each with one run at a time. Default: the cores that the process may use."""


class ExperimentConfig(Section):
    """The file of `enkf experiment`."""

    experiment: ExperimentSection
    """What is run."""
    output: ExperimentOutput
    """What is written, and where."""
    compute: ExperimentCompute = ExperimentCompute()
    """Resources."""
