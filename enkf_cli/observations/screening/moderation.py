"""The error that the filter is told: `qc.moderate`, and then `variance_factor`."""

from dataclasses import replace

import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.inflation.base import Factor
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Floats


def prior_variance(hofx: Floats, prior_factor: Factor, static: Floats | float) -> Floats:
    """Of H(x), as the filter sees it: the inflated members' and the static one together."""
    variance = hofx.var(axis=1, ddof=1) if hofx.shape[1] > 1 else np.zeros(len(hofx))
    return np.asarray(prior_factor**2 * variance + static)


def moderated(
    table: Table, source: SourceConfig, hofx: Floats, prior_factor: Factor, static: Floats | float
) -> Table:
    """With the prior variance v and the departure d: r ← factor·(√((v + r)² + v·d²/K²) − v).

    Alone, an observation then moves H(x) by less than K√v, however far off it is.
    """
    limit = source.qc.moderate
    if limit is None and source.variance_factor == 1:
        return table
    variance = table.error_std**2
    if limit is not None:
        with np.errstate(all="ignore"):
            prior = prior_variance(hofx, prior_factor, static)
            pull = np.sqrt(prior) * np.abs(table.value - hofx.mean(axis=1)) / limit
            # The formula less r, in a form that cancels no digits.
            variance += pull * (pull / (np.hypot(prior + variance, pull) + prior + variance))
    return replace(table, error_std=np.sqrt(source.variance_factor * variance))
