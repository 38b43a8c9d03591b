"""Derived quantities, against the same physics written out here."""

import numpy as np
import pytest
import xarray as xr
from pyproj import CRS, Geod, Transformer

from enkf_cli.models.catalogue import built_in, load_profile
from enkf_cli.models.quantities import common
from enkf_cli.support.expressions import parse
from enkf_cli.support.units import is_known
from tests.analysis.cases import points
from tests.observations.operators.cases import (
    AXIS,
    EAST,
    NORTH,
    SPREAD,
    along_axes,
    analysed,
    hofx,
    labelled,
    lambert,
    observing,
    on_map,
)


def test_every_way_parses_and_has_known_units():
    for quantities in common(), *(load_profile(name).quantities for name in built_in()):
        for way in (way for ways in quantities.values() for way in ways):
            assert parse(way.expression).names
            assert not way.units or is_known(way.units)


@pytest.mark.parametrize("model", ["roms", "pop", "rotated"])
def test_currents_are_turned_to_east_and_north(tmp_path, model):
    gust, edges = 1 + 0.1 * SPREAD, AXIS[1:] - 0.5
    (lon, lat, angle), scale = lambert(AXIS, AXIS), 1
    if model == "roms":
        forecast = xr.Dataset()
        at = {"u": lambert(edges, AXIS), "v": lambert(AXIS, edges)}
        for name, values in zip(at, along_axes(0.3, 0.4, at["u"][2], at["v"][2]), strict=True):
            dims = f"eta_{name}", f"xi_{name}"
            forecast[name] = (gust * xr.DataArray(values, dims=dims)).assign_attrs(units="m/s")
            forecast.coords[f"lon_{name}"] = dims, at[name][0], EAST
            forecast.coords[f"lat_{name}"] = dims, at[name][1], NORTH
    else:
        dims, names = ("j", "i"), ("UVEL_CUR", "VVEL_CUR")
        coordinates = {"ULONG": (dims, lon, EAST), "ULAT": (dims, lat, NORTH)}
        attributes, scale = [{"units": "cm/s"}] * 2, 100
        if model == "rotated":  # with axes that run backwards
            pole = {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
            crs = CRS.from_cf({"grid_mapping_name": "rotated_latitude_longitude", **pole})
            true = Transformer.from_crs(crs, crs.source_crs, always_xy=True).transform
            x, y = np.meshgrid(25 - AXIS / 4, 10 - AXIS / 4)
            lon, lat = true(x, y)
            angle = np.radians(90 - Geod(a=1, f=0).inv(lon, lat, *true(x + 1e-5, y))[0])
            coordinates = {
                "i": ("i", x[0], {"standard_name": "grid_longitude", "units": "degrees"}),
                "j": ("j", y[:, 0], {"standard_name": "grid_latitude", "units": "degrees"}),
                "pole": ((), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole}),
            }
            mapped, names, scale = {"units": "m/s", "grid_mapping": "pole"}, "ab", 1
            attributes = [mapped | {"standard_name": f"sea_water_{a}_velocity"} for a in "xy"]
        parts = zip(names, along_axes(0.3, 0.4, angle, angle), attributes, strict=True)
        variables = {
            n: (scale * gust * xr.DataArray(v, dims=dims)).assign_attrs(a) for n, v, a in parts
        }
        forecast = xr.Dataset(variables, coordinates)
    observations = points(lon=lon[1:3, 1:3].mean(), lat=lat[1:3, 1:3].mean(), value=0.0)
    observations.value.attrs["units"] = "m s-1"
    sources = observing("eastward_sea_water_velocity", "northward_sea_water_velocity")
    case = analysed(tmp_path, forecast, observations, *sources)
    np.testing.assert_allclose(
        [hofx(case, n)[0] for n in (0, 1)], np.outer([0.3, 0.4], gust), atol=1e-4
    )


def deep(name, value, salinity=None):
    levels = xr.DataArray([0.0, 0], {"depth": [3000.0, 5000]})
    named = {"units": "degC", "standard_name": f"sea_water_{name}_temperature"}
    variables = {"theta": (value + 0.1 * SPREAD + levels, named)}
    if salinity:
        variables["s"] = (
            salinity[1] + levels,
            {"standard_name": f"sea_water_{salinity[0]}_salinity"},
        )
    observations = labelled(
        points(lon=1.5, lat=1.5, PRES=4000.0, value=2.0), "sea_water_temperature"
    )
    observations.PRES.attrs = {"units": "dbar", "standard_name": "sea_water_pressure"}
    return on_map(**variables), observations


@pytest.mark.parametrize(
    "given",
    [
        ("potential", 1.665),
        ("potential", 1.665, ("practical", 35)),
        ("conservative", 1.662, ("absolute", 35.17)),
    ],
)
def test_a_perfect_forecast_of_the_deep_sea_is_not_warmed(tmp_path, given):
    """By UNESCO (1983), 2 °C at 4000 dbar and salinity 35 is a potential 1.665 °C."""
    case = analysed(
        tmp_path, *deep(*given), {"observes": "sea_water_temperature", "error_std": 0.05}
    )
    assert hofx(case).mean() == pytest.approx(2, abs=0.005)
    assert case.analysis.theta.mean() == pytest.approx(given[1], abs=0.005)
    assert ("no salinity" in case.warnings) == (len(given) == 2)


def test_another_meaning_warns_and_names_the_quantity(tmp_path):
    forecast, observations = deep("potential", 1.665)
    case = analysed(tmp_path, forecast, observations, {"observes": "theta"})
    assert "but theta is sea_water_potential_temperature" in case.warnings
    assert "set observes: sea_water_temperature" in case.warnings
    for name in "sea_water_potential_temperature", "sea_surface_foundation_temperature":
        same = analysed(tmp_path, forecast, labelled(observations, name), {"observes": "theta"})
        assert not same.warnings


@pytest.mark.parametrize(
    ("area", "volume", "dim"), [("aicen", "vicen", "ncat"), ("a_i", "v_i", "numcat")]
)
def test_ice_is_observed_over_its_categories(tmp_path, area, volume, dim):
    shares = xr.DataArray([0.5, 0.3, 0.2], dims=dim) * (0.5 + 0.5 * SPREAD)
    forecast = on_map(**{area: shares, volume: shares * xr.DataArray([1.0, 2, 5], dims=dim)})
    sources = observing("sea_ice_area_fraction", "sea_ice_thickness")
    model = {"model": "cice" if area == "aicen" else "nemo", "variables": None}
    case = analysed(
        tmp_path, forecast, points(lon=1.5, lat=1.5, value=0.8), *sources, forecast=model
    )
    np.testing.assert_allclose(hofx(case)[0], [0, 0, 0.5, 1, 1])
    np.testing.assert_allclose(hofx(case, 1)[0], [0, 0, 2.1, 2.1, 2.1])
    assert set(case.report["variables"]) == {area, volume}


def test_a_users_profile_adds_quantities_that_others_follow_from(tmp_path):
    (tmp_path / "own.yaml").write_text(
        "quantities:\n"
        "  eastward_wind: [{expression: absent}, {expression: 2 * a, units: knots}]\n"
        "  northward_wind: {expression: 0 * a, units: m/s}\n"
        "  circular: {expression: circular + a}\n"
    )
    source, model = {"observes": "wind_speed"}, {"model": "own.yaml"}
    observations = points(lon=1, lat=1, value=1.0)
    case = analysed(tmp_path, on_map(a=2 + SPREAD), observations, source, forecast=model)
    np.testing.assert_allclose(hofx(case)[0], 2 * (2 + SPREAD) * 1852 / 3600)
    for name, told in ("circular", "cannot be derived"), ("wind_sped", "wind_speed"):
        result = case.invoke(f"observations.0.observes={name}")
        assert (result.exit_code, told in " ".join(result.stderr.split())) == (2, True)


def test_a_quantity_at_another_time_is_estimated_like_its_variables(tmp_path):
    times = np.array(["2020-01-01T00", "2020-01-01T06"], "datetime64[ns]")
    wind = xr.DataArray([1.0, 2], {"time": times}) * SPREAD
    forecast = on_map(u=(wind, {"standard_name": "x_wind"}), v=(wind, {"standard_name": "y_wind"}))
    observations = points(lon=1, lat=1, time=times[1], value=1.0)
    source = {"observes": "eastward_wind", "updates": ["u", "v"], "error_std": 2}
    case = analysed(tmp_path, forecast, observations, source, time="2020-01-01")
    assert hofx(case, stage="analysis").mean() == pytest.approx(0.5)
