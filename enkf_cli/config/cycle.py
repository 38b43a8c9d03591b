"""The `cycle` section."""

import difflib
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from enkf_cli.config.section import Section
from enkf_cli.config.templates import fields
from enkf_cli.config.values import Duration, Time

PLACEHOLDERS = ("input", "output", "member", "time", "next_time", "python")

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
    members: int | None = Field(None, ge=2)
    """The size of the ensemble. Default: at least that of the cycle before."""
    model: Annotated[list[str], BeforeValidator(_arguments), Field(min_length=1)] | None = None
    """The forecast command, as a list of arguments that may hold {input}, {output}, {member},
    {time}, {next_time} and {python}."""
    parallel: int | None = Field(None, ge=1)
    """Members that run at once. Default: compute.workers, else the cores."""
    timeout: Duration | None = None
    """Stop a run of the model that takes longer than this. Absent: no limit."""
    retries: int = Field(0, ge=0, le=100)
    """How many more times a failed member is run within one call."""
    fixed_grid: bool = True
    """A forecast on another grid than its analysis, or with more missing values, has failed."""
    keep: int | None = Field(None, ge=1)
    """Keep the ensembles of only so many cycles, the newest. Reports stay. Absent: keep all."""
    divergence: DivergenceConfig = DivergenceConfig()
    """When to warn of filter divergence."""

    @field_validator("interval", "timeout")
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
        for name in sorted(used - set(PLACEHOLDERS)):
            if meant := difflib.get_close_matches(name.lower(), PLACEHOLDERS, 1, 0.8):
                raise ValueError(f"{{{name}}} is no placeholder; did you mean {{{meant[0]}}}?")
        if arguments and "output" not in used:
            raise ValueError('needs an argument with "{output}", the file that the model writes')
        return arguments

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end is not None and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start})")
        return self
