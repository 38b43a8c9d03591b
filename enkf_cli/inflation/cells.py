"""Analysed cells, as an inflation method sees them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from enkf_cli.kernels.moments import row_moments
from enkf_cli.support.arrays import Bools, Floats, Reals


class Patch(NamedTuple):
    """The cells of one variable."""

    variable: str
    columns: slice  # of the whole variable
    forecast: Reals  # (members, rows, columns), before inflation


@dataclass(eq=False)
class Cells:
    """Cells of several variables; every array runs over cells first. Missing ones are ignored.

    A member is forecast_mean + increment + scale·(departure − increment). Factors gather in
    `scale`, so they cost no pass over the members.
    """

    departures: Floats  # (cells, members), from the forecast mean
    forecast_mean: Floats
    forecast_spread: Floats  # before inflation
    prior_factor: Floats
    observed: Bools  # whether any observation acts on the cell
    # Given a function from a Patch to (..., rows, columns), its values here as (cells, ...).
    collect: Callable[[Callable[[Patch], Reals]], Floats]

    def __post_init__(self) -> None:
        self.increment, self.unscaled_spread = row_moments(self.departures)
        self.scale = np.ones(len(self.departures))
        self.changed = self.observed | (self.prior_factor != 1)  # The others keep their bits.

    def spread(self) -> Floats:
        """The spread that the methods so far have left."""
        return self.unscaled_spread * np.abs(self.scale)

    def multiply(self, factor: float | Floats, everywhere: bool = False) -> None:
        """Multiply the anomalies: of the cells that have changed already, or of all."""
        self.scale *= factor
        self.changed |= everywhere

    def edit(self, change: Callable[[Floats], None], everywhere: bool = False) -> None:
        """Likewise, let a function change the departures in place. It must keep their mean."""
        if (self.scale != 1).any():
            increment = self.increment[:, None]
            self.departures[:] = increment + self.scale[:, None] * (self.departures - increment)
            self.scale[:] = 1
        change(self.departures)
        self.unscaled_spread = row_moments(self.departures)[1]
        self.changed |= everywhere
