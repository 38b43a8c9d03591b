"""The local analysis under a stated covariance, on plain arrays. filters/hybrid.py derives it."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from enkf_cli.filters.base import Filter, NumericalError
from enkf_cli.filters.hybrid import RESTS, Shown
from enkf_cli.kernels.local_sums import Scaled
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.whitening import Footprints, Metric, Whitened, covariances, variances, whiten
from enkf_cli.support.arrays import Floats, Ints

MOST_GLOBAL = 1000  # observations that are all taken as correlated, where nothing is localised

_SINGULAR = (
    "the stated covariance is singular at the observations; check error_std against static."
    "variables, and keep the length well below the period of a periodic grid"
)


@dataclass(frozen=True, eq=False)
class Stated:
    """A stated covariance at the observations, in units of their errors."""

    rest: str  # the filter's name in RESTS
    metric: Metric
    most: int  # observations of each variable that a site takes as correlated
    observed: Footprints
    variance: Floats  # (p,)
    table: Floats  # (p, ...): the columns of Scaled side by side, as Y, E, d
    inverse_root: Floats | None = None  # L⁻¹ that all sites share; `table` then has it applied
    weights: Floats | None = None  # with it: T + w1ᵀ

    @classmethod
    def of(
        cls,
        rest: str,
        metric: Metric,
        most: int,
        footprints: Footprints,
        error_std: Floats,
        scaled: Scaled,
    ) -> Self:
        """From footprints in the observations' units, and what the filter has prepared."""
        observed = footprints._replace(amplitude=footprints.amplitude / error_std[:, None])
        table = np.column_stack([scaled.anomalies, scaled.perturbations, scaled.innovations])
        return cls(rest, metric, most, observed, variances(metric, observed), table)

    def solved_once(self, filter: Filter, width: int, events: Counter[str]) -> Self:
        """The exact form, for sites that all see every observation at full weight."""
        count = len(self.table)
        total = np.eye(count) + covariances(self.metric, self.observed, self.observed)
        try:
            inverse_root = np.linalg.inv(np.linalg.cholesky(total))
        except np.linalg.LinAlgError:
            raise NumericalError(_SINGULAR) from None
        table, everywhere = inverse_root @ self.table, Neighbours.everywhere(1, count)
        weights = filter.update(_scaled(table, filter), everywhere, np.eye(width)[None], events)
        return replace(self, table=table, inverse_root=inverse_root, weights=weights)

    def take(self, kept: Ints) -> Self:
        """Only some of the observations."""
        observed = self.observed.take(kept)
        return replace(
            self, observed=observed, variance=self.variance[kept], table=self.table[kept]
        )

    def update(
        self,
        filter: Filter,
        neighbours: Neighbours,
        sites: Footprints,
        rows: Floats,
        events: Counter[str],
    ) -> Floats:
        """Filter.update, with the covariance added. `neighbours.sites` are places in `sites`.

        The rows of a site are values of one cell, or of cells with no stated covariance.
        """
        width, own = rows.shape[2], sites.take(neighbours.sites)
        whitened = self._whitened(neighbours, sites, own)
        shown = _scaled(whitened.shown * math.sqrt(width - 1), filter)
        seen, noise = shown.anomalies[:, None, :width], shown.perturbations[:, None, :width]
        both = np.concatenate([rows - seen, seen], axis=1)
        if self.weights is not None:
            both = both @ self.weights
        else:
            stop = np.cumsum(neighbours.stop - neighbours.start)
            start, pairs = stop - (neighbours.stop - neighbours.start), np.arange(stop[-1])
            apart = Neighbours(neighbours.sites, start, stop, pairs, np.ones(len(pairs)))
            both = filter.update(_scaled(whitened.rows, filter), apart, both, events)
        variance = variances(self.metric, own)
        explained = whitened.explained / np.where(variance > 0, variance, 1)
        transformed = both[:, -1:] - both[:, -1:].mean(axis=2, keepdims=True)
        rest = RESTS[self.rest](Shown(seen, transformed, noise, explained[:, None, None]))
        return both[:, :-1] + rest + shown.innovations[:, None, None]

    def _whitened(self, neighbours: Neighbours, sites: Footprints, own: Footprints) -> Whitened:
        count, columns = len(neighbours.sites), self.table.shape[1]
        if self.inverse_root is not None and not own.amplitude.any():
            return Whitened(self.table, np.zeros((count, columns)), np.zeros(count))
        if self.inverse_root is not None:
            # A product for each site, so that its bits do not depend on the others.
            gain = covariances(self.metric, own, self.observed)[:, None] @ self.inverse_root.T
            return Whitened(self.table, (gain @ self.table)[:, 0], (gain**2).sum(axis=(1, 2)))
        pairs = int((neighbours.stop - neighbours.start).sum())
        result = Whitened(np.empty((pairs, columns)), np.zeros((count, columns)), np.zeros(count))
        given = self.metric, self.observed, self.variance, self.table
        if not whiten(*given, sites, neighbours, self.most, result):
            raise NumericalError(_SINGULAR)
        return result


def _scaled(table: Floats, filter: Filter) -> Scaled:
    width = (table.shape[1] - 1) // (1 + filter.stochastic)
    parts = table[:, :width], table[:, -1], table[:, width:-1]
    return Scaled(*map(np.ascontiguousarray, parts))
