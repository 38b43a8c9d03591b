"""What goes on the page."""

import json
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from enkf_cli import netcdf
from enkf_cli.reports import canvas
from enkf_cli.reports.canvas import Picture
from enkf_cli.reports.cross_validation import findings, influences
from enkf_cli.reports.markup import render
from enkf_cli.reports.names import INFLATION_FILE
from enkf_cli.reports.page import charts
from enkf_cli.reports.page.layers import Layer, Marks, read_layer, read_marks
from enkf_cli.reports.page.lines import line_pictures
from enkf_cli.reports.page.maps import Atlas
from enkf_cli.reports.verdict import evidence

# The tables hold every variable and source. These bound the figures, and so time and size.
_FULL_VARIABLES, _DRAWN_VARIABLES, _DRAWN_SOURCES = 1, 5, 4
_ALL_MAPS = ("increment", "mean", "forecast_spread", "spread", "local_observations")
_MAIN_MAPS = ("increment", "spread")


class _Shown(NamedTuple):
    layer: Layer
    marks: Marks | None  # None for a variable with no extent
    full: bool  # whether it gets all maps


class _Variable(NamedTuple):
    name: str
    units: str
    where: str
    fields: list[Picture]
    charts: list[Picture]
    rows: list[list[float | None]]  # of a variable with no extent
    size: int


class Pictures(NamedTuple):
    """All of a page that takes time to make."""

    variables: list[_Variable]
    sources: dict[str, list[Picture]]
    undrawn_sources: list[str]


Drawing = Callable[[], Any]


def in_turn(first: Drawing, second: Drawing) -> tuple[Any, Any]:
    """The plain way to get both halves of a page."""
    return first(), second()


def draw(
    directory: Path,
    report: dict[str, Any],
    both: Callable[[Drawing, Drawing], tuple[Any, Any]] = in_turn,
) -> Pictures:
    """The pictures of a report, with diagnostics.nc and observations.nc in `directory`.

    `both` draws the maps and the charts, which take about equally long and need no file.
    """
    sources = report["observations"]
    scored = [name for name, source in sources.items() if source["scored"]]
    # Withheld sources say the most, and after them the large ones.
    scored.sort(key=lambda name: (sources[name]["assimilated"] > 0, -sources[name]["scored"]))
    layers = _layers(directory, report)

    def all_fields() -> list[list[Picture]]:
        return [_fields(shown, report) for shown in layers]

    def all_charts() -> tuple[list[list[Picture]], dict[str, list[Picture]]]:
        return [_charts(shown.layer, report) for shown in layers], {
            name: charts.source_pictures(sources[name])
            for name in sources
            if name in scored[:_DRAWN_SOURCES]
        }

    with canvas.drawing():
        fields, (own_charts, drawn) = both(all_fields, all_charts)
    variables = [
        _variable(shown.layer, *pictures)
        for shown, *pictures in zip(layers, fields, own_charts, strict=True)
    ]
    return Pictures(variables, drawn, scored[_DRAWN_SOURCES:])


def write_page(directory: Path, report: dict[str, Any], pictures: Pictures | None = None) -> bytes:
    """The HTML for a report. Its pictures are drawn, unless they are given."""
    variables, drawn, undrawn_sources = pictures or draw(directory, report)
    shown = {variable.name for variable in variables}
    return render(
        "report.html",
        report=report,
        evidence=evidence(report),
        unseen=findings(report),
        influences=influences(report),
        variables=variables,
        undrawn_variables=[name for name in report["variables"] if name not in shown],
        sources=drawn,
        undrawn_sources=undrawn_sources,
        config=json.dumps(report["config"], indent=2, ensure_ascii=False),
    )


def _layers(directory: Path, report: dict[str, Any]) -> list[_Shown]:
    sources, entries = report["observations"], report["variables"]
    observed = {source["observes"] for source in sources.values()}
    layers, drawn = list[_Shown](), 0
    adaptive = report["config"]["inflation"].get("adaptive")
    with (
        netcdf.reading(directory / "diagnostics.nc") as diagnostics,
        netcdf.reading(directory / "observations.nc") as observations,
        netcdf.reading(directory / INFLATION_FILE) if adaptive else nullcontext() as inflation,
    ):
        for name in sorted(entries, key=lambda name: name not in observed):
            if drawn < _DRAWN_VARIABLES:
                layer = read_layer(diagnostics, name, entries[name], inflation)
                marks = read_marks(observations, sources, layer) if layer.x.size else None
                layers.append(_Shown(layer, marks, drawn < _FULL_VARIABLES))
                drawn += marks is not None or charts.has_profile(entries[name], layer.levels)
    return layers


def _variable(layer: Layer, fields: list[Picture], own_charts: list[Picture]) -> _Variable:
    where, rows = (layer.where, []) if layer.x.size else ("", _rows(layer))
    return _Variable(layer.name, layer.units, where, fields, own_charts, rows, layer.size)


def _charts(layer: Layer, report: dict[str, Any]) -> list[Picture]:
    pictures = charts.level_profile(report["variables"][layer.name], layer.levels)
    if layer.x.size and layer.name in report["verification"]:
        pictures += charts.truth_ranks(report["verification"][layer.name])
    return pictures


def _fields(shown: _Shown, report: dict[str, Any]) -> list[Picture]:
    (layer, marks, full), spreads = shown, report["members"] > 1
    placed = np.isfinite(layer.x + layer.y)
    directions = sum(placed.any() and np.ptp(each[placed]) > 0 for each in (layer.x, layer.y))
    if marks is None or not directions:
        return []
    if directions == 1:
        return line_pictures(layer, marks, spreads=spreads)
    atlas = Atlas(layer, marks)
    keys = [*(_ALL_MAPS if full else _MAIN_MAPS), *{"inflation"} & layer.values.keys()]
    return [atlas.picture(key) for key in keys if spreads or not key.endswith("spread")]


def _rows(layer: Layer) -> list[list[float | None]]:
    mean, increment = layer.values["mean"], layer.values["increment"]
    columns = [mean - increment, mean, increment]
    table = np.stack([*columns, layer.values["forecast_spread"], layer.values["spread"]], axis=1)
    return [[value if np.isfinite(value) else None for value in row] for row in table.tolist()]
