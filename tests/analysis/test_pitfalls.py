"""Small inputs that have broken other tools, each through the command."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.analysis.cases import Case, described, ocean, points, scattered

MAIN = ["pi", "enkf", "ensrf", "letkf"]
T = {"observes": "t"}
TEMP = {"observes": "temp"}
LOCAL = {"localization": {"horizontal": "5000 km"}}


def surface(lon, lat, members=5):
    values = np.random.default_rng(0).normal(size=(members, len(lat), len(lon)))
    coordinates = {"lon": np.array(lon, float), "lat": np.array(lat, float)}
    return described(xr.Dataset({"t": (("member", "lat", "lon"), values)}, coordinates))


def counts(case):
    entry = case.report["observations"]["s0"]
    return entry["assimilated"], entry["rejected"]


@pytest.mark.parametrize("name", [*MAIN, "denkf"])
def test_the_error_is_a_standard_deviation(tmp_path, name):
    forecast = surface([0, 1], [0, 1], members=3)
    forecast.t[:] = np.array([-2.0, 0, 2])[:, None, None]
    case = Case(tmp_path, forecast, (points(lon=0.5, lat=0.5, value=1.0, error_std=2.0), T))
    assert_allclose(case.run(f"filter.name={name}").t.mean("member"), 0.5, atol=1e-12)


@pytest.mark.parametrize("name", MAIN)
def test_a_region_across_the_prime_meridian(tmp_path, name):
    forecast = surface([*range(350, 360), *range(11)], [0, 5])
    west, east = (
        Case(
            tmp_path / str(lon),
            forecast,
            (points(lon=[lon, 180], lat=2, value=1, error_std=1), T),
            **LOCAL,
        )
        for lon in (-5, 355)
    )
    assert_allclose(
        west.run(f"filter.name={name}").t, east.run(f"filter.name={name}").t, atol=1e-12
    )
    assert counts(west) == counts(east) == (1, {"outside_domain": 1})


@pytest.mark.parametrize("edge", [90, 75])
def test_the_seam_and_the_poles_of_a_global_grid(tmp_path, edge):
    forecast = surface(range(0, 360, 30), range(-edge, edge + 1, 30))
    obs = points(lon=[345, 10, 0], lat=[edge - 30, 90, -90], value=0, error_std=1)
    case = Case(tmp_path, forecast, (obs, T), **LOCAL)
    case.run()
    assert counts(case) == (3, {})
    assert_allclose(case.observations.forecast_members[0], forecast.t[:, -2, [0, -1]].mean("lon"))


@pytest.mark.parametrize("name", MAIN)
def test_any_order_of_axes_and_dimensions(tmp_path, name):
    def turned(dataset):
        backwards = slice(None, None, -1)
        return dataset.isel(lat=backwards, depth=backwards).transpose(
            "member", "lon", "depth", "lat"
        )

    sections = {
        "filter": {"name": name},
        "localization": {"horizontal": "5000 km", "vertical": "2 levels"},
    }
    plain = Case(tmp_path / "a", ocean(), (scattered(), TEMP), **sections).run()
    other = Case(tmp_path / "b", turned(ocean()), (scattered(), TEMP), **sections).run()
    xr.testing.assert_allclose(other, turned(plain), rtol=0, atol=1e-10)


def test_a_land_cell_with_no_longitude(tmp_path):
    plain = surface(range(5), range(4))
    lon, lat = np.meshgrid(plain.lon, plain.lat)
    lon[3, 4] = 1e20
    coordinates = {"lon": (("y", "x"), lon), "lat": (("y", "x"), lat)}
    forecast = described(xr.Dataset({"t": (("member", "y", "x"), plain.t.values)}, coordinates))
    case = Case(tmp_path, forecast, (points(lon=1.5, lat=1.5, value=3, error_std=1), T), **LOCAL)
    for stride in 1, 2:
        changed = (case.run(f"compute.stride={stride}").t.values != forecast.t.values).all(axis=0)
        assert_array_equal(changed, lon < 1e20)


def test_a_staggered_variable_is_observed_on_its_own_points(tmp_path):
    forecast = surface(range(4), range(4))
    forecast.coords["lon_u"] = "lon_u", np.arange(5) - 0.5, {"units": "degrees_east"}
    forecast["u"] = ("member", "lat", "lon_u"), np.broadcast_to(forecast.lon_u, (5, 4, 5))
    obs = points(lon=[-0.25, 1.3, 3.4], lat=1.5, value=0, error_std=1)
    case = Case(tmp_path, forecast, (obs, {"observes": "u"}), **LOCAL)
    case.run()
    assert_allclose(case.observations.forecast_mean, obs.lon)


@pytest.mark.parametrize("name", MAIN)
@pytest.mark.parametrize(
    ("column", "bad", "reason"),
    [
        ("value", np.nan, "missing_value"),
        ("error_std", 0, "invalid_error"),
        ("error_std", -1, "invalid_error"),
    ],
)
def test_a_bad_observation_leaves_the_analysis_of_the_others(tmp_path, name, column, bad, reason):
    obs, sections = scattered(count=3), {"filter": {"name": name}, **LOCAL}
    obs[column][1] = bad
    three = Case(tmp_path / "three", ocean(), (obs, TEMP), **sections)
    two = Case(tmp_path / "two", ocean(), (obs.isel(obs=[0, 2]), TEMP), **sections)
    xr.testing.assert_equal(three.run(), two.run())
    assert counts(three) == (2, {reason: 1})
    assert bool(three.report["warnings"]) == (column == "error_std")


def test_a_constant_error_of_zero_is_a_bad_config(tmp_path):
    assert "error_std" in Case(tmp_path, ocean(), (scattered(), TEMP)).fails(
        2, "observations.0.error_std=0"
    )


def test_missing_cells(tmp_path):
    forecast = surface(range(4), range(4))
    forecast.t[:, 0, 0] = forecast.t[2, 3, 3] = np.nan
    case = Case(tmp_path, forecast, (points(lon=2.5, lat=2.5, value=3, error_std=1), T))
    analysis = case.run("inflation.prior=1.5")
    assert_array_equal(analysis.t[:, ::3, ::3].isnull(), forecast.t[:, ::3, ::3].isnull())
    assert_array_equal(analysis.t[:, 3, 3], forecast.t[:, 3, 3])
    assert (analysis.t[:, 1] != forecast.t[:, 1]).all()
    assert any("1 cells are missing in some members" in text for text in case.report["warnings"])
    three_corners = forecast.t.values[:, [2, 2, 3], [2, 3, 2]].mean(axis=1)
    assert_allclose(case.observations.forecast_members[0], three_corners)


def test_a_cell_that_was_never_written(tmp_path):
    forecast, fill = surface(range(4), range(4)), netCDF4.default_fillvals["f8"]
    forecast.t[:, 1, 1] = fill
    obs = points(lon=1.5, lat=1.5, value=3, error_std=1)
    case = Case(tmp_path, forecast, (obs, T), encoding={"t": {"_FillValue": None}})
    assert_array_equal(case.run().t[:, 1, 1], fill)
    assert np.isnan(case.diagnostics.t_mean[1, 1])
    assert abs(case.observations.forecast_mean) < 3


def test_an_analysis_beyond_the_packed_range_is_repacked(tmp_path):
    forecast = surface([0, 1], [0, 1])
    forecast["t"] = 320 + 2 * forecast.t
    encoding = {"t": {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -32768}}
    obs = points(lon=0, lat=0, value=330.0, error_std=0.001)
    case = Case(tmp_path, forecast, (obs, T), encoding=encoding)
    assert_allclose(case.run().t[:, 0, 0], 330, atol=0.02)
    assert any("pack" in text for text in case.report["warnings"])


def test_equal_members_with_inflation(tmp_path):
    forecast = xr.concat([ocean().isel(member=0)] * 3, "member", data_vars="all")
    case = Case(
        tmp_path, forecast, (scattered(), TEMP), inflation={"prior": 1.2, "rtps": 0.9}, **LOCAL
    )
    xr.testing.assert_equal(case.run(), forecast)


@pytest.mark.parametrize("name", MAIN)
@pytest.mark.parametrize("count", [0, 3])
def test_nothing_to_assimilate(tmp_path, count, name):
    obs = scattered(count=count).assign(lat=lambda obs: obs.lat.copy(data=np.full(count, 85.0)))
    case = Case(
        tmp_path, ocean(), (obs, TEMP), filter={"name": name}, inflation={"prior": 2}, **LOCAL
    )
    assert "obs0.nc" in case.fails(3, "no_observations=error")
    xr.testing.assert_equal(case.run("forecast.variables.temp.min=15"), ocean())
    assert any("the forecast is copied" in text for text in case.report["warnings"])
    assert not case.diagnostics.temp_increment.any()


def test_observations_in_other_units(tmp_path):
    obs = scattered()
    other = obs.assign(
        value=obs.value * 1.8 + 32,
        error_std=obs.error_std * 1.8,
        lon=np.radians(obs.lon),
        lat=np.radians(obs.lat),
    )
    other.value.attrs = other.error_std.attrs = {"units": "degF"}
    other.lon.attrs = other.lat.attrs = {"units": "radians"}
    sections = {"filter": {"name": "enkf"}, **LOCAL}
    converted = Case(tmp_path / "b", ocean(), (other, TEMP), **sections)
    message = converted.fails(3, "observations.0.units=Pa", "observations.0.error_std=1")
    assert "Pa" in message and "degC" in message
    plain = Case(tmp_path / "a", ocean(), (obs, TEMP), **sections)
    xr.testing.assert_allclose(converted.run(), plain.run(), rtol=0, atol=1e-10)
    assert_allclose(converted.observations.perturbations, 1.8 * plain.observations.perturbations)


def test_bounds_hold_in_the_type_of_the_file(tmp_path):
    case = Case(tmp_path, ocean(dtype="f4"), (scattered(), TEMP))
    free = case.run().temp.values.astype(float)
    bounded = case.run("forecast.variables.temp={min: 14.7, max: 15.3}").temp.values.astype(float)
    assert 14.7 <= bounded.min() < 14.70001 and 15.29999 < bounded.max() <= 15.3
    assert case.report["variables"]["temp"]["clipped"] == ((free < 14.7) | (free > 15.3)).sum()


@pytest.mark.parametrize("name", MAIN)
def test_an_analysis_that_is_not_finite_is_never_written(tmp_path, name):
    obs = scattered()
    obs.value[0], obs.error_std[0] = 1e15, 1e-3
    forecast = ocean(dtype="f4")
    forecast["salt"] = forecast.salt * np.float32(1e28)
    assert "not finite" in Case(tmp_path, forecast, (obs, TEMP)).fails(4, f"filter.name={name}")


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        (["localization.horizontal=500"], "500 km"),
        (["localization.vertical=100 hPa"], "localization.vertical"),
        (
            ["localization.vertical=9 m", "observations.0.localization.vertical=2 levels"],
            "one kind",
        ),
        (["localization.max_observations=5"], "localization.horizontal"),
        (["localization={horizontal: 9 km, max_observations: 5}", "filter.name=ensrf"], "serial"),
        (["observations.0.updates=[tmep]"], "observations.0.updates"),
        (["compute.stride=2", "localization.vertical=9 m"], "compute.stride"),
    ],
)
def test_settings_that_do_not_fit_the_input(tmp_path, settings, key):
    assert key in Case(tmp_path, ocean(), (scattered(1), TEMP), (scattered(2), TEMP)).fails(
        2, *settings
    )
