"""The order and the batches in which a serial filter takes observations."""

import numpy as np

from enkf_cli.support.arrays import Floats, Ints


def by_impact(anomalies: Floats, error_std: Floats) -> Ints:
    """First those that remove the greatest share of the forecast's variance, σ²/(σ² + R)."""
    return np.argsort(-(anomalies**2).sum(axis=1) / error_std**2, kind="stable")


def by_nearness(points: Floats, batch_size: int) -> Ints:
    """Halve the observations along their widest axis, between batches, until a batch is left."""
    points = np.nan_to_num(points)
    order, starts = np.arange(len(points)), np.zeros(1, np.int64)
    while (sizes := np.diff(starts, append=len(points))).max() > batch_size:
        ordered = points[order]
        extent = np.maximum.reduceat(ordered, starts) - np.minimum.reduceat(ordered, starts)
        part = np.repeat(np.arange(len(starts)), sizes)
        along = ordered[np.arange(len(part)), extent.argmax(axis=1)[part]]
        order = order[np.lexsort((along, part))]
        batches = -(-sizes // batch_size)
        starts = np.union1d(starts, starts + batches // 2 * batch_size)
    return order


def batches(kinds: Ints, batch_size: int) -> Ints:
    """For each observation, the first of its batch. A batch holds only one kind."""
    numbers = np.arange(len(kinds))
    run_start = np.maximum.accumulate(np.where(np.diff(kinds, prepend=kinds[0]) != 0, numbers, 0))
    return numbers - (numbers - run_start) % batch_size
