"""Small synthetic analyses, made without the engine."""

import base64
import io
from html.parser import HTMLParser
from pathlib import PurePath
from types import SimpleNamespace

import netCDF4
import numpy as np
from PIL import Image

from enkf_cli.config.schema import Config
from enkf_cli.forecast.layout import Ensemble, Field, MemberFile, Stored
from enkf_cli.geometry.space import Space
from enkf_cli.observations.observed import Observed
from enkf_cli.observations.table import Table
from enkf_cli.reports.diagnostics_file import describe_diagnostics, write_diagnostics
from enkf_cli.reports.observations_file import write_observations
from enkf_cli.reports.summary import build_report, provenance, write_report
from enkf_cli.support.times import Stamp

SPHERE, PLANE = Space(True), Space(False, units="km")
MEMBERS = 20


def config(**sections):
    plain = {
        "forecast": {"files": "member*.nc"},
        "observations": [{"files": "obs.nc", "observes": "temp"}],
        "localization": {"horizontal": "500 km"},
        "output": {"directory": "out"},
    }
    return Config.model_validate(plain | sections)


def grid(kind, x, y, space=SPHERE):
    x, y = np.asarray(x, float), np.asarray(y, float)
    if kind == "rectilinear" and y.ndim:
        x, y = np.meshgrid(x, y)
    y = np.broadcast_to(y, x.shape)
    return SimpleNamespace(kind=kind, space=space, shape=x.shape, x=x.ravel(), y=y.ravel())


def field(name, on, rows=None, vertical=None, dims=("lat", "lon"), units="K", analysed=True):
    columns = dict(zip(dims[-len(on.shape) :], on.shape, strict=True)) if on else {}
    stored = Stored(name, np.dtype("f4"), rows or {}, columns, None, None, 0)
    return Field(stored, on, vertical, units, {}, (-np.inf, np.inf), None, analysed)


def ensemble(folder, fields, axes=None, time="2026-01-15T06:00", calendar="standard"):
    path = folder / "member.nc"
    with netCDF4.Dataset(path, "w") as file:
        for name, values in (axes or {}).items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        for each in fields:
            file.createVariable(each.name, "f4")
    space = next((each.grid.space for each in fields if each.grid), SPHERE)
    files = [MemberFile(path, PurePath(path.name), range(MEMBERS))]
    stamp = Stamp.parse(time) if time else None
    return Ensemble(files, {each.name: each for each in fields}, space, stamp, calendar)


def source(name="sst", count=200, spread=1.0, error=0.5, true_error=None, bias=0.0, **options):
    """Independent scalar Kalman analyses. The forecast's true error is 1."""
    rng = np.random.default_rng(0)
    status, units = options.pop("status", 0), options.pop("units", "K")
    prior, members = options.pop("prior", 1.0), options.pop("members", MEMBERS)
    centre = rng.normal(size=count)
    forecast = centre[:, None] + spread * rng.normal(size=(count, members))
    value = centre + rng.normal(size=count) + (true_error or error) * rng.normal(size=count) + bias
    mean = forecast.mean(axis=1, keepdims=True)
    variance = prior**2 * forecast.var(axis=1, ddof=1, keepdims=True)
    gain = variance / (variance + error**2)
    anomalies = np.sqrt(1 - gain) * prior * (forecast - mean)
    analysis = mean + gain * (value[:, None] - mean) + anomalies
    place = {"x": rng.uniform(0, 360, count), "y": rng.uniform(-80, 80, count)} | options
    table = Table(value, np.full(count, error), units, **place)
    return Observed(
        name,
        "temp",
        units,
        table,
        np.full(count, status, np.int8),
        forecast,
        analysis,
        prior_factor=prior,
    )


def statistics(each):
    """Five statistics that differ in every cell."""
    rows, columns = each.stored.rows, each.stored.columns
    cells = np.arange(rows * columns, dtype="f4").reshape(rows, columns)
    return np.stack([cells + 0.5, cells / 8, -cells, cells / 4, cells % 7])


def diagnostics(path, forecast, values=statistics, max_bytes=1 << 20):
    def fetch(name, block):
        return values(forecast.fields[name])[block]

    write_diagnostics(path, describe_diagnostics(forecast), fetch, provenance(config()), max_bytes)
    return path


def report(forecast, observed, verification=None, warnings=(), **sections):
    variables = {}
    for name, each in forecast.fields.items():
        profile = list(range(each.vertical.levels if each.vertical else 1))
        lists = dict.fromkeys(("increment_rms", "forecast_spread", "analysis_spread"), profile)
        variables[name] = {"clipped": 0, "partly_missing": 0, **lists}
    update = {"local_analyses": 12, "solver": None, "out_of_core": False}
    timing = {"read": 0.25, "update": 0.5, "total": 1.0}
    parts = verification or {}, variables, update, timing, 10**8, list(warnings)
    return build_report(config(**sections), forecast, observed, *parts)


def output(folder, forecast, observed, values=statistics, **options):
    diagnostics(folder / "diagnostics.nc", forecast, values)
    write_observations(folder / "observations.nc", observed, forecast, False, {})
    made = report(forecast, observed, **options)
    write_report(folder / "report.json", made)
    return made


class Page(HTMLParser):
    """What a browser would make of some HTML."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.images, self.text = set(), [], [], ""
        self.feed(html.decode())

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.tags.add(tag)
        self.addresses += [attrs[key] for key in ("src", "href") if key in attrs]
        if tag == "img":
            data = base64.b64decode(attrs["src"].partition(",")[2])
            self.images.append((attrs["alt"], Image.open(io.BytesIO(data))))

    def handle_data(self, data):
        self.text += data

    @property
    def titles(self):
        return [title for title, _ in self.images]
