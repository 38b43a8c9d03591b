"""The page of a cycling job: its scores over time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from enkf_cli.output.durable import write_atomically
from enkf_cli.reports import canvas
from enkf_cli.reports.canvas import COLOURS, Picture
from enkf_cli.reports.cross_validation import findings, influences, over_cycles
from enkf_cli.reports.markup import render
from enkf_cli.reports.verdict import evidence, verdict
from enkf_cli.support.arrays import Floats

Report = dict[str, Any]

_MOST_POINTS = 250  # in a line; beyond that, each point is the mean of several cycles
_MOST_DRAWN = 4  # variables, and sources
_SCORES = ("rmse", "bias", "spread", "crps")
_CAUSES = ("#0a8f4f", "#b5179e", "#8a6d3b")  # the colours of the other sources that are drawn
_FREE = "free"  # beside the forecast and the analysis, where a job has a free run


def write_history_page(reports: Sequence[Report], path: Path, title: str) -> None:
    """Write the page, atomically, from the reports of the cycles in order of time."""
    overall = _overall(reports)
    sections = []
    if reports:
        with canvas.drawing():
            sections = _sections(_Timeline(reports), overall)
    page = render(
        "history.html",
        title=title,
        reports=reports,
        verdict=verdict(overall),
        evidence=evidence(overall),
        unseen=findings(overall),
        influences=influences(overall),
        sections=sections,
        free=_against_free_run(reports, overall),
        cycles_per_point=_cycles_per_point(reports),
        undrawn=sum(max(len(entries) - _MOST_DRAWN, 0) for entries in overall.values()),
    )
    write_atomically(path, page)


def _series(reports: Sequence[Report], *keys: str) -> Floats:
    """One number of each report; NaN where a cycle lacks it."""
    values: list[Any] = list(reports)
    for key in keys:
        values = [value.get(key) if value else None for value in values]
    return np.array(values, np.float64)


def _mean(values: Floats) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else None


def _overall(reports: Sequence[Report]) -> Report:
    """The time means of the scores, laid out as the report of one analysis."""
    overall: Report = {"verification": {}, "observations": {}}
    for part, entries in overall.items():
        for report in reports:
            for name, entry in report.get(part, {}).items():
                known = entries.setdefault(name, {"units": "", "assimilated": 0, "scored": 0})
                known["units"] = entry.get("units") or known["units"]
                known["assimilated"] += entry.get("assimilated", 0)
                known["scored"] += entry.get("scored", 0)
        for name, entry in entries.items():
            for stage in COLOURS:
                entry[stage] = {s: _mean(_series(reports, part, name, stage, s)) for s in _SCORES}
    for name, entry in overall["observations"].items():
        each = (r.get("observations", {}).get(name, {}).get("cross_validation") for r in reports)
        entry["cross_validation"] = over_cycles(list(filter(None, each)))
    return overall


def _against_free_run(reports: Sequence[Report], overall: Report) -> list[Report]:
    """The mean RMSE of the free run and of the forecast, over the cycles that have both."""
    rows = []
    for item in evidence(overall):
        part = "verification" if item.against == "truth" else "observations"
        free, own = (_series(reports, part, item.name, s, "rmse") for s in (_FREE, "forecast"))
        if (both := np.isfinite(free + own)).any() and free[both].any():
            means = {"free": float(free[both].mean()), "forecast": float(own[both].mean())}
            rows.append({"item": item, "cycles": int(both.sum()), **means})
    return rows


def _cycles_per_point(reports: Sequence[Report]) -> int:
    return -(-len(reports) // _MOST_POINTS)


class _Timeline:
    """Charts over the cycles. They lie at equal steps, so that any calendar will do."""

    def __init__(self, reports: Sequence[Report]) -> None:
        self._reports = reports
        self._point = np.arange(len(reports)) // _cycles_per_point(reports)
        self._x = self._averaged(np.arange(float(len(reports))))

    def _averaged(self, values: Floats) -> Floats:
        known = np.isfinite(values)
        counts = np.bincount(self._point, known)
        return np.bincount(self._point, np.where(known, values, 0)) / np.where(
            counts, counts, np.nan
        )

    def chart(self, quantity: str, units: str = "") -> Any:
        """Empty axes, with some cycles named by their time."""
        axes = canvas.chart("", canvas.label(quantity, units), canvas.WIDE)
        last = len(self._reports) - 1
        ticks = np.unique(np.linspace(0, last, 4).round().astype(int))
        axes.set_xticks(ticks, [self._label(tick) for tick in ticks])
        axes.set_xlim(-0.04 * last - 0.5, 1.06 * last + 0.5)
        return axes

    def _label(self, cycle: int) -> str:
        time = self._reports[cycle].get("time")
        return time.replace("T", "\n").removesuffix(":00") if time else f"cycle {cycle + 1}"

    def plot(self, axes: Any, keys: tuple[str, ...], **style: Any) -> None:
        """Draw one number of the reports. A point between two gaps gets a dot, to be seen."""
        values = self._averaged(_series(self._reports, *keys))
        known = np.pad(np.isfinite(values), 1)
        if known.any():
            alone = known[1:-1] & ~known[:-2] & ~known[2:]
            axes.plot(self._x, values, marker="o", markevery=alone.tolist(), lw=1.2, **style)

    def band(self, axes: Any, keys: tuple[str, ...], **style: Any) -> None:
        """Shade the `uncertainty` around a `change`."""
        middle, half = (_series(self._reports, *keys, key) for key in ("change", "uncertainty"))
        middle, half = self._averaged(middle), self._averaged(half)
        half /= np.sqrt(np.bincount(self._point))
        axes.fill_between(self._x, middle - half, middle + half, alpha=0.15, lw=0, **style)


def _sections(timeline: _Timeline, overall: Report) -> list[tuple[str, str, list[Picture]]]:
    sections = []
    for name, entry in list(overall["verification"].items())[:_MOST_DRAWN]:
        keys = ("verification", name)
        pictures = [_errors(timeline, keys, entry["units"]), _bias(timeline, keys, entry["units"])]
        sections.append(("Variable", name, pictures))
    for name, entry in list(overall["observations"].items())[:_MOST_DRAWN]:
        keys = ("observations", name)
        pictures = [_errors(timeline, keys, entry["units"]), _bias(timeline, keys, entry["units"])]
        pictures += [_unseen(timeline, keys, entry)] if entry["cross_validation"] else []
        sections.append(("Source", name, [*pictures, *_health(timeline, keys)]))
    axes = timeline.chart("time", "s")
    timeline.plot(axes, ("timing", "total"), color=canvas.MUTED)
    axes.set_ylim(bottom=0)
    return [*sections, ("", "The run", [canvas.picture(axes, "Time of each analysis")])]


def _errors(timeline: _Timeline, keys: tuple[str, str], units: str) -> Picture:
    axes = timeline.chart("RMSE and spread", units)
    for stage, colour in COLOURS.items():
        timeline.plot(axes, (*keys, stage, "rmse"), color=colour, label=stage)
        timeline.plot(axes, (*keys, stage, "spread"), color=colour, linestyle=":")
    timeline.plot(axes, (*keys, _FREE, "rmse"), color=canvas.MUTED, label="free run")
    axes.set_ylim(bottom=0)
    title = "Error against the truth" if keys[0] == "verification" else "Departures"
    return canvas.picture(axes, title, "Solid: RMSE. Dotted: spread.")


def _bias(timeline: _Timeline, keys: tuple[str, str], units: str) -> Picture:
    axes = timeline.chart("bias", units)
    axes.axhline(0, color=canvas.MUTED, linewidth=0.6)
    for stage, colour in COLOURS.items():
        timeline.plot(axes, (*keys, stage, "bias"), color=colour, label=stage)
    timeline.plot(axes, (*keys, _FREE, "bias"), color=canvas.MUTED, label="free run")
    reference = "Truth" if keys[0] == "verification" else "Observation"
    return canvas.picture(axes, "Bias", f"{reference} minus ensemble mean.")


def _unseen(timeline: _Timeline, keys: tuple[str, str], entry: Report) -> Picture:
    axes, own = timeline.chart("change of RMSE"), (*keys, "cross_validation")
    axes.axhline(0, color=canvas.MUTED, linewidth=0.6)
    timeline.band(axes, own, color=COLOURS["analysis"])
    timeline.plot(axes, (*own, "change"), color=COLOURS["analysis"], label="all sources")
    for cause, colour in zip(entry["cross_validation"]["by_source"], _CAUSES, strict=False):
        name = canvas.label(f"by {cause[:16]}", "")
        timeline.plot(axes, (*own, "by_source", cause, "change"), color=colour, label=name)
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%".replace("-", "−"))
    note = "Prediction against forecast, with its 95% interval. Below zero is better."
    return canvas.picture(axes, "At unseen observations", note)


def _health(timeline: _Timeline, keys: tuple[str, str]) -> list[Picture]:
    ratio, counts = timeline.chart("ratio"), timeline.chart("observations")
    ratio.axhline(1, color=canvas.INK, linestyle="--", linewidth=0.8, label="ideal")
    timeline.plot(ratio, (*keys, "consistency", "ratio"), color=COLOURS["forecast"])
    ratio.set_ylim(0, max(ratio.get_ylim()[1], 1.5))
    timeline.plot(counts, (*keys, "read"), color=canvas.MUTED, label="read")
    timeline.plot(counts, (*keys, "assimilated"), color=COLOURS["analysis"], label="assimilated")
    counts.set_ylim(0, 1.05 * counts.get_ylim()[1])
    note = "Forecast RMSE over √(spread² + error²). A lasting rise warns of filter divergence."
    return [canvas.picture(ratio, "Departures ÷ expected", note), canvas.picture(counts, "Count")]
