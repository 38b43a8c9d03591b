"""Maps of one level of a variable."""

from typing import Any

import numpy as np

from enkf_cli.observations.table import Status
from enkf_cli.reports import canvas
from enkf_cli.reports.canvas import Picture
from enkf_cli.reports.page.layers import Layer, Marks
from enkf_cli.reports.page.raster import columns_at
from enkf_cli.reports.page.views import view_of
from enkf_cli.support.arrays import Floats

_WIDEST, _TALLEST = 4.5, 3.1  # inches of a map
_PIXELS_PER_INCH = canvas.DPI // 2
_NO_VALUE = (214, 218, 222, 255)
_COLOUR_MAPS = {
    "increment": "RdBu_r",
    "mean": "viridis",
    "local_observations": "GnBu",
    "inflation": "PuRd",
}
_TITLES = {
    "increment": "Increment",
    "mean": "Analysis mean",
    "forecast_spread": "Forecast spread",
    "spread": "Analysis spread",
    "local_observations": "Observations in each local analysis",
    "inflation": "Adaptive inflation",
}
INFLATION_NOTE = (
    "The factor on the variance that this analysis leaves for the next, before damping."
)


class Atlas:
    """The maps of a layer. They share one projection."""

    def __init__(self, layer: Layer, marks: Marks) -> None:
        self._layer, self._marks = layer, marks
        placed = np.isfinite(layer.x + layer.y)
        self._view = view_of(layer.x[placed], layer.y[placed], layer.spherical)
        width = min(_WIDEST, _TALLEST / self._view.shape)
        self._size = width, width * self._view.shape
        across, up = (round(_PIXELS_PER_INCH * inches) for inches in self._size)
        self._columns = columns_at(layer, *self._view.pixels(across, up))
        # Axes and their ticks take longer to make than to draw, so the maps share them too.
        height = self._size[1]
        sheet = canvas.figure(canvas.WIDE, height + (1.0 if self._view.spherical else 1.15))
        left = 0.55 + (_WIDEST - width) / 2
        self._axes = canvas.place(sheet, left, sheet.get_figheight() - height - 0.22, width, height)
        self._frame(self._axes)
        self._bar = _colour_bar(sheet)
        sheet.draw_artist(sheet.patch)
        for axis in self._axes.xaxis, self._axes.yaxis:  # Their labels are drawn only once.
            sheet.draw_artist(axis)
            axis.set_visible(False)
        self._paper = sheet.canvas.copy_from_bbox(sheet.bbox)

    def picture(self, statistic: str) -> Picture:
        """The map of one of the layer's statistics."""
        axes, frame = self._axes, set(self._axes.lines)
        values = self._pixels(statistic)
        if statistic.endswith("spread"):
            edges = _edges(statistic, np.fmax(*map(self._pixels, ("spread", "forecast_spread"))))
        else:
            edges = _edges(statistic, values)
        colours = _colours(statistic, len(edges) - 1)
        image = colours[np.searchsorted(edges[1:-1], values, "right")]
        image[np.isnan(values)] = _NO_VALUE
        counted = statistic == "local_observations"
        if counted:
            image[values == 0] = 255
        axes.imshow(
            image, extent=self._view.extent, origin="lower", aspect="auto", interpolation="nearest"
        )
        quantity = "observations" if counted else _TITLES[statistic].lower()
        units = "" if counted or statistic == "inflation" else self._layer.units
        _show_classes(self._bar, edges, colours, canvas.label(quantity, units))
        note = self._mark(axes) if statistic in ("increment", "local_observations") else ""
        if statistic == "increment":
            note = f"Analysis mean minus forecast mean. {note}"
        elif counted:
            note = "White: none reach there."
        elif statistic == "forecast_spread":
            note = "Before inflation; on the same scale as the analysis spread."
        elif statistic == "inflation":
            note = INFLATION_NOTE
        axes.figure.canvas.restore_region(self._paper)
        for part in axes, self._bar:
            axes.figure.draw_artist(part)
        png = canvas.png_as_drawn(axes.figure)
        for artist in *axes.images, *self._bar.images, *set(axes.lines) - frame, axes.get_legend():
            if artist is not None:
                artist.remove()
        return Picture(_TITLES[statistic], note, png)

    def _pixels(self, statistic: str) -> Floats:
        values = self._layer.values[statistic].ravel()[self._columns]
        return np.where((self._columns >= 0) & np.isfinite(values), values, np.nan)

    def _frame(self, axes: Any) -> None:
        view = self._view
        axes.set(xlim=view.extent[:2], ylim=view.extent[2:])
        axes.spines[:].set_visible(True)
        axes.grid(False)
        if view.pole:
            _graticule(axes, view)
        elif view.spherical:
            _degrees(axes.xaxis, view.extent[:2], self._size[0], "EW")
            _degrees(axes.yaxis, view.extent[2:], self._size[1] * 1.6, "NS")
        else:
            axes.locator_params(nbins=4)
            axes.ticklabel_format(scilimits=(-2, 3))
            axes.set_xlabel(canvas.label("x", self._layer.position_units), labelpad=1)
            axes.set_ylabel(canvas.label("y", self._layer.position_units), labelpad=1)

    def _mark(self, axes: Any) -> str:
        marks = self._marks
        x, y = self._view.project(marks.x, marks.y)
        size = float(np.clip(45 / np.sqrt(max(len(x), 1)), 1.0, 4.5))
        withheld = marks.status == Status.VERIFICATION_ONLY
        used = np.isin(marks.status, (Status.ASSIMILATED, Status.MERGED))
        for name, chosen, marker, colour in (
            ("rejected", ~used & ~withheld, "x", "#b5179e"),
            ("withheld", withheld, "^", "#0a8f4f"),
            ("assimilated", used, "o", canvas.INK),
        ):
            if chosen.any():
                scale = size if marker == "o" else max(size, 2.2)
                style = {"ms": scale, "mec": "white", "mew": 0.4 * (scale > 3)}
                if marker == "x":
                    style |= {"mec": colour, "mew": 0.6}
                axes.plot(x[chosen], y[chosen], marker, color=colour, label=name, **style)
        canvas.legend(axes, marker_scale=3.5 / max(size, 2.0))
        sampled = len(x) < marks.total
        return f"Showing {len(x):,} of {marks.total:,} observations." if sampled else ""


def _edges(statistic: str, values: Floats) -> Floats:
    """Round class limits. A few extreme values fall into the outer classes."""
    from matplotlib.ticker import MaxNLocator

    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, (0.005, 0.995)) if finite.size else (0.0, 0.0)
    if finite.size and low == high:
        low, high = finite.min(), finite.max()
    if statistic == "increment":
        reach = max(-low, high) or 1.0
        upper = MaxNLocator(9, steps=[1, 2, 2.5, 5, 10]).tick_values(0, reach)
        middles = np.asarray(upper) + upper[1] / 2  # so that one class is centred on zero
        return np.concatenate([-middles[::-1], middles])
    low = low if statistic in ("mean", "inflation") else 0.0
    locator = MaxNLocator(14, steps=[1, 2, 2.5, 5, 10], integer=statistic == "local_observations")
    return np.asarray(locator.tick_values(low, high if high > low else low + 1))


def _colours(statistic: str, classes: int) -> Any:
    import matplotlib

    colour_map = matplotlib.colormaps[_COLOUR_MAPS.get(statistic, "YlOrBr")]
    low, high = (0.12, 0.75) if statistic == "local_observations" else (0, 1)  # under dots
    low = 0.12 if statistic == "inflation" else low  # so that the paper stays white
    colours = colour_map(np.linspace(low, high, classes), bytes=True)
    if statistic == "increment":
        colours[classes // 2] = 255
    return colours


def _colour_bar(sheet: Any) -> Any:
    bar = canvas.place(sheet, 0.55 + _WIDEST / 2 - 1.6, 0.38, 3.2, 0.1)
    bar.yaxis.set_visible(False)
    bar.grid(False)
    bar.spines[:].set_visible(True)
    bar.locator_params("x", nbins=6, steps=[1, 2, 5, 10])
    bar.tick_params(length=2, pad=2)
    bar.ticklabel_format(axis="x", scilimits=(-3, 6))
    return bar


def _show_classes(bar: Any, edges: Floats, colours: Any, label: str) -> None:
    bar.imshow(
        colours[None], extent=(edges[0], edges[-1], 0, 1), aspect="auto", interpolation="none"
    )
    bar.set_xlabel(label, labelpad=2)


def _degrees(axis: Any, ends: tuple[float, ...], inches: float, sides: str) -> None:
    from matplotlib.ticker import MaxNLocator

    steps = [1, 1.5, 3, 6, 9, 10] if ends[1] - ends[0] > 60 else [1, 2, 5, 10]
    values = MaxNLocator(max(2, round(1.5 * inches)), steps=steps).tick_values(*ends)
    ticks = [tick for tick in values if ends[0] <= tick <= ends[1]]
    axis.set_ticks(ticks, [_angle(tick, sides) for tick in ticks])
    axis.set_tick_params(length=2, pad=2)


def _angle(degrees: float, sides: str) -> str:
    signed = round((float(degrees) + 180) % 360 - 180, 6)
    return f"{abs(signed):g}°" + ("" if abs(signed) in (0, 180) else sides[signed < 0])


def _graticule(axes: Any, view: Any) -> None:
    axes.set(xticks=[], yticks=[])
    style = {"color": canvas.MUTED, "linewidth": 0.4}
    text = {"fontsize": 7, "ha": "center", "va": "center", "clip_on": True}
    text["bbox"] = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
    reach = min(np.abs(view.extent).max(), 90)
    step = 20 if reach > 45 else 10 if reach > 15 else 2
    circle = np.linspace(0, 360, 181)
    for latitude in view.pole * np.arange(90 - step, 0, -step):
        axes.plot(*view.project(circle, np.full_like(circle, latitude)), **style)
        axes.text(*view.project(45, latitude), _angle(latitude, "NS"), **text)
    for longitude in range(0, 360, 90):
        axes.plot(*view.project(np.full(2, longitude), view.pole * np.array([0, 90])), **style)
        position = view.project(longitude, view.pole * (90 - 0.82 * np.abs(view.extent).min()))
        axes.text(*position, _angle(longitude, "EW"), **text)
