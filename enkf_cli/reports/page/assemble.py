"""What goes on the page."""

import json
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from enkf_cli import netcdf
from enkf_cli.reports import canvas, inflation_file
from enkf_cli.reports.canvas import Picture
from enkf_cli.reports.cross_validation import findings, influences
from enkf_cli.reports.markup import render
from enkf_cli.reports.page import charts
from enkf_cli.reports.page.layers import Layer, read_layer, read_marks
from enkf_cli.reports.page.lines import line_pictures
from enkf_cli.reports.page.maps import Atlas
from enkf_cli.reports.verdict import evidence

# The tables hold every variable and source. These bound the figures, and so time and size.
_FULL_VARIABLES, _DRAWN_VARIABLES, _DRAWN_SOURCES = 1, 5, 4
_ALL_MAPS = ("increment", "mean", "forecast_spread", "spread", "local_observations")
_MAIN_MAPS = ("increment", "spread")


@dataclass
class _Variable:
    name: str
    units: str
    where: str = ""
    fields: list[Picture] = field(default_factory=list)
    charts: list[Picture] = field(default_factory=list)
    rows: list[list[float | None]] = field(default_factory=list)  # of a variable with no extent
    size: int = 0


class Pictures(NamedTuple):
    """All of a page that takes time to make."""

    variables: list[_Variable]
    sources: dict[str, list[Picture]]
    undrawn_sources: list[str]


def draw(directory: Path, report: dict[str, Any]) -> Pictures:
    """The pictures of a report, with diagnostics.nc and observations.nc in `directory`."""
    sources = report["observations"]
    scored = [name for name, source in sources.items() if source["scored"]]
    # Withheld sources say the most, and after them the large ones.
    scored.sort(key=lambda name: (sources[name]["assimilated"] > 0, -sources[name]["scored"]))
    with canvas.drawing():
        variables = _variables(directory, report)
        drawn = {
            name: charts.source_pictures(sources[name])
            for name in sources
            if name in scored[:_DRAWN_SOURCES]
        }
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


def _variables(directory: Path, report: dict[str, Any]) -> list[_Variable]:
    observed = {source["observes"] for source in report["observations"].values()}
    variables: list[_Variable] = []
    adaptive = report["config"]["inflation"].get("adaptive")
    with (
        netcdf.reading(directory / "diagnostics.nc") as diagnostics,
        netcdf.reading(directory / "observations.nc") as observations,
        netcdf.reading(directory / inflation_file.NAME) if adaptive else nullcontext() as inflation,
    ):
        for name in sorted(report["variables"], key=lambda name: name not in observed):
            drawn = sum(bool(variable.fields or variable.charts) for variable in variables)
            if drawn < _DRAWN_VARIABLES:
                layer = read_layer(diagnostics, name, report["variables"][name], inflation)
                variables.append(_variable(layer, observations, report, drawn < _FULL_VARIABLES))
    return variables


def _variable(layer: Layer, observations: Any, report: dict[str, Any], full: bool) -> _Variable:
    variable = _Variable(layer.name, layer.units, size=layer.size)
    variable.charts = charts.level_profile(report["variables"][layer.name], layer.levels)
    if not layer.x.size:
        variable.rows = _rows(layer)
        return variable
    if layer.name in report["verification"]:
        variable.charts += charts.truth_ranks(report["verification"][layer.name])
    placed = np.isfinite(layer.x + layer.y)
    directions = sum(placed.any() and np.ptp(each[placed]) > 0 for each in (layer.x, layer.y))
    marks = read_marks(observations, report["observations"], layer)
    variable.where = layer.where
    if directions == 2:
        atlas = Atlas(layer, marks)
        keys = [*(_ALL_MAPS if full else _MAIN_MAPS), *{"inflation"} & layer.values.keys()]
        if report["members"] == 1:
            keys = [key for key in keys if not key.endswith("spread")]
        variable.fields = [atlas.picture(key) for key in keys]
    elif directions == 1:
        variable.fields = line_pictures(layer, marks, spreads=report["members"] > 1)
    return variable


def _rows(layer: Layer) -> list[list[float | None]]:
    mean, increment = layer.values["mean"], layer.values["increment"]
    columns = [mean - increment, mean, increment]
    table = np.stack([*columns, layer.values["forecast_spread"], layer.values["spread"]], axis=1)
    return [[value if np.isfinite(value) else None for value in row] for row in table.tolist()]
