"""Charts of a variable that lies along a line."""

from typing import Any

import numpy as np

from enkf_cli.observations.table import Status
from enkf_cli.reports import canvas
from enkf_cli.reports.canvas import COLOURS, Picture
from enkf_cli.reports.page.layers import Layer, Marks
from enkf_cli.reports.page.maps import INFLATION_NOTE

_MOST_POINTS = 2000


def line_pictures(layer: Layer, marks: Marks, spreads: bool = True) -> list[Picture]:
    """The state with its observations, the increment and the spread."""
    along_x = np.nanmax(layer.x) > np.nanmin(layer.x)
    position, at = (layer.x.ravel(), marks.x) if along_x else (layer.y.ravel(), marks.y)
    order = np.argsort(position)[:: -(-len(position) // _MOST_POINTS)]
    x = position[order]
    values = {key: each.ravel()[order] for key, each in layer.values.items()}
    if layer.spherical:
        at = (at - x[0]) % 360 + x[0]
        x_label = "longitude (°E)" if along_x else "latitude (°N)"
    else:
        x_label = canvas.label("x" if along_x else "y", layer.position_units)

    def chart(quantity: str, units: str = layer.units) -> Any:
        axes = canvas.chart(x_label, canvas.label(quantity, units), canvas.WIDE)
        axes.set_xlim(np.nanmin(x), np.nanmax(x))
        return axes

    state, increment, spread = chart("value"), chart("increment"), chart("spread")
    for stage, mean, deviation in (
        ("forecast", values["mean"] - values["increment"], values["forecast_spread"]),
        ("analysis", values["mean"], values["spread"]),
    ):
        colour = COLOURS[stage]
        state.fill_between(x, mean - deviation, mean + deviation, color=colour, alpha=0.2, lw=0)
        state.plot(x, mean, color=colour, label=stage)
        spread.plot(x, deviation, color=colour, label=stage)
    spread.set_ylim(bottom=0)
    used = marks.status == Status.ASSIMILATED
    if np.isfinite(marks.value[used]).any():
        state.plot(at[used], marks.value[used], ".", color=canvas.INK, label="assimilated")
    increment.axhline(0, color=canvas.MUTED, linewidth=0.6)
    increment.plot(x, values["increment"], color=COLOURS["analysis"])
    if used.any():
        floor = {"transform": increment.get_xaxis_transform(), "color": canvas.INK}
        increment.plot(
            at[used], np.full(used.sum(), 0.02), "|", ms=6, label="observations", **floor
        )
    count = chart("observations", "")
    count.plot(x, values["local_observations"], color=canvas.MUTED, drawstyle="steps-mid")
    count.set_ylim(0, 1.1 * np.nanmax(values["local_observations"], initial=1))
    pictures = [
        canvas.picture(increment, "Increment", "Analysis mean minus forecast mean."),
        canvas.picture(state, "Mean", "Shaded: one spread on either side." * spreads),
        *[canvas.picture(spread, "Spread", "The forecast's is before inflation.")] * spreads,
        canvas.picture(count, "Observations in each local analysis"),
    ]
    if "inflation" in values:
        factor = chart("factor", "")
        factor.axhline(1, color=canvas.MUTED, linewidth=0.6)
        factor.plot(x, values["inflation"], color=COLOURS["analysis"])
        pictures.append(canvas.picture(factor, "Adaptive inflation", INFLATION_NOTE))
    return pictures
