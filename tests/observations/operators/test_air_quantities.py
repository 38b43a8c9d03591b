"""The quantities of WRF and MPAS, against the same physics written out here."""

import numpy as np
import pytest
import xarray as xr

from tests.analysis.cases import Case, points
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
)


@pytest.mark.parametrize("restart", [False, True])
def test_wrf_on_a_lambert_grid(tmp_path, restart):
    edges = np.arange(5) - 0.5
    mass, at_u, at_v = lambert(AXIS, AXIS), lambert(edges, AXIS), lambert(AXIS, edges)
    k, j, i = "bottom_top", "south_north", "west_east"
    on_u, on_v = (j, f"{i}_stag"), (f"{j}_stag", i)
    u, v = along_axes(10, -5, at_u[2], at_v[2])
    u10, v10 = along_axes(10, -5, mass[2], mass[2])
    flat, levels = xr.DataArray(np.ones((4, 4)), dims=(j, i)), xr.DataArray([1.0, 1], dims=k)
    base, gust = xr.DataArray([9e4, 7e4], dims=k) * flat, 1 + 0.1 * SPREAD
    pressure = base + 300 * SPREAD
    theta = (280 + SPREAD) * (1e5 / pressure) ** (287 / 1004.5)  # The air is isothermal.
    last = "_2" * restart
    variables = {
        f"U{last}": gust * levels * xr.DataArray(u, dims=on_u),
        f"V{last}": gust * levels * xr.DataArray(v, dims=on_v),
        "THM_2" if restart else "T": theta * (1 + restart * 0.004 * 461.6 / 287) - 300,
        "P": pressure - base,
        "PB": base + 0 * SPREAD,
        "QVAPOR": 0.004 + 0 * pressure,
        "U10": gust * flat * u10,
        "V10": gust * flat * v10,
        **{name: value * flat + 0 * SPREAD for name, value in {"T2": 293.15, "Q2": 0.01}.items()},
        "PSFC": 1e5 * flat + 0 * SPREAD,
    }
    forecast = xr.Dataset(variables, attrs={"USE_THETA_M": int(restart)}).transpose(
        "member", k, ...
    )
    for name in "P", "PB":
        forecast[name] = forecast[name].transpose("member", k, j, i).assign_attrs(units="Pa")
    for end, dims, (lon, lat, _) in ("", (j, i), mass), ("_U", on_u, at_u), ("_V", on_v, at_v):
        forecast.coords.update({f"XLONG{end}": (dims, lon, EAST), f"XLAT{end}": (dims, lat, NORTH)})
    forecast[f"V{last}"] = forecast[f"V{last}"].transpose("member", k, *on_v)
    lon, lat, angle = (a.ravel() for a in lambert(np.array([0.1, 1.7]), np.array([2.9])))
    assert np.degrees(np.abs(angle)).min() > 15
    observations = points(lon=lon, lat=lat, pressure=8e4, value=0.0)
    observations.pressure.attrs["units"] = "Pa"
    vapour = 8e4 * 0.004 / 0.626  # 511 Pa, which saturates at -2.43 °C
    expected = {
        "eastward_wind": (10 * gust, 0.005),
        "northward_wind": (-5 * gust, 0.005),
        "wind_speed": (125**0.5 * gust, 0.005),
        "eastward_wind_at_10m": (10 * gust, 0.005),
        "air_temperature": (280 + SPREAD, 1e-9),
        "air_pressure": (8e4, 1e-6),
        "specific_humidity": (0.004 / 1.004, 1e-12),
        "dew_point_temperature": (270.72, 0.02),
        "relative_humidity": (vapour / np.array([925.6, 925.6, 991.8, 1062.2, 1062.2]), 1e-3),
        "relative_humidity_at_2m": (1e3 / 0.632 / 2338.8, 1e-3),
    }
    sources = observing(*expected)
    case = analysed(tmp_path, forecast, observations, *sources, forecast={"variables": None})
    for number, (name, (values, within)) in enumerate(expected.items()):
        assert np.abs(hofx(case, number) - np.asarray(values)).max() < within, name
    assert "PB" not in case.report["variables"]
    assert {"P", "QVAPOR", f"U{last}"} <= set(case.report["variables"])


def test_a_synthetic_sonde_draws_real_wrf_towards_a_held_out_member(tmp_path, shared_data):
    file = xr.load_dataset(shared_data / "grids/wrf_mercator.nc", decode_times=False)
    names = ["T", "P", "QVAPOR", "U", "V"]
    first = file[[*names, "PB", "Times"]].isel(Time=[0]).drop_vars("XTIME").drop_encoding()
    changes = [file[names].reset_coords(drop=True).diff("Time").isel(Time=n) for n in range(3)]

    def member(shares):
        changed = first.copy()
        for name in names:
            change = sum(share * each[name] for share, each in zip(shares, changes, strict=True))
            changed[name] = first[name].copy(data=(first[name] + change).values.astype("f4"))
        return changed

    def sonde(state):
        """Amid four mass points, which lie on a lattice of longitude and latitude."""
        state = state.isel(Time=0)
        p = state.P.values.astype(float) + state.PB.values
        u, v, w = state.U.values, state.V.values, state.QVAPOR.values
        fields = [(state["T"].values + 300) * (p / 1e5) ** (287 / 1004.5), w / (1 + w), u, v]
        middle = [(f[:, 20:22, 30:32], p[:, 20:22, 30:32]) for f in fields[:2]]
        middle.append((u[:, 20:22, 31], p[:, 20:22, 30:32].mean(axis=2)))
        middle.append((v[:, 21, 30:32], p[:, 20:22, 30:32].mean(axis=1)))
        return [
            np.mean(
                [np.interp(-np.log(levels), -np.log(b), a) for a, b in zip(*columns, strict=True)],
                0,
            )
            for columns in ([each.reshape(14, -1).T for each in pair] for pair in middle)
        ]

    shares = np.random.default_rng(1).normal(scale=0.3, size=(9, 3))
    truth, *members = map(member, shares)
    levels = np.array([95e3, 85e3, 70e3, 60e3])
    where = {
        k: float(first[n][0, 20:22, 30:32].mean()) for k, n in (("lon", "XLONG"), ("lat", "XLAT"))
    }
    quantities = "air_temperature", "specific_humidity", "eastward_wind", "northward_wind"
    sources = []
    for name, values, error in zip(quantities, sonde(truth), (0.1, 1e-4, 0.2, 0.2), strict=True):
        observations = points(**where, pressure=levels, value=values, error_std=error)
        observations.pressure.attrs["units"] = "Pa"
        sources.append((observations, {"observes": name}))
    forecast = xr.concat(members, "member", data_vars="all", coords="minimal", compat="override")
    case = Case(tmp_path, forecast, *sources, forecast={"variables": None})
    analysis = case.run()
    expected = np.stack([sonde(each) for each in members], axis=-1)
    for number, within in enumerate([0.05, 1e-5, 0.05, 0.05]):
        assert np.abs(hofx(case, number) - expected[number]).max() < within
    for name in "T", "QVAPOR", "U", "V":
        before, after = (
            np.std(s[name].mean("member").values - truth[name].values) for s in (forecast, analysis)
        )
        assert after < 0.1 * before


def mpas(**variables):
    lon, lat = (
        np.radians(x.ravel()) for x in np.meshgrid(10 + 0.2 * np.arange(6), 0.2 * np.arange(6))
    )
    angle = np.radians(60.0 * (np.arange(36) * 5 % 6) + 60 * (np.arange(36) // 6))
    forecast = xr.Dataset(variables, attrs={"model_name": "mpas", "on_a_sphere": "YES"})
    for name, values in {"lonEdge": lon, "latEdge": lat, "angleEdge": angle}.items():
        forecast[name] = "nEdges", values, {"units": "rad"}
    for name, values in {"lonCell": lon, "latCell": lat}.items():
        forecast[name] = "nCells", values, {"units": "rad"}
    return forecast


def test_mpas_winds_come_from_those_across_edges(tmp_path):
    forecast = mpas()
    north = 20 * (np.degrees(forecast.lonEdge) - 10.62) + 1
    normal = (4 + 2 * SPREAD) * np.cos(forecast.angleEdge) + north * np.sin(forecast.angleEdge)
    forecast["u"] = (
        normal.expand_dims("nVertLevels", -1).drop_attrs().assign_attrs(units="m s^{-1}")
    )
    observations = labelled(points(lon=10.62, lat=0.03, value=5.0), "eastward_wind")
    sources = [{"observes": name, "assimilate": False} for name in ("northward_wind", "u")]
    first, only = {"observes": "eastward_wind", "error_std": 2}, {"variables": ["u"]}
    case = analysed(tmp_path, forecast, observations, first, *sources, forecast=only)
    np.testing.assert_allclose(hofx(case)[0], 4 + 2 * SPREAD, atol=2e-3)
    np.testing.assert_allclose(hofx(case, 1), 1, atol=2e-3)
    assert hofx(case, stage="analysis").mean() == pytest.approx(4.5, abs=2e-3)
    np.testing.assert_array_equal(hofx(case, 2), hofx(case))
    assert "s2: u is the flow across each edge" in case.warnings
    assert "s2: the values are" not in case.warnings


@pytest.mark.parametrize("coupled", [False, True])
def test_mpas_temperature_and_pressure_come_from_the_gas_law(tmp_path, coupled):
    cells = xr.DataArray(np.ones(36), dims="nCells")
    heights = xr.DataArray([500.0, 2000], dims="nVertLevels")
    temperature, qv = 280 + SPREAD, 0.005
    pressure = cells * 1e5 * np.exp(-heights / 8000) + 0 * SPREAD
    rho = pressure / (temperature * (287 + 461.6 * qv))
    theta = temperature * (1e5 / pressure) ** (287 / 1004.5)
    state = {"theta": theta, "rho": rho}
    if coupled:
        state = {
            "theta_m": theta * (1 + qv * 461.6 / 287),
            "rho_zz": rho / 1.1,
            "zz": 1.1 + 0 * rho,
        }
    forecast = mpas(**state, qv=qv + 0 * rho)
    forecast["zgrid"] = cells * xr.DataArray([0.0, 1000, 3000], dims="nVertLevelsP1")
    observations = points(lon=10.5, lat=0.5, altitude=1200.0, value=280.0)
    observations.altitude.attrs["units"] = "m"
    sources = observing("air_temperature", "air_pressure")
    case = analysed(tmp_path, forecast, observations, *sources, forecast={"variables": None})
    np.testing.assert_allclose(hofx(case)[0], temperature)
    np.testing.assert_allclose(hofx(case, 1), 1e5 * np.exp(-1200 / 8000))
