"""Superobservations: one weighted mean in place of all the observations of a box.

With weights w_i = s_i^-2 / sum(s_j^-2) for errors s_i that have the correlation r, the mean has
the error variance (1 - r) sum(w_i² s_i²) + r (sum(w_i s_i))². Its H(x) is the same mean of the
members' H(x), so the averaging itself adds no error of representation.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.geometry.space import Space
from enkf_cli.observations.screening.boxes import boxes, firsts
from enkf_cli.observations.table import Status, Statuses, Table
from enkf_cli.support.arrays import Bools, Floats, Ints


class Merged(NamedTuple):
    """A source in which the first row of each box stands for all of it."""

    table: Table
    forecast: Floats
    status: Statuses
    merged_into: Ints | None  # for a MERGED row, the row that stands for it; else -1
    means: "Means | None" = None  # None where nothing was merged


class Means:
    """Weighted means over the boxes that hold more than one observation."""

    def __init__(self, rows: Ints, box: Ints, error_std: Floats) -> None:
        order = np.argsort(box, kind="stable")
        order = order[np.bincount(box)[box[order]] > 1]
        self.rows = rows[order]
        self.starts = firsts(box[order])
        self.heads = self.rows[self.starts]
        self.box = np.searchsorted(self.starts, np.arange(len(order)), side="right") - 1
        errors = error_std[self.rows]
        precision = (np.minimum.reduceat(errors, self.starts)[self.box] / errors) ** 2
        self.weights = precision / self.total(precision)[self.box]

    def total(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts, axis=0)

    def of(self, values: Floats) -> Floats:
        """The mean in each box of values given for `rows`."""
        return self.total((values.T * self.weights).T)

    def put(self, column: Floats, means: Floats) -> Floats:
        column = column.copy()
        column[self.heads] = means
        return column

    def averaged(self, column: Floats, period: float = 0.0) -> Floats:
        """A column with the mean in each head. Offsets from the head keep equal values exact."""
        offsets = column[self.rows] - column[self.heads][self.box]
        if period:
            offsets -= period * np.round(offsets / period)
        return self.put(column, column[self.heads] + self.of(offsets))

    def throughout(self, true: Bools) -> Bools:
        """A column that is true in a head only where it is for the whole box."""
        true = true.copy()
        true[self.heads] = np.logical_and.reduceat(true[self.rows], self.starts)
        return true

    def average_where(self, members: Floats, chosen: Bools) -> None:
        """Put the mean of its box in each chosen head."""
        chosen = chosen[self.heads]
        members[self.heads[chosen]] = self.of(members[self.rows])[chosen]


def merge(
    table: Table, source: SourceConfig, status: Statuses, forecast: Floats, space: Space
) -> Merged:
    """Merge the accepted observations of each box into the first of them."""
    settings, rows = source.qc.superobs, np.flatnonzero(status == 0)
    if settings is None:
        return Merged(table, forecast, status, None)
    merged_into = np.full(len(table), -1, np.int64)
    if not len(rows):
        return Merged(table, forecast, status, merged_into)
    box, _ = boxes(table, rows, settings, space, f"{source.label}: qc.superobs")
    means = Means(rows, box, table.error_std)
    merged_into[means.rows] = means.heads[means.box]
    merged_into[means.heads] = -1
    status = np.where(merged_into >= 0, Status.MERGED, status).astype(np.int8)

    shares, r = means.weights * table.error_std[means.rows], settings.error_correlation
    error_std = np.sqrt((1 - r) * means.total(shares**2) + r * means.total(shares) ** 2)
    x, y = _centres(table, means, space)
    z, time, hofx = (
        c if c is None else means.averaged(c) for c in (table.z, table.time, table.hofx)
    )
    table = replace(
        table,
        value=means.averaged(table.value),
        error_std=means.put(table.error_std, error_std),
        x=x,
        y=y,
        z=z,
        time=time,
        hofx=hofx,
    )
    return Merged(table, means.averaged(forecast), status, merged_into, means)


def _centres(table: Table, means: Means, space: Space) -> list[Floats | None]:
    x, y = table.x, table.y
    if not space.spherical or x is None or y is None:
        axes = zip((x, y), space.period, strict=True)
        return [axis if axis is None else means.averaged(axis, period) for axis, period in axes]
    a, b, c = means.of(space.embed(x[means.rows], y[means.rows])).T
    turn = (np.degrees(np.arctan2(b, a)) - x[means.heads] + 180) % 360 - 180
    latitude = np.degrees(np.arctan2(c, np.hypot(a, b)))
    return [means.put(x, x[means.heads] + turn), means.put(y, latitude)]
