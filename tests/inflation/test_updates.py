"""A variable that no source may update is analysed as if there were no observations."""

import numpy as np
import pytest
import xarray as xr

from tests.analysis.cases import Case, described, points

METHODS = [
    {"prior": 1.2},
    {"posterior": 1.2},
    {"prior": 1.2, "rtps": 0.5, "rtpp": 0.5},
    {"adaptive": {"file": "last.nc"}},
]


@pytest.mark.parametrize("name", ["letkf", "rhf"])
@pytest.mark.parametrize("inflation", METHODS, ids=str)
def test_it_is_neither_inflated_nor_bounded(tmp_path, inflation, name):
    dims, axes = ("member", "lat", "lon"), {"lon": np.arange(4.0), "lat": np.arange(4.0)}
    pattern = np.array([-1.0, -1, 0, 1, 1])[:, None, None] * np.ones((4, 4))
    variables = {"snow": (dims, 50 + 5 * pattern), "leaf": (dims, 10 + pattern)}
    forecast = described(xr.Dataset(variables, axes))
    last = {
        f"{v}_inflation{s}": (dims[1:], np.full((4, 4), 2.0))
        for v in variables
        for s in ("", "_sd")
    }
    xr.Dataset(last).to_netcdf(tmp_path / "last.nc")
    seen = points(lon=1.5, lat=1.5, value=55.0, error_std=5.0)
    case = Case(
        tmp_path,
        forecast,
        (seen, {"observes": "snow", "updates": ["snow"]}),
        (seen.assign(value=seen.value * np.nan), {"observes": "leaf", "updates": ["leaf"]}),
        inflation=inflation,
        filter={"name": name},
    )
    analysis = case.run("forecast.variables.leaf.max=10.5")
    xr.testing.assert_equal(analysis.leaf, forecast.leaf)
    assert (case.diagnostics.leaf_spread == 1).all()
    assert (case.diagnostics.snow_increment > 0).all()
