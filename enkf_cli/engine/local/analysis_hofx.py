"""H(x) of the analysis."""

from collections import Counter
from functools import partial

import numpy as np

from enkf_cli.engine.execution.state import State
from enkf_cli.engine.local.cells import STATISTICS
from enkf_cli.engine.local.groups import Grouping
from enkf_cli.engine.local.localisation import NO_HEIGHT, LocatedSource
from enkf_cli.engine.local.tiles import Sites, Strip, update_columns
from enkf_cli.support.arrays import Floats

_ESTIMATES_A_TASK = 4096


def observe_analysis(grouping: Grouping, state: State) -> None:
    """Set `analysis` of each source: by H where the analysed record gives it, else estimated."""
    changed = []
    for source in grouping.sources:
        observed, h = source.screened.observed, source.screened.operator
        if grouping.idle or not len(source.used) or (h and not h.changes):
            observed.analysis = observed.forecast
        else:
            changed.append(source.screened)
            if not source.screened.in_state.all():
                observed.analysis = _estimate(grouping, source)
    grouping.release()
    for screened in changed:
        if (h := screened.operator) and screened.in_state.any():
            values = h(state, screened.in_state, h.field.stored.record)
            if screened.observed.analysis is None:
                screened.observed.analysis = values
            else:
                screened.observed.analysis[screened.in_state] = values
            if screened.means:
                screened.means.average_where(screened.observed.analysis, screened.in_state)


def _estimate(grouping: Grouping, source: LocatedSource) -> Floats:
    """H(x) from a file or from another time is analysed as if it were a cell at its position."""
    forecast = source.screened.observed.forecast
    analysis = np.full_like(forecast, np.nan)
    rows = ~source.screened.in_state & np.isfinite(forecast).all(axis=1)
    if source.reach.horizontal < np.inf:
        rows &= np.isfinite(source.points).all(axis=1)
    if not (count := int(np.count_nonzero(rows))):
        return analysis
    heights = (
        source.heights[rows, None] if grouping.localisation.vertical_axis.active else NO_HEIGHT
    )
    sites = Sites(source.points[rows], heights, np.ones(count))
    analyser = grouping.analyser(stands_for(grouping, source), sites)
    static = None
    if grouping.static:
        sites, static = grouping.static.estimated(source, rows, sites)
    sites = sites.sharing(analyser, Counter())
    values = np.ascontiguousarray(forecast[rows].T[:, None, :])
    statistics, observed = np.empty((STATISTICS, 1, count)), source.screened.observed
    factor = np.broadcast_to(observed.prior_factor if analyser.prepared else 1.0, len(rows))
    factor = factor[None, rows]
    bounds = source.screened.bounds if analyser.filter.probit else (-np.inf, np.inf)

    def estimate_from(first: int) -> None:
        part = sites.take(slice(first, first + _ESTIMATES_A_TASK))
        strip = Strip(observed.name, values, statistics, first, bounds, first, factor)
        strip.static = None if static is None else static[..., first:]
        update_columns(analyser, part, [strip], Counter())

    work = [partial(estimate_from, first) for first in range(0, count, _ESTIMATES_A_TASK)]
    list(grouping.threads.run("Observing", work, len(work)))
    analysis[rows] = values[:, 0].T
    return analysis


def stands_for(grouping: Grouping, source: LocatedSource) -> str | None:
    """The variable that an estimate is updated like. With none, every source updates it."""
    h, observes = source.screened.operator, source.screened.config.observes
    if h:
        return next(field.name for field in h.fields if field.analysed)
    return None if observes in grouping.localisation.ensemble.derived else observes
