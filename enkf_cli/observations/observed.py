"""A source of observations, once it has met the ensemble."""

from dataclasses import dataclass

from enkf_cli.arrays import Floats, Ints
from enkf_cli.observations.table import Statuses, Table


@dataclass(eq=False)
class Observed:
    """Arrays run over every observation read. Values are in the observations' own units."""

    name: str
    observes: str | None  # the forecast variable; None where H(x) came from the file
    units: str  # the table's, else those of the observed variable
    table: Table
    status: Statuses
    forecast: Floats  # (observations, members): H(x) before inflation; NaN where H has no value
    analysis: Floats | None = None  # likewise, once the update has run
    perturbations: Floats | None = None  # E of a stochastic filter; NaN where not assimilated
    merged_into: Ints | None = None  # with superobservations: the row that stands for it, or -1
