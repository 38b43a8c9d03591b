"""series.png and sweep.png."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from enkf_cli.experiments.heat_map import heat_maps, tick_label
from enkf_cli.experiments.tables import CaseResult
from enkf_cli.reports.canvas import FAINT, drawing, figure, label, png
from enkf_cli.support.arrays import Floats

logger = logging.getLogger(__name__)

_MOST_LINES = 10  # as many as there are colours
_MOST_POINTS = 100  # of a series; with more, the lines hide each other
_MARKERS = "os^vD<>ph*"
_DASHES = ("-", "--", ":")  # equivalent filters draw the same line


def plots(outcomes: Sequence[CaseResult], sweep: dict[str, list[Any]]) -> dict[str, bytes]:
    """The pictures, by file name."""
    runs: dict[str, list[CaseResult]] = {}
    for outcome in outcomes:
        runs.setdefault(outcome.case.run, []).append(outcome)
    if len(runs) > _MOST_LINES:
        logger.info("the plots show the first %d of %d runs", _MOST_LINES, len(runs))
        runs = dict(list(runs.items())[:_MOST_LINES])
    varied = {key: values for key, values in sweep.items() if len(values) > 1}
    with drawing():
        few = len(outcomes) <= _MOST_LINES
        shown = outcomes if few else [min(own, key=CaseResult.rank) for own in runs.values()]
        sheets = {"series.png": _series(shown)}
        if len(varied) == 1:
            sheets["sweep.png"] = _lines(runs, *varied.popitem())
        elif len(varied) == 2:
            sheets["sweep.png"] = heat_maps(runs, varied)
        elif varied:
            logger.info("sweep.png is drawn only where one or two keys are swept")
        return {name: png(sheet) for name, sheet in sheets.items()}


def _pair(x_label: str, y_labels: tuple[str, str], lines: int, shared: bool) -> Any:
    """Two panels, with room below them for a legend."""
    sheet = figure(7.4, 2.9 + 0.17 * math.ceil(lines / 2))
    sheet.set_layout_engine("constrained")
    panels = sheet.subplots(1, 2, sharex=True, sharey=shared)
    for axes, y_label in zip(panels, y_labels, strict=True):
        axes.set(xlabel=label(x_label, ""), ylabel=y_label)
    return panels


def _finished(panels: Any, names: Sequence[str]) -> Any:
    for axes in panels:
        values = np.concatenate([np.asarray(line.get_ydata(), float) for line in axes.lines])
        _scale(axes, "y", values[np.isfinite(values)])
    texts = ["".join(c if c.isprintable() else " " for c in name[:72]) for name in names]
    sheet = panels[0].figure
    sheet.legend(panels[0].lines, texts, loc="outside lower center", ncols=2, handlelength=2.5)
    return sheet


def _scale(axes: Any, name: str, values: Floats) -> None:
    """Make an axis logarithmic if its values lie far apart. Its own labels would need mathtext."""
    from matplotlib.ticker import LogLocator, NullLocator

    if len(values) and 0 < 15 * values.min() < values.max():
        axes.set(**{f"{name}scale": "log"})
        axis, narrow = getattr(axes, f"{name}axis"), values.max() < 300 * values.min()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,)))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(lambda value, _: f"{value:g}")


def _series(outcomes: Sequence[CaseResult]) -> Any:
    panels = _pair("cycle", ("analysis RMSE", "analysis spread"), len(outcomes), shared=True)
    burn_in = min(outcome.case.setup.burn_in for outcome in outcomes)
    for axes, score in zip(panels, ("rmse", "spread"), strict=True):
        for number, outcome in enumerate(outcomes):
            axes.plot(*_median_series(outcome, score), _DASHES[number % 3], linewidth=1.1)
        axes.locator_params(axis="x", integer=True)
        if burn_in:
            axes.axvspan(0, burn_in, color=FAINT, alpha=0.6, linewidth=0, zorder=0)
    return _finished(panels, [o.case.label + " (diverged)" * (o.rank()[0] > 0) for o in outcomes])


def _median_series(outcome: CaseResult, score: str) -> tuple[Floats, Floats]:
    """The median over the seeds that are still running, averaged over stretches."""
    series = [result.series for result in outcome.results.values()]
    cycles = np.array(max((each["cycle"] for each in series), key=len), float)
    values = np.full((len(series), len(cycles)), np.nan)
    for row, each in zip(values, series, strict=True):
        row[: len(each[score])] = each[score]
    starts = np.arange(0, len(cycles), len(cycles) // _MOST_POINTS or 1)
    sizes = np.diff(starts, append=len(cycles))
    medians = np.nanmedian(values, axis=0)
    return np.add.reduceat(cycles, starts) / sizes, np.add.reduceat(medians, starts) / sizes


def _lines(runs: dict[str, list[CaseResult]], key: str, values: list[Any]) -> Any:
    """RMSE and update time against the swept key. A cross marks where a seed diverged."""
    panels = _pair(key, ("analysis RMSE", "update (ms of processor time)"), len(runs), shared=False)
    numeric = all(type(value) in (int, float) for value in values)
    x = np.array(values if numeric else range(len(values)), float)
    order = np.argsort(x)
    for number, outcomes in enumerate(runs.values()):
        rows = [outcomes[place].summary() for place in order]
        rmse, least, most, seconds, diverged = (
            np.array([row[name] for row in rows], float)
            for name in ("rmse", "rmse_min", "rmse_max", "update_seconds", "diverged")
        )
        style = {"marker": _MARKERS[number], "color": f"C{number}", "fillstyle": "none"}
        style["linestyle"] = _DASHES[number % 3] if numeric else "none"
        panels[0].plot(x[order], rmse, **style, markersize=5)
        panels[0].vlines(x[order], least, most, color=f"C{number}", alpha=0.25, linewidth=2)
        panels[1].plot(x[order], 1e3 * seconds, **style, markersize=5)
        for place in x[order][diverged > 0]:
            where = {"xycoords": ("data", "axes fraction"), "ha": "center", "va": "top"}
            panels[0].annotate("×", (place, 1 - 0.04 * number), color=f"C{number}", **where)
    if any(outcome.rank()[0] for outcomes in runs.values() for outcome in outcomes):
        panels[0].set_title("×: a seed diverged", loc="right", fontsize=8)
    _scale(panels[0], "x", x)
    if not numeric:
        panels[0].set_xlim(-0.5, len(x) - 0.5)
    if not numeric or len(values) <= 8:
        panels[0].set_xticks(x, [tick_label(value) for value in values])
    return _finished(panels, list(runs))
