"""The scores of predictions, and how much of a difference between two may be chance.

Errors at nearby places go together, so a sample is cut into compact blocks, and only whole blocks
count as independent.
"""

import math
from typing import Any

import numpy as np

from enkf_cli.observations.observed import Observed
from enkf_cli.support.arrays import Floats, Ints

_HALVINGS = 5  # of a sample: at most 32 blocks


def blocks(points: Floats) -> Ints:
    """A number for each point (n, 3), from 0. Points at one place share a block."""
    block = np.zeros(len(points), np.int64)
    if not np.isfinite(points).all():
        return np.arange(len(points)) % 2**_HALVINGS
    rows = np.arange(len(points))
    for _ in range(_HALVINGS if len(points) else 0):
        counts = np.bincount(block)
        starts = np.cumsum(counts) - counts
        ordered = points[np.argsort(block, kind="stable")]
        high, low = np.maximum.reduceat(ordered, starts), np.minimum.reduceat(ordered, starts)
        axis = (high - low).argmax(axis=1)
        along = points[rows, axis[block]]
        middle = along[np.lexsort((along, block))][starts + counts // 2]
        lowest = middle == low[np.arange(len(axis)), axis]
        upper = np.where(lowest[block], along > middle[block], along >= middle[block])
        block = np.unique(2 * block + upper, return_inverse=True)[1]
    return block


def relative_change(before: Floats, after: Floats, block: Ints) -> tuple[float, float]:
    """Σ after / Σ before − 1, and the half-width of its 95% interval; NaN with under 3 blocks."""
    total, count = float(before.sum()), np.count_nonzero(np.bincount(block))
    if not total > 0:
        return (0.0, 0.0) if not after.any() else (math.nan, math.nan)
    ratio = float(after.sum()) / total
    if count < 3:
        return ratio - 1, math.nan
    residuals, freedom = np.bincount(block, after - ratio * before), count - 1
    student = 1.96 + 2.37 / freedom + 2.8 / freedom**2 + 3.7 / freedom**3  # within 1% from 2 on
    return ratio - 1, student * math.sqrt(float(residuals @ residuals) * count / freedom) / total


def normal_crps(miss: Floats, std: Floats) -> Floats:
    """The CRPS of a normal distribution whose mean misses by so much."""
    from scipy.special import erf

    z = miss / std
    density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return np.asarray(std * (z * erf(z / math.sqrt(2)) + 2 * density - 1 / math.sqrt(math.pi)))


def cross_validation_scores(source: Observed) -> dict[str, Any] | None:
    """The entry `cross_validation` of a source in the report."""
    made = source.cross_validated
    if made is None or not (known := np.isfinite(made.mean)).any():
        return None
    value, block = source.table.value[made.rows], blocks(made.points)
    before, after = (value - source.forecast_moments[0][made.rows]) ** 2, (value - made.mean) ** 2

    def change(old: Floats) -> dict[str, Any]:
        both = np.flatnonzero(known[: len(old)] & np.isfinite(old))
        squares, margin = relative_change(old[both], after[both], block[both])
        root = math.sqrt(1 + squares)
        uncertainty = margin / (2 * root) if root > 0 else 0.0
        return {"count": len(both), "change": root - 1, "uncertainty": uncertainty}

    return {
        "count": np.count_nonzero(known),
        "forecast_rmse": np.sqrt(before[known].mean()),
        "rmse": np.sqrt(after[known].mean()),
        **change(before),
        "expected_rmse": np.sqrt(np.mean(made.expected[known] ** 2)),
        "reached": np.count_nonzero(made.neighbours[known]),
        "blocks": len(np.unique(block[known & (made.neighbours > 0)])),
        "left_out": made.left_out,
        "mean_of": made.mean_of,
        "by_source": {
            name: change((value[: len(mean)] - mean) ** 2) for name, mean in made.without.items()
        },
    }
