"""The RMSE over a sweep of two keys, with a panel for each run."""

import math
from typing import Any

import numpy as np

from enkf_cli.experiments.plan import spelled
from enkf_cli.experiments.tables import CaseResult
from enkf_cli.reports.canvas import FAINT, INK, figure, label
from enkf_cli.reports.wording import number
from enkf_cli.support.arrays import Bools, Floats

_MOST_LABELS = 12  # along an axis; beyond it the cells are too small for their numbers


def heat_maps(runs: dict[str, list[CaseResult]], sweep: dict[str, list[Any]]) -> Any:
    """One colour scale serves all panels. A cell in which a seed diverged is grey."""
    from matplotlib import colormaps
    from matplotlib.colors import Normalize

    shape = [len(values) for values in sweep.values()]
    ranks = np.array([[outcome.rank() for outcome in own] for own in runs.values()])
    diverged, rmse = np.moveaxis(ranks.reshape(len(runs), *shape, 2), -1, 0)
    sound = rmse[diverged == 0] if (diverged == 0).any() else np.arange(2.0)
    scale = Normalize(sound.min(), min(sound.max(), 2 * sound.min()) or 1.0)
    colours = colormaps["viridis_r"].with_extremes(bad=FAINT)
    across = min(len(runs), 2)
    down = math.ceil(len(runs) / across)
    height, width = (min(count, _MOST_LABELS) for count in shape)
    sheet = figure(across * (0.9 + 0.47 * max(width, 5)) + 0.9, down * (1.2 + 0.3 * max(height, 4)))
    sheet.set_layout_engine("constrained")
    for place, name in enumerate(runs):
        axes = sheet.add_subplot(down, across, place + 1)
        cells = np.ma.masked_where(diverged[place] > 0, rmse[place])
        image = axes.imshow(cells, colours, scale, aspect="auto", origin="lower")
        axes.grid(False)
        axes.set_title(label(name, ""))
        for axis, (key, values) in zip((axes.yaxis, axes.xaxis), sweep.items(), strict=True):
            ticks = range(0, len(values), math.ceil(len(values) / _MOST_LABELS))
            axis.set_ticks(ticks, [tick_label(values[tick]) for tick in ticks])
            axis.set_label_text(label(key, ""))
        if max(shape) <= _MOST_LABELS:
            _write_cells(axes, rmse[place], diverged[place] > 0, scale(rmse[place]) > 0.4)
    extend = "max" if sound.max() > scale.vmax else "neither"
    sheet.colorbar(image, ax=sheet.axes, label="analysis RMSE (grey: diverged)", extend=extend)
    return sheet


def tick_label(value: Any) -> str:
    """A swept value on an axis; a section gets a line for each key."""
    return "\n".join(line[:20] for line in spelled(value).strip("{}").split(", ")[:4])


def _write_cells(axes: Any, rmse: Floats, diverged: Bools, dark: Bools) -> None:
    best = rmse[~diverged].min(initial=np.inf)
    for (row, column), value in np.ndenumerate(rmse):
        lost = diverged[row, column]
        axes.text(
            column,
            row,
            "×" if lost else number(float(value)),
            color="white" if dark[row, column] and not lost else INK,
            fontweight="bold" if value == best else "normal",
            fontsize=7.5,
            ha="center",
            va="center",
        )
