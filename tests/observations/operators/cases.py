"""H(x) of small cases, through the command."""

import numpy as np
import xarray as xr

from tests.analysis.cases import Case, described

SPREAD = xr.DataArray([-1.0, -1, 0, 1, 1], dims="member")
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
