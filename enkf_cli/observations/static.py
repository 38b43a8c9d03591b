"""A static covariance as the observations see it."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from enkf_cli.config.observations import SourceConfig
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.kernels.whitening import Footprints
from enkf_cli.observations.operators.base import Members, Operator
from enkf_cli.observations.screening.superobs import Merged
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Bools, Floats, Ints


class StaticObserved(NamedTuple):
    """weight·HBHᵀ, in the observations' units."""

    anomalies: Floats  # (observations, static members): of their H(x), times √weight
    footprints: Footprints  # of the stated part
    variance: Floats  # of both parts together

    def take(self, rows: Bools | Ints) -> "StaticObserved":
        return StaticObserved(self.anomalies[rows], self.footprints.take(rows), self.variance[rows])


class StaticObserver(Protocol):
    """What `observe` asks of a static covariance."""

    def observe(self, source: SourceConfig, table: Table, h: Operator | None) -> StaticObserved:
        """At each observation of a table."""

    def merge(self, source: SourceConfig, own: StaticObserved, into: Merged) -> StaticObserved:
        """The same, once the table has been merged into superobservations."""


@dataclass(frozen=True, eq=False)
class StaticStates:
    """Serves H the forecast mean plus each static anomaly, so that H need not be linear."""

    forecast: Members
    ensemble: Ensemble  # the static one
    members: Members  # likewise
    weight: float

    def missing(self, field: Field) -> Bools | None:
        return self.forecast.missing(field)

    def interpolate(self, field: Field, index: Ints, weight: Floats, record: int) -> Floats:
        mean = self.forecast.interpolate(field, index, weight, record).mean(axis=1, keepdims=True)
        own = self.ensemble.fields.get(field.name)
        if own and (missing := self.members.missing(own)) is not None:
            weight = weight * ~missing.ravel()[index]  # Such a cell has no static anomaly.
        if own is None or not weight.any():
            return mean.repeat(self.ensemble.size, axis=1)
        values = self.members.interpolate(own, index, weight, own.stored.record)
        return mean + math.sqrt(self.weight) * (values - values.mean(axis=1, keepdims=True))
