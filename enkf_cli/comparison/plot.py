"""compare.png: bars of RMSE, spread and time."""

from typing import Any

import numpy as np

from enkf_cli.comparison.table import Row, by_target
from enkf_cli.reports.canvas import COLOURS, MUTED, drawing, figure, label, png
from enkf_cli.reports.wording import number

_MOST_TARGETS = 6
_AGAINST = {"truth": "the truth of", "withheld": "withheld", "assimilated": "assimilated"}


def plot(rows: list[Row]) -> bytes:
    """A line of panels for each variable or source. Failed contenders keep an empty place."""
    failed = {row["label"]: row["status"] == "failed" for row in rows}
    groups = list(by_target(rows).items())[:_MOST_TARGETS]
    with drawing():
        sheet = figure(7.4, max(len(groups), 1) * min(1.1 + 0.24 * len(failed), 20))
        sheet.set_layout_engine("constrained")
        strips = sheet.subfigures(max(len(groups), 1), squeeze=False)[:, 0]
        for strip, ((against, name), group) in zip(strips, groups, strict=False):
            strip.suptitle(f"Against {_AGAINST[against]} {label(name, '')}", fontsize=9.5)
            _strip(strip.subplots(1, 3, sharey=True), group, failed)
        return png(sheet)


def _strip(panels: Any, rows: list[Row], failed: dict[str, bool]) -> None:
    places, units = [list(failed).index(row["label"]) for row in rows], rows[0]["units"]
    titles = label("RMSE", units), label("spread", units), "update (s)"
    for axes, key, title in zip(panels, ("rmse", "spread", "update_seconds"), titles, strict=True):
        values, before = (
            np.array([row.get(name) for row in rows], float) for name in (key, f"forecast_{key}")
        )
        timed = key == "update_seconds"
        bars = axes.barh(places, values, 0.62, color=MUTED if timed else COLOURS["analysis"])
        axes.bar_label(bars, [number(row[key]) for row in rows], padding=3, fontsize=7.5)
        axes.plot(before, places, "|", color=COLOURS["forecast"], markersize=11, mew=1.5)
        axes.set_xlabel(title)
        axes.margins(x=0.25)
        axes.grid(False, axis="y")
    legend = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 2}
    panels[0].legend([panels[0].patches[0], *panels[0].lines], ["analysis", "forecast"], **legend)
    names = [label(name, "failed" * lost) for name, lost in failed.items()]
    panels[0].set_yticks(range(len(names)), names)
    panels[0].set_ylim(len(names) - 0.4, -0.6)
