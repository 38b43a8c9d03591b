import json
import pickle

import netCDF4
import numpy as np
import pytest
import xarray as xr

from enkf_cli.geometry.vertical import Vertical
from enkf_cli.reports.diagnostics_file import describe_diagnostics, write_diagnostics
from tests.reports import cases

GRID = cases.grid("rectilinear", [0, 10, 20, 30], [60, 50, 40])


def written(folder, fields, values=cases.statistics, **options):
    forecast = cases.ensemble(folder, fields, **options)
    return xr.load_dataset(cases.diagnostics(folder / "diagnostics.nc", forecast, values))


@pytest.mark.parametrize("max_bytes", [1, 70, 200, 500, 1000, 10**6])
def test_any_memory_cap_gives_the_same_file(tmp_path, max_bytes):
    field = cases.field("temp", GRID, {"category": 2, "lev": 3})
    values = cases.statistics(field)
    values[:, :, 5] = values[:, 2, 6] = np.nan
    sizes = []

    def fetch(name, block):
        sizes.append(values[block].nbytes)
        return values[block]

    variables = pickle.loads(pickle.dumps(describe_diagnostics(cases.ensemble(tmp_path, [field]))))
    write_diagnostics(tmp_path / "d.nc", variables, fetch, {}, max_bytes)
    file = xr.load_dataset(tmp_path / "d.nc")
    for name, expected in zip(
        ("mean", "spread", "increment", "forecast_spread"), values[:4], strict=True
    ):
        assert file[f"temp_{name}"].dims == ("category", "lev", "lat", "lon")
        np.testing.assert_array_equal(file[f"temp_{name}"], expected.reshape(2, 3, 3, 4))
    most = np.ma.masked_invalid(values[4]).max(axis=0).filled(np.nan)
    np.testing.assert_array_equal(file.temp_local_observations, most.reshape(3, 4))
    assert max(sizes) <= max(max_bytes, 20)
    assert sum(sizes) == values.nbytes


def test_axes_keep_their_order_and_units(tmp_path):
    vertical = Vertical("lev", "pressure", "Pa", 2, lambda: np.array([[85000.0], [50000.0]]))
    fields = [cases.field("temp", GRID, {"lev": 2}, vertical)]
    options = {"time": "0049-02-30T06:00", "calendar": "360_day"}
    file = written(tmp_path, fields, axes={"lev": [850, 500]}, **options)
    assert file.lat.values.tolist() == [60, 50, 40]
    assert (file.lev.values.tolist(), file.lev.units, file.lev.positive) == (
        [850, 500],
        "hPa",
        "down",
    )
    assert str(file.time.item()) == "0049-02-30 06:00:00"
    assert json.loads(file.enkf_config)["filter"]["name"] == "letkf"


def test_a_three_dimensional_vertical_is_not_loaded(tmp_path):
    vertical = Vertical("height", "height", "m", 2, lambda: pytest.fail("it was loaded"))
    file = written(tmp_path, [cases.field("temp", GRID, {"k": 2}, vertical)])
    assert file.k.values.tolist() == [1, 2]


def test_longitudes_that_wrap_become_monotonic(tmp_path):
    grid = cases.grid("rectilinear", [350, 355, 0, 5], [0, 1])
    assert written(tmp_path, [cases.field("t", grid)]).lon.values.tolist() == [350, 355, 360, 365]


def test_names_never_clash(tmp_path):
    other = cases.grid("rectilinear", [5, 15, 25, 35], [60, 50, 40])
    names = ["ocean/temp", "ocean_temp", "ocean_temp_forecast", "2m t"]
    fields = [cases.field(name, other if "/" in name else GRID) for name in names]
    file = written(tmp_path, [*fields, cases.field("seen", GRID, analysed=False)])
    means = {v.forecast_variable: v for name, v in file.data_vars.items() if name.endswith("_mean")}
    assert {name: mean.name for name, mean in means.items()} == {
        "ocean_temp": "ocean_temp_mean",
        "ocean/temp": "ocean_temp_2_mean",
        "ocean_temp_forecast": "ocean_temp_forecast_2_mean",
        "2m t": "v2m_t_mean",
    }
    for name, first in (("ocean/temp", 5), ("ocean_temp", 0)):
        assert means[name].dims[0] == "lat"
        assert file[means[name].dims[1]][0] == first


def test_other_grids_have_auxiliary_positions(tmp_path):
    x, y = np.array([[0, 1, np.nan], [0, 1, 2]]), np.array([[0, 0, np.nan], [1, 1, 1]])
    fields = [
        cases.field("t", cases.grid("curvilinear", x, y), dims=("j", "i")),
        cases.field("u", cases.grid("curvilinear", x + 0.5, y), dims=("j", "i")),
        cases.field("h", cases.grid("unstructured", [3, 1, 2], [7, 8, 9]), dims=("lon",)),
        cases.field("drag", None),
    ]
    forecast = cases.ensemble(tmp_path, fields, time=None)
    with netCDF4.Dataset(cases.diagnostics(tmp_path / "d.nc", forecast)) as file:
        for field in fields[:3]:
            lon, lat = (file[name] for name in file[f"{field.name}_mean"].coordinates.split())
            assert (lon.units, lat.units) == ("degrees_east", "degrees_north")
            assert lon.name not in file.dimensions
            np.testing.assert_array_equal(np.ma.filled(lon[:], np.nan).ravel(), field.grid.x)
        assert file["drag_mean"][...] == 0.5
