"""Charts of the numbers in the report."""

from typing import Any

import numpy as np

from enkf_cli.reports import canvas
from enkf_cli.reports.canvas import COLOURS, Picture
from enkf_cli.reports.page.layers import PlotAxis
from enkf_cli.support.arrays import Floats

Entry = dict[str, Any]

_RANKS = "Flat is right; a U is too little spread, a dome too much, a slope bias."


def source_pictures(source: Entry) -> list[Picture]:
    """What a source has numbers for."""
    drawings = {
        "departure_histogram": _departures,
        "rank_histogram": _source_ranks,
        "spread_error": _spread_error,
        "profile": _profile,
    }
    return [draw(source) for key, draw in drawings.items() if source[key]]


def _floats(values: list[float | None]) -> Floats:
    return np.array(values, np.float64)


def _steps(axes: Any, heights: Any, edges: Any, stage: str) -> None:
    if stage == "forecast":
        axes.stairs(heights, edges, fill=True, color=COLOURS[stage], alpha=0.2)
    axes.stairs(heights, edges, color=COLOURS[stage], linewidth=1.3, label=stage)


def _departures(source: Entry) -> Picture:
    histogram = source["departure_histogram"]
    axes = canvas.chart(canvas.label("observation − mean", source["units"]), "observations")
    for stage in COLOURS:
        _steps(axes, histogram[stage], histogram["edges"], stage)
    axes.locator_params("y", integer=True)
    return canvas.picture(axes, "Departures", "The analysis should be narrower, around zero.")


def _rank_chart(histograms: dict[str, list[float]], width: float) -> Any:
    axes = canvas.chart("members below", "share (%)", width)
    for stage, shares in histograms.items():
        edges, heights = np.arange(len(shares) + 1) - 0.5, 100 * _floats(list(shares))
        _steps(axes, heights, edges, stage)
    axes.axhline(100 / len(shares), color=canvas.INK, linestyle="--", linewidth=0.8, label="ideal")
    axes.set_ylim(0, max(axes.get_ylim()[1], 160 / len(shares)))
    axes.locator_params("x", integer=True)
    return axes


def _source_ranks(source: Entry) -> Picture:
    axes = _rank_chart({"forecast": source["rank_histogram"]}, canvas.NARROW)
    return canvas.picture(axes, "Rank histogram", f"With observation error. {_RANKS}")


def truth_ranks(scores: Entry) -> list[Picture]:
    """The rank of the truth among the members, where it was scored."""
    histograms = {stage: scores[stage]["rank_histogram"] for stage in COLOURS}
    if not all(histograms.values()):
        return []
    return [canvas.picture(_rank_chart(histograms, canvas.WIDE), "Rank of the truth", _RANKS)]


def _spread_error(source: Entry) -> Picture:
    expected, actual = (_floats(source["spread_error"][key]) for key in ("expected_rmse", "rmse"))
    units = source["units"]
    axes = canvas.chart(
        canvas.label("√(spread² + error²)", units), canvas.label("forecast RMSE", units)
    )
    top = 1.1 * np.nanmax([expected, actual], initial=0) or 1.0
    axes.plot([0, top], [0, top], color=canvas.INK, linestyle="--", linewidth=0.8, label="ideal")
    axes.plot(expected, actual, "o-", color=COLOURS["forecast"], label="groups of like spread")
    axes.set(xlim=(0, top), ylim=(0, top))
    note = "Above the line, the inflated spread or the observation error is too small."
    return canvas.picture(axes, "Spread against error", note)


def _profile(source: Entry) -> Picture:
    profile = source["profile"]
    z, units, kind = _floats(profile["z"]), profile["units"], profile["kind"]
    if units == "Pa":
        z, units = z / 100, "hPa"
    y_label = canvas.label("z" if kind in (None, "other") else kind, units)
    axes = canvas.chart(canvas.label("RMSE and bias", source["units"]), y_label)
    axes.axvline(0, color=canvas.MUTED, linewidth=0.6)
    for stage, colour in COLOURS.items():
        axes.plot(_floats(profile[stage]["rmse"]), z, "o-", color=colour, label=stage)
        axes.plot(_floats(profile[stage]["bias"]), z, "--", color=colour, linewidth=1)
    axes.yaxis.set_inverted(kind in ("depth", "pressure"))
    return canvas.picture(axes, "Departures in the vertical", "Solid: RMSE. Dashed: bias.")


def has_profile(entry: Entry, levels: PlotAxis | None) -> bool:
    """Whether a variable has several levels, and numbers for each."""
    return levels is not None and 1 < len(levels.values) == len(entry.get("increment_rms") or [])


def level_profile(entry: Entry, levels: PlotAxis | None) -> list[Picture]:
    """Spread and increment on each level, where a variable has several."""
    if levels is None or not has_profile(entry, levels):
        return []
    axes = canvas.chart(
        canvas.label("spread and increment", entry["units"]),
        canvas.label(levels.name, levels.units),
        canvas.WIDE,
    )
    style = "o-" if len(levels.values) <= 30 else "-"
    for stage, colour in COLOURS.items():
        if np.isfinite(spread := _floats(entry[f"{stage}_spread"])).any():
            axes.plot(spread, levels.values, style, c=colour, label=stage)
    axes.plot(_floats(entry["increment_rms"]), levels.values, "--", c=canvas.INK, label="increment")
    axes.set_xlim(left=0)
    axes.yaxis.set_inverted(levels.downwards)
    return [canvas.picture(axes, "Vertical profile", "Spread, and RMS increment, on each level.")]
