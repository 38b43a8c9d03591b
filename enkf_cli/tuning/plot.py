"""tune.png: the score against each setting."""

from typing import Any

import numpy as np

from enkf_cli.reports.canvas import COLOURS, MUTED, drawing, figure, label, png

_ACROSS, _MOST = 3, 18  # panels


def plot(settings: list[dict[str, Any]]) -> bytes:
    """A panel for each setting that has a curve, the changed ones first."""
    drawn = sorted((s for s in settings if s["curve"]), key=lambda s: not s["changed"])[:_MOST]
    across = min(max(len(drawn), 2), _ACROSS)
    down = max(-(-len(drawn) // across), 1)
    with drawing():
        sheet = figure(2.9 * across, 2.2 * down + 0.6)
        sheet.set_layout_engine("constrained")
        sheet.suptitle("CRPS of unseen observations, over that with the tuned config", fontsize=9.5)
        for number, setting in enumerate(drawn):
            axes = sheet.add_subplot(down, across, number + 1)
            _panel(axes, setting)
            axes.set_ylabel("" if number % across else "change (%); lower is better")
        handles = {h.get_label(): h for a in sheet.axes for h in a.get_legend_handles_labels()[0]}
        sheet.legend(handles.values(), handles, loc="outside lower center", ncols=3)
        return png(sheet)


def _panel(axes: Any, setting: dict[str, Any]) -> None:
    keys, blue = ("value", "change", "uncertainty"), COLOURS["analysis"]
    values, change, margin = np.array([[p[k] for k in keys] for p in setting["curve"]], float).T
    band = 100 * (change - margin), 100 * (change + margin)
    axes.fill_between(values, *band, color=blue, alpha=0.15, lw=0, label="95% interval")
    axes.axhline(0, color=MUTED, linewidth=0.6)
    axes.plot(values, 100 * change, marker="o", color=blue)
    ticks = list(values[:: 1 + (len(values) > 4)])
    if start := setting["start"]:
        axes.axvline(start, color=COLOURS["forecast"], linestyle="--", lw=1, label="as given")
    if setting["chosen"]:
        axes.plot(setting["chosen"], 0, "o", color=blue, markersize=8, mfc="white", label="tuned")
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    axes.set_xlabel(label(setting["key"], setting["unit"]))
