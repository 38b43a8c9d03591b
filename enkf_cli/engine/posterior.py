"""H(x) of the analysis."""

from collections import Counter
from functools import partial

import numpy as np

from enkf_cli.arrays import Floats
from enkf_cli.engine.cells import STATISTICS
from enkf_cli.engine.placement import NO_HEIGHT, Placed
from enkf_cli.engine.state import State
from enkf_cli.engine.tiles import Sites, Slab, update_columns
from enkf_cli.engine.update import Update

_ESTIMATES_A_TASK = 4096


def observe_analysis(update: Update, state: State) -> None:
    """Set `analysis` of each source: by H where the analysed record gives it, else estimated."""
    changed = []
    for source in update.sources:
        observed, h = source.met.observed, source.met.interpolation
        if update.idle or not len(source.used) or (h and not h.field.analysed):
            observed.analysis = observed.forecast
        else:
            changed.append(source.met)
            if not source.met.in_state.all():
                observed.analysis = _estimate(update, source)
    update.release()
    for met in changed:
        if met.interpolation and met.in_state.any():
            values = met.interpolation(state, met.in_state, met.interpolation.field.stored.record)
            if met.observed.analysis is None:
                met.observed.analysis = values
            else:
                met.observed.analysis[met.in_state] = values


def _estimate(update: Update, source: Placed) -> Floats:
    """H(x) from a file or from another time is analysed as if it were a cell at its position."""
    forecast = source.met.observed.forecast
    analysis = np.full_like(forecast, np.nan)
    rows = ~source.met.in_state & np.isfinite(forecast).all(axis=1)
    if source.reach.horizontal < np.inf:
        rows &= np.isfinite(source.points).all(axis=1)
    if not (count := int(np.count_nonzero(rows))):
        return analysis
    heights = source.heights[rows, None] if update.localisation.heights.active else NO_HEIGHT
    sites = Sites(source.points[rows], heights, np.ones(count))
    assimilation = update.assimilation(source.met.config.observes, sites)
    sites = sites.sharing(assimilation, Counter())
    values = np.ascontiguousarray(forecast[rows].T[:, None, :])
    slab = partial(Slab, source.met.observed.name, values, np.empty((STATISTICS, 1, count)))

    def estimate_from(first: int) -> None:
        part = sites.take(slice(first, first + _ESTIMATES_A_TASK))
        update_columns(assimilation, part, [slab(first)], Counter())

    work = [partial(estimate_from, first) for first in range(0, count, _ESTIMATES_A_TASK)]
    list(update.threads.run("Observing", work, len(work)))
    analysis[rows] = values[:, 0].T
    return analysis
