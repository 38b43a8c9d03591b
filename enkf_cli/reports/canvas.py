"""Drawing with matplotlib: quickly, quietly, and the same whatever the user's settings."""

import base64
import io
import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

INK, MUTED, FAINT = "#1c2530", "#5b6775", "#e4e8ec"
COLOURS = {"forecast": "#d9822b", "analysis": "#1f6fb2"}
DPI = 200
NARROW, WIDE = 3.7, 5.2  # inches: figures that go three to a row, and two

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a unit is a dollar
    "font.size": 8.5,
    "text.color": INK,
    "axes.labelcolor": MUTED,
    "axes.edgecolor": "#aab3bd",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "lines.linewidth": 1.5,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 1.4,
    "legend.handletextpad": 0.5,
    "legend.borderaxespad": 0.1,
}


@dataclass(frozen=True)
class Picture:
    """A figure on a page. Its title and note are set by the browser, which knows more scripts."""

    title: str
    note: str
    png: bytes

    @property
    def address(self) -> str:
        """The picture as a data: address."""
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


@contextmanager
def drawing() -> Iterator[None]:
    """The context in which figures are made and saved. It needs no display and no home."""
    logger = logging.getLogger("matplotlib")
    level, backend = logger.level, os.environ.pop("MPLBACKEND", None)
    logger.setLevel(logging.ERROR)  # it talks of its font cache, and of a read-only home
    try:
        import matplotlib
        import matplotlib.backends.backend_agg

        with warnings.catch_warnings(), matplotlib.rc_context():
            warnings.simplefilter("ignore")  # missing glyphs, empty ranges
            matplotlib.rcdefaults()
            matplotlib.rcParams.update(_STYLE)
            yield
    finally:
        logger.setLevel(level)
        if backend is not None:
            os.environ["MPLBACKEND"] = backend


def figure(width: float, height: float) -> Any:
    """An empty figure, in inches."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    return FigureCanvasAgg(Figure((width, height), DPI)).figure


def place(sheet: Any, left: float, bottom: float, width: float, height: float) -> Any:
    """Axes at a place in inches. A layout engine would double the time of a page."""
    across, up = sheet.get_size_inches()
    return sheet.add_axes((left / across, bottom / up, width / across, height / up))


def chart(x_label: str, y_label: str, width: float = NARROW, height: float = 2.6) -> Any:
    """The axes of a new figure, with room above them for a legend."""
    axes = place(figure(width, height), 0.68, 0.42, width - 0.86, height - 0.7)
    axes.set_xlabel(x_label)
    axes.set_ylabel(y_label)
    axes.locator_params(nbins=5)
    axes.ticklabel_format(scilimits=(-3, 5))
    return axes


def legend(axes: Any, marker_scale: float = 1.0) -> None:
    """One row above the axes."""
    if axes.get_legend_handles_labels()[1]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, markerscale=marker_scale)


def label(quantity: str, units: str) -> str:
    """An axis label."""
    text = f"{quantity} ({units})" if units not in ("", "1") else quantity
    return "".join(c if c.isprintable() else " " for c in text[:48])


def png(sheet: Any) -> bytes:
    """The figure with a palette of colours, which takes a third of the bytes."""
    sheet.canvas.draw()
    return png_as_drawn(sheet)


def png_as_drawn(sheet: Any) -> bytes:
    """The same for what its canvas holds already."""
    from PIL import Image

    size = sheet.canvas.get_width_height(physical=True)
    image = Image.frombytes("RGBA", size, bytes(sheet.canvas.buffer_rgba())).convert("RGB")
    indexed = image.quantize(128, Image.Quantize.FASTOCTREE)
    palette = indexed.getpalette() or []
    # The palette averages near colours, which would leave the paper slightly grey.
    indexed.putpalette([255 if value > 250 else value for value in palette])
    buffer = io.BytesIO()
    indexed.save(buffer, "PNG", compress_level=4)
    return buffer.getvalue()


def picture(axes: Any, title: str, note: str = "") -> Picture:
    """Finish a chart."""
    legend(axes)
    return Picture(title, note, png(axes.figure))
