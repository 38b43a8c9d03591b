"""Prior inflation of ensembles given whole, as (cells, members)."""

import numpy as np

from enkf_cli.support.arrays import Floats


def inflate(members: Floats, factors: Floats, bounds: Floats | None = None) -> None:
    """Multiply each cell's anomalies; given `bounds` (cells, 2), those of its probits.

    A cell whose factor is 1 keeps its bits, and so do equal members.
    """
    chosen = np.flatnonzero((factors != 1) & np.isfinite(members).all(axis=1))
    if not len(chosen):
        return
    rows = members[chosen]
    if bounds is None:
        _stretch(rows, factors[chosen])
    else:
        from enkf_cli.kernels.histogram import rank_probits, rows_from_probits, to_probits

        histograms = bounds[chosen], rank_probits(rows.shape[1]), np.empty_like(rows)
        to_probits(rows, *histograms)
        _stretch(rows, factors[chosen])
        rows_from_probits(rows, *histograms)
    members[chosen] = rows


def _stretch(rows: Floats, factors: Floats) -> None:
    anomalies = rows - rows[:, :1]
    anomalies -= anomalies.mean(axis=1, keepdims=True)
    anomalies *= factors[:, None] - 1
    rows += anomalies
