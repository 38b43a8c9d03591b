"""A source of observations, with its H(x) and its status."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from enkf_cli.inflation.base import Factor
from enkf_cli.kernels.moments import row_moments
from enkf_cli.observations.table import Statuses, Table
from enkf_cli.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from enkf_cli.observations.static import StaticObserved


class CrossValidated(NamedTuple):
    """Some observations, each predicted by an analysis that is made without its group."""

    rows: Ints
    points: Floats  # (rows, 3), from Space.embed
    mean: Floats
    expected: Floats  # the standard deviation of the observation about it
    neighbours: Ints  # the observations that took part
    without: dict[str, Floats]  # `mean` of the first rows, with another source left out as well
    left_out: str  # the kind of group
    mean_of: str  # "analysis"; or "letkf", for a filter whose own mean differs from that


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
    prior_factor: Factor = 1.0  # the inflation of the anomalies of `forecast`
    static: "StaticObserved | None" = None  # what a static covariance adds to that of `forecast`
    error_std_used: Floats | None = None  # where moderation or variance_factor changed it
    cross_validated: CrossValidated | None = None

    @property
    def static_variance(self) -> Floats:
        """What a static covariance adds to the variance of the forecast's H(x)."""
        return np.zeros(len(self.status)) if self.static is None else self.static.variance

    @cached_property
    def forecast_moments(self) -> tuple[Floats, Floats]:
        """The mean and spread of the forecast's H(x)."""
        return _moments(self.forecast)

    @cached_property
    def analysis_moments(self) -> tuple[Floats, Floats]:
        """The mean and spread of the analysis's H(x)."""
        assert self.analysis is not None
        return _moments(self.analysis)


def _moments(members: Floats) -> tuple[Floats, Floats]:
    """A single state has a spread of zero."""
    mean, spread = row_moments(np.asarray(members, np.float64))
    return mean, spread if members.shape[1] > 1 else 0 * np.abs(mean)
