"""The `cycle` section."""

import difflib
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from enkf_cli.config.section import Section
from enkf_cli.config.templates import fields
from enkf_cli.config.values import Duration, Names, Time

PLACEHOLDERS = ("input", "output", "member", "time", "next_time", "python")
FOLDERS = ("input_dir", "output_dir", "work_dir", "config_dir")

Calendar = Literal[
    "standard",
    "gregorian",
    "proleptic_gregorian",
    "julian",
    "noleap",
    "365_day",
    "all_leap",
    "366_day",
    "360_day",
]


def _arguments(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError(
            'must be a list of arguments, such as [./model.sh, "{input}", "{output}"]; '
            "no shell reads it"
        )
    return value


class DivergenceConfig(Section):
    """When to warn that the filter has lost the truth."""

    ratio: float = Field(default=2.0, gt=1)
    """Departures count as too large at this many times what spread and error explain."""
    cycles: int = Field(default=3, ge=1)
    """Warn when they are too large in so many cycles in a row."""


class CycleConfig(Section):
    """The schedule of `enkf cycle`, and the model that runs between analyses."""

    start: Time
    """The time of the first analysis."""
    end: Time | None = None
    """The last time, included. Absent: go on while the input is there."""
    interval: Duration
    """The time between analyses, such as 6h."""
    calendar: Calendar | None = None
    """The CF calendar of the schedule. Default: that of the first forecast."""
    real_time: bool = True
    """In a real calendar, hold each cycle until the UTC clock reaches its time."""
    delay: Duration = 0.0
    """In real time, hold each cycle this much longer, so that its observations can arrive."""
    wait: Duration | None = None
    """Go on without late observations this long after the cycle's time. Absent: never."""
    settle: Duration = 1.0
    """An input counts as whole once it is closed and this old. 0 takes files as they are."""
    members: int | None = Field(None, ge=1)
    """The size of the ensemble. Default: at least that of the cycle before."""
    model: Annotated[list[str], BeforeValidator(_arguments), Field(min_length=1)] | None = None
    """The forecast command, as a list of arguments that may hold {input}, {output}, {member},
    {time}, {next_time}, {python}, {input_dir}, {output_dir}, {work_dir} and {config_dir}."""
    working_folder: bool = False
    """True: each run of the model starts in an empty folder of its own, not in the config's."""
    links: Names = Field(default=[])
    """Files, folders or globs that are linked into each run's working folder."""
    side_files: Names = Field(default=[])
    """Names or globs of files that lie beside a member and go with it, without being analysed."""
    parallel: int | None = Field(None, ge=1)
    """Members that run at once. Default: compute.workers, else the cores."""
    timeout: Duration | None = None
    """Stop a run of the model that takes longer than this. Absent: no limit."""
    retries: int = Field(0, ge=0, le=100)
    """How many more times a failed member is run within one call."""
    replace_failed: int = Field(0, ge=0)
    """Up to so many failed members of a forecast are made from the others."""
    fixed_grid: bool = True
    """A forecast on another grid than its analysis, or with more missing values, has failed."""
    max_growth: float | None = Field(1000.0, gt=1)
    """A forecast has blown up where an analysed variable is this many times as large as before,
    or another the square of that. null: no limit."""
    unchecked: Names = Field(default=[])
    """Variables that the model may drop, reshape, leave empty or make anew."""
    max_without_observations: int | None = Field(None, ge=0)
    """The job stops rather than assimilate nothing in more cycles in a row. Absent: no limit."""
    free_run: bool = False
    """True: also run the ensemble with no analyses, and score it in the history."""
    keep: int | None = Field(None, ge=1)
    """Keep the ensembles of only so many cycles, the newest. Reports stay. Absent: keep all."""
    checkpoint: Duration | None = None
    """With keep: also keep the ensembles of the first cycle, and of one at each such interval."""
    divergence: DivergenceConfig = DivergenceConfig()
    """When to warn of filter divergence."""

    @field_validator("interval", "timeout", "checkpoint")
    @classmethod
    def _positive(cls, seconds: float | None) -> float | None:
        if seconds == 0:
            raise ValueError("must be above zero")
        return seconds

    @field_validator("interval")
    @classmethod
    def _whole(cls, seconds: float) -> float:
        if seconds < 1 or abs(seconds - round(seconds)) > 1e-6:
            raise ValueError(f"must be a whole number of seconds, not {seconds:g}s")
        return float(round(seconds))

    @field_validator("model")
    @classmethod
    def _placeholders(cls, arguments: list[str] | None) -> list[str] | None:
        used = {name for argument in arguments or () for name in fields(argument)}
        for name in sorted(used - {*PLACEHOLDERS, *FOLDERS}):
            if meant := difflib.get_close_matches(name.lower(), PLACEHOLDERS, 1, 0.8):
                raise ValueError(f"{{{name}}} is no placeholder; did you mean {{{meant[0]}}}?")
        if arguments and used.isdisjoint(("output", "output_dir")):
            raise ValueError('needs an argument with "{output}", the file that the model writes')
        return arguments

    @field_validator("side_files")
    @classmethod
    def _below(cls, names: list[str]) -> list[str]:
        for path in map(PurePath, names):
            if path.is_absolute() or ".." in path.parts or not path.parts:
                raise ValueError(f"{path} must be a name in or below the folder of a member")
        return names

    @model_validator(mode="after")
    def _need_a_model(self) -> Self:
        for key in ("working_folder", "links", "side_files", "replace_failed", "free_run"):
            if self.model is None and getattr(self, key):
                raise ValueError(f"{key} is for a job that runs its model; set model, or remove it")
        return self

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end is not None and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start})")
        return self
