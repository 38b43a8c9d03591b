"""H(x) of small cases, through the command."""

import numpy as np
import xarray as xr
from pyproj import Geod, Proj

from tests.analysis.cases import Case, described

SPREAD = xr.DataArray([-1.0, -1, 0, 1, 1], dims="member")
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
AXIS = np.arange(4.0)
MAP = xr.DataArray(np.zeros((4, 4)), {"lat": AXIS, "lon": AXIS})


def on_map(**variables):
    """A forecast on a small grid. Each variable is (values, attributes), or just values."""
    pairs = {n: v if isinstance(v, tuple) else (v, {}) for n, v in variables.items()}
    spread = {n: (0 * SPREAD + v + MAP).assign_attrs(a) for n, (v, a) in pairs.items()}
    return described(xr.Dataset(spread))


def analysed(folder, forecast, observations, /, *sources, **sections):
    """The case after its run, with one source for each of the settings."""
    given = [(observations, {"error_std": 0.5, **source}) for source in sources]
    case = Case(folder, forecast, *given, **sections)
    case.analysis = case.run()
    case.warnings = "\n".join(case.report["warnings"])
    return case


def hofx(case, number=0, stage="forecast"):
    rows = case.observations.source.values == f"s{number}"
    return case.observations[f"{stage}_members"].values[rows]


def statuses(case):
    meanings = case.observations.status.flag_meanings.split()
    return [meanings[status] for status in case.observations.status.values]


def observing(*names):
    return [{"observes": name} for name in names]


def labelled(observations, standard_name):
    observations.value.attrs["standard_name"] = standard_name
    return observations


def lambert(x, y):
    """Positions on a Lambert map far from its meridian, and the azimuth of its x there."""
    project = Proj(proj="lcc", lat_1=30, lat_2=60, lat_0=45, lon_0=-98, R=6370e3)
    x, y = np.meshgrid(2e6 + 3e4 * x, 3e4 * y)
    lon, lat = project(x, y, inverse=True)
    azimuth = Geod(a=6370e3, f=0).inv(lon, lat, *project(x + 1, y, inverse=True))[0]
    return lon, lat, np.radians(90 - azimuth)


def along_axes(east, north, at_u, at_v):
    return east * np.cos(at_u) + north * np.sin(at_u), north * np.cos(at_v) - east * np.sin(at_v)
