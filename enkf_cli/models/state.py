"""The `state` section of a profile: what the model does with the variables of its files."""

# ruff: noqa: RUF012
# Pydantic copies a mutable default for each instance.

from collections.abc import Iterable
from typing import Self

from pydantic import Field, PositiveInt, model_validator

from enkf_cli.config.section import Section
from enkf_cli.config.values import Names


class Twins(Section):
    """Variables that hold one quantity: at several time levels, or in several forms."""

    variables: Names = Field(min_length=1)
    """Each brings the others. One `*` stands for the same text in all."""
    brings: Names = []
    """Variables that come with those, and do not bring them."""
    bounds: bool = True
    """False: their numbers differ, so that bounds and units do not carry over."""
    when: dict[str, Names] = {}
    """Global attributes or variables that must each have one of these values."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        names = [*self.variables, *self.brings]
        if len(names) < 2:
            raise ValueError("name at least two variables")
        if {name.count("*") for name in names} not in ({0}, {1}):
            raise ValueError("put one * in each name, or in none")
        return self

    def of(self, name: str) -> list[str]:
        """The names that come with this one."""
        return [
            other.replace("*", stem)
            for stem in _stems(name, self.variables)
            for other in [*self.variables, *self.brings]
            if other.replace("*", stem) != name
        ]


def _stems(name: str, patterns: Iterable[str]) -> Iterable[str]:
    """What `*` stands for, in each pattern that the name fits."""
    for pattern in patterns:
        start, star, end = pattern.partition("*")
        if not star and name == pattern:
            yield ""
        elif star and len(name) >= len(pattern) and name.startswith(start) and name.endswith(end):
            yield name[len(start) : len(name) - len(end)]


class TimeLevels(Section):
    """A dimension that runs over the time levels of the model's stepping."""

    dimension: str | None = None
    """Its name."""
    axis: int | None = None
    """Instead, where dimensions have no names: its place, from 0; -1 is the last."""
    size: PositiveInt | None = None
    """Its length. A dimension of another length is something else."""
    variables: Names = []
    """The variables for which this holds. Default: all that have the dimension."""
    current: str | None = None
    """The variable that holds the number of the current level."""
    first: int = 0
    """The number of the first level."""
    default: int | None = None
    """The number of the current level, where no variable holds it."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.dimension is None) == (self.axis is None):
            raise ValueError("set either dimension or axis")
        if self.current is None and self.default is None:
            raise ValueError("set current, default or both")
        return self


class RestartNeed(Section):
    """Something that the user must do for the model to take up the analysis."""

    text: str
    """What to do, and why."""
    variables: Names = []
    """It is said only where one of these is analysed."""
    unless: Names = []
    """It is not said where one of these is analysed."""
    holds: Names = []
    """It is said only where the members hold all of these."""
    lacks: Names = []
    """It is not said where the members hold one of these."""
    when: dict[str, Names] = {}
    """Global attributes or variables that must each have one of these values."""
    warn: bool = False
    """True: it is a warning, since the analysis as configured would not reach the model."""


class State(Section):
    """What the model steps, and what it needs to restart."""

    twins: list[Twins] = []
    """Variables that are analysed together."""
    time_levels: list[TimeLevels] = []
    """Dimensions of time levels. The first that fits a variable is taken."""
    restart: list[RestartNeed] = []
    """What a restart from the analysis needs."""
