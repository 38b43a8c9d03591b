"""The `values` section of a profile: what the numbers of a variable mean, and how they are tied."""

# ruff: noqa: RUF012
# Pydantic copies a mutable default for each instance.

import math

from pydantic import PositiveFloat

from enkf_cli.config.section import Section
from enkf_cli.config.values import Names
from enkf_cli.models.names import among


class Units(Section):
    """The units of variables for which the files have none, or wrong ones."""

    variables: Names
    """The variables."""
    units: str
    """What they are in."""
    instead_of: Names = []
    """Spellings in the files that these replace. Any other is believed."""


class Bounds(Section):
    """Values beyond which the model cannot start, such as a negative thickness."""

    variables: Names
    """The variables."""
    min: float = -math.inf
    """Their `min`, where the config sets none."""
    max: float = math.inf
    """Their `max`, where the config sets none."""


class Shares(Section):
    """A variable whose categories share out a whole, as ice of several thicknesses does a cell."""

    variable: str
    """Its name."""
    sum_max: PositiveFloat = 1.0
    """The whole."""
    volume: str | None = None
    """The amount without which a category has no share."""
    amounts: Names = []
    """Other variables that grow and shrink with the share."""


class Values(Section):
    """What the model knows of its variables' numbers."""

    units: list[Units] = []
    """Units that the files lack, or have wrong."""
    bounds: list[Bounds] = []
    """Bounds that hold without being set."""
    shares: list[Shares] = []
    """Variables that are limited in their sum over categories."""

    def units_of(self, name: str, stated: str) -> str:
        """The units of a variable, given those in its file."""
        for known in self.units:
            if among(name, known.variables, exact=True) and stated in ("", *known.instead_of):
                return known.units
        return stated

    def bounds_of(self, name: str, low: float | None, high: float | None) -> tuple[float, float]:
        """The bounds of a variable, given the config's. Those prevail."""
        fitting = (known for known in self.bounds if among(name, known.variables, exact=True))
        least, most = next(((known.min, known.max) for known in fitting), (-math.inf, math.inf))
        if low is None:
            low = least if high is None or least <= high else -math.inf
        if high is None:
            high = most if low <= most else math.inf
        return low, high
