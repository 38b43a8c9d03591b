"""H(x) of the inflated forecast, where no one factor on its anomalies can stand for that.

Adaptive inflation differs from cell to cell, and inflation in probit space is not linear.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.forecast.inner_bounds import inner_bounds
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.inflation.base import ObservedCells
from enkf_cli.inflation.chain import Inflation
from enkf_cli.inflation.members import inflate
from enkf_cli.observations.operators.base import Members
from enkf_cli.observations.operators.stencil import place
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Bools, Floats, Ints
from enkf_cli.support.errors import ConfigError, DataError
from enkf_cli.support.units import UnitError, conversion

_AT_ONCE = 2**14  # observations


class Factors(Protocol):
    """Adaptive inflation's λ of the analysed variables. It is NaN where it has no history."""

    def at_cells(self, name: str, cells: Ints) -> Floats: ...
    def of_columns(self, name: str) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Inflated:
    """The members, with each cell inflated as the update will inflate it."""

    members: Members
    ensemble: Ensemble
    inflation: Inflation
    factors: Factors | None
    probit: bool

    def missing(self, field: Field) -> Bools | None:
        return self.members.missing(field)

    def interpolate(self, field: Field, index: Ints, weight: Floats, record: int) -> Floats:
        used = weight != 0
        if field.name not in self.ensemble.fields or not used.any():
            return self.members.interpolate(field, index, weight, record)
        cells, places = np.unique(np.where(used, index, index[used][0]), return_inverse=True)
        places = places.reshape(index.shape)
        values = self.members.interpolate(field, cells[:, None], np.ones((len(cells), 1)), record)
        factors = self._fixed(field.name, len(cells))
        if self.factors and field.analysed:
            factors *= np.sqrt(np.nan_to_num(self.factors.at_cells(field.name, cells), nan=1.0))
        inflate(values, factors, self._bounds(inner_bounds(field), len(cells)))
        sums = np.zeros((len(index), values.shape[1]))
        for first in range(0, len(index), _AT_ONCE):
            part = slice(first, first + _AT_ONCE)
            for k in range(index.shape[1]):
                terms = weight[part, k, None] * values[places[part, k]]
                np.add(sums[part], terms, out=sums[part], where=used[part, k, None])
        return sums

    def beside(
        self, source: SourceConfig, table: Table, hofx: Floats, bounds: tuple[float, float]
    ) -> Floats:
        """H(x) that reads no analysed cell, inflated like the nearest cells that it updates."""
        factors = self._fixed(source.observes, len(table))
        if self.factors:
            analysed = [field for field in self.ensemble.fields.values() if field.analysed]
            fields = [f for f in analysed if f.name == source.observes] or [
                f for f in analysed if f.name in (source.updates or [f.name])
            ]
            found = [_nearest(self.factors, f, table, f.name == source.observes) for f in fields]
            factors *= np.sqrt(np.nan_to_num(np.mean(found or 1.0, axis=0), nan=1.0))
        inflated = np.array(hofx, float)
        inflate(inflated, factors, self._bounds(bounds, len(table)))
        return inflated

    def _fixed(self, variable: str | None, count: int) -> Floats:
        return np.ones(count) * self.inflation.factor_at_observations(ObservedCells(variable))

    def _bounds(self, bounds: tuple[float, float], count: int) -> Floats | None:
        return np.tile(bounds, (count, 1)) if self.probit else None


def _nearest(factors: Factors, field: Field, table: Table, observed: bool) -> Floats:
    """λ in the nearest column that has one: at the observation's level, or else its mean."""
    from scipy.spatial import KDTree

    means, grid = factors.of_columns(field.name), field.grid
    known = np.flatnonzero(np.isfinite(means))
    found = np.full(len(table), means[known].mean() if len(known) else 1.0)
    if grid is None or table.x is None:
        return found
    columns = grid.space.embed(grid.x, grid.y)
    known = known[np.isfinite(columns[known]).all(axis=1)]
    points = grid.space.embed(table.x, np.zeros(len(table)) if table.y is None else table.y)
    rows = np.flatnonzero(np.isfinite(points).all(axis=1))
    if not len(known) or not len(rows):
        return found
    nearest = known[KDTree(columns[known]).query(points[rows])[1]]
    found[rows] = means[nearest]
    if observed and field.vertical and field.stored.rows == field.vertical.levels > 1:
        with suppress(ConfigError, DataError):  # The heights are in no unit of the field's.
            level = np.rint(place(field, table)[1][rows])
            cells = np.nan_to_num(level).astype(np.int64) * field.stored.columns + nearest
            own = factors.at_cells(field.name, cells)
            found[rows] = np.where(np.isnan(own + level), found[rows], own)
    return found


def spread_ratio(inflated: Floats, forecast: Floats) -> Floats:
    """The factor on each observation's anomalies that gives the same spread."""
    with np.errstate(invalid="ignore", divide="ignore"):
        after, before = ((a - a[:, :1]).std(axis=1) for a in (inflated, forecast))
        return np.where(before > 0, after / before, 1.0)


def bounds_of(source: SourceConfig, table: Table, ensemble: Ensemble) -> tuple[float, float]:
    """The bounds of H(x) in the observations' units: those of the variable that it samples."""
    if not source.operator and (field := ensemble.fields.get(source.observes or "")):
        with suppress(UnitError):
            scale, offset = conversion(field.units, table.units)
            low, high = sorted(scale * bound + offset for bound in inner_bounds(field))
            return low, high
    return -np.inf, np.inf
