"""What an update counted, as report fields and as warnings."""

import logging
from typing import Any

import numpy as np

from enkf_cli.config.method import FilterConfig
from enkf_cli.engine.execution.resources import Plan
from enkf_cli.engine.execution.tasks import Totals
from enkf_cli.engine.local.cells import ABOVE, BELOW, PARTLY_MISSING
from enkf_cli.filters.catalogue import solver_of
from enkf_cli.forecast.files.gaps import Gaps
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.reports.excess import warn_of_clipping, warn_of_range

logger = logging.getLogger(__name__)

_EVENTS = {
    "missing_roots": (logging.INFO, "had no square root for pi, and used C2 = 0"),
    "iteration_fallbacks": (logging.DEBUG, "found pi's root by iteration, which is slower"),
    "schur_fallbacks": (logging.INFO, "went from pi's fast solver to its Schur solver"),
    "svd_fallbacks": (logging.INFO, "had very precise observations, and were solved by SVD"),
    "ill_conditioned": (
        logging.WARNING,
        "have observations so precise that pi keeps fewer than six digits of the spread; "
        "check error_std, or set filter.name to letkf or enkf",
    ),
}


def describe_update(config: FilterConfig, plan: Plan, totals: Totals) -> dict[str, Any]:
    """The `update` part of the report."""
    events = totals.events
    for event, (level, text) in _EVENTS.items():
        if events[event]:
            logger.log(
                level, "%d of %d local analyses %s", events[event], events["local_analyses"], text
            )
    return {
        "solver": solver_of(config.name, config.solver),
        **{event: events[event] for event in ("local_analyses", *_EVENTS)},
        "workers": plan.workers,
        "out_of_core": plan.out_of_core,
    }


def describe_variables(
    ensemble: Ensemble, totals: Totals, gaps: dict[str, Gaps]
) -> dict[str, dict[str, Any]]:
    """The `variables` part of the report."""
    described = {}
    for name, field in ensemble.fields.items():
        if not field.analysed:
            continue
        counts, squares = totals.tallies[name]
        clipped = int(counts[BELOW] + counts[ABOVE])
        if clipped:
            logger.info("%s: %d values were clipped to [%g, %g]", name, clipped, *field.bounds)
        warn_of_clipping(field, squares)
        warn_of_range(field, gaps[name], totals.means[name])
        if counts[PARTLY_MISSING]:
            logger.warning(
                "%s: %d cells are missing in some members only, and were left as they were in "
                "all; %s lacks the most",
                name,
                counts[PARTLY_MISSING],
                ensemble.label(int(gaps[name].counts.argmax())),
            )
        by_level = (
            squares[:, :4]
            .reshape(-1, field.vertical.levels if field.vertical else 1, 4)
            .sum(axis=0)
        )
        with np.errstate(invalid="ignore"):
            increment, before, after = np.sqrt(by_level[:, 1:] / by_level[:, :1]).T.tolist()
        described[name] = {
            "companion_of": field.leader,
            "clipped": clipped,
            "partly_missing": int(counts[PARTLY_MISSING]),
            "increment_rms": increment,
            "forecast_spread": before,
            "analysis_spread": after,
        }
    return described


def describe_other_records(one: Totals, every: Totals) -> None:
    """Tell what a smoother met beyond the analysed record, which alone the report describes."""
    for name, tally in every.tallies.items():
        counts = tally.counts - one.tallies[name].counts
        if (clipped := counts[BELOW] + counts[ABOVE]) > 0:
            logger.info("%s: %d values of the other records were clipped", name, clipped)
        if counts[PARTLY_MISSING]:
            logger.warning(
                "%s: %d cells of the other records are missing in some members only, and were "
                "left as they were in all",
                *(name, counts[PARTLY_MISSING]),
            )
