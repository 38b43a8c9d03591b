"""Whole runs of the command against the plain reference."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests import reference
from tests.analysis.cases import DEPTH, Case, cells, interpolated, ocean, points, scattered
from tests.filters.problem import EVERY_FILTER, label

CLOSE = {"rtol": 0, "atol": 1e-7}
MAIN = ["pi", "enkf", "ensrf", "letkf"]


def expected(choice, state, priors, obs, noise, rho, rho_obs):
    given = state, priors, obs.value.values, obs.error_std.values
    if choice["name"] != "ensrf" and choice.get("solver") != "serial":
        return reference.ensemble_space(choice["name"], *given, noise, rho, choice.get("mean"))
    batches = np.arange(len(priors)).reshape(-1, choice.get("batch_size", 1))
    return reference.serial(*given, noise, rho, rho_obs, batches)


def places(field):
    """Longitude, latitude and depth of each cell; NaN for those that it lacks."""
    cell = field.isel(member=0)
    return [
        cell[name].broadcast_like(cell).values.ravel()
        if name in cell.dims
        else np.full(cell.size, np.nan)
        for name in ("lon", "lat", "depth")
    ]


def weights(lon, lat, z, obs, obs_z, horizontal, vertical):
    across = reference.great_circle(lon, lat, obs.lon.values, obs.lat.values) / horizontal
    up = abs(z[:, None] - obs_z) / vertical
    return reference.gaspari_cohn(np.nan_to_num(across)) * reference.gaspari_cohn(np.nan_to_num(up))


def noise_of(case):
    return case.observations.perturbations.values if "perturbations" in case.observations else None


@pytest.mark.parametrize("local", [False, True], ids=["global", "local"])
@pytest.mark.parametrize("choice", EVERY_FILTER, ids=label)
def test_variables_of_every_shape_and_sources_with_their_own_radii(tmp_path, choice, local):
    forecast, first, second = ocean(), scattered(1, 20), scattered(2, 20, around=35)
    own = {"localization": {"horizontal": "7000 km", "vertical": "30 m"}} if local else {}
    case = Case(
        tmp_path,
        forecast,
        (first, {"observes": "temp"}),
        (second, {"observes": "salt", **own}),
        filter=choice,
        localization={"horizontal": "4000 km", "vertical": "60 m"} if local else {},
        inflation={"prior": 1.1},
    )
    analysis, obs = case.run(), xr.concat([first, second], "obs")
    priors = np.vstack([interpolated(forecast.temp, first), interpolated(forecast.salt, second)])
    assert_allclose(case.observations.forecast_members, priors, **CLOSE)
    radii = (np.repeat([4e6, 7e6], 20), np.repeat([60.0, 30.0], 20)) if local else (np.inf, np.inf)
    z = obs.depth.values
    between = weights(obs.lon.values, obs.lat.values, z, obs, z, *radii)
    for name, field in forecast.items():
        inflated = reference.inflate(cells(field), 1.1), reference.inflate(priors, 1.1)
        rho = weights(*places(field), obs, z, *radii)
        rho_obs = np.ones_like(between) if name == "drag" else between  # A parameter's is global.
        right = expected(choice, *inflated, obs, noise_of(case), rho, rho_obs)
        assert_allclose(cells(analysis[name]), right, **CLOSE, err_msg=name)
    assert_allclose(
        case.observations.analysis_members[:20], interpolated(analysis.temp, first), **CLOSE
    )


@pytest.mark.parametrize("horizontal", [np.inf, 5e6])
@pytest.mark.parametrize("unit", ["levels", "scale_heights", "hPa"])
def test_each_unit_of_the_vertical_radius(tmp_path, unit, horizontal):
    forecast, obs = ocean()[["temp"]], scattered()
    radius = {"levels": 2.5, "scale_heights": 1.5, "hPa": 45}[unit]
    depths = places(forecast.temp)[2], obs.depth.values
    level = [np.interp(np.log(z), np.log(DEPTH), range(4)) for z in depths]
    z, obs_z = {"levels": level, "scale_heights": map(np.log, depths), "hPa": depths}[unit]
    localization = {"vertical": f"{radius} {unit}"}
    localization |= {"horizontal": "5000 km"} if horizontal < np.inf else {}
    air, sondes = forecast.rename(depth="pressure"), obs.rename(depth="pressure")
    sondes["pressure"] = 100 * sondes.pressure
    air.pressure.attrs, sondes.pressure.attrs = {"units": "hPa"}, {"units": "Pa"}
    case = Case(tmp_path, air, (sondes, {"observes": "temp"}), localization=localization)
    analysis = case.run()
    logged = forecast.temp.assign_coords(depth=np.log(DEPTH)), obs.assign(depth=np.log(obs.depth))
    rho = weights(*places(forecast.temp)[:2], z, obs, obs_z, horizontal, radius)
    right = expected(
        {"name": "letkf"}, cells(forecast.temp), interpolated(*logged), obs, None, rho, None
    )
    assert_allclose(cells(analysis.temp), right, **CLOSE)


@pytest.mark.parametrize("taper", reference.TAPERS)
@pytest.mark.parametrize("name", ["letkf", "ensrf"])
def test_a_periodic_line_with_each_taper(tmp_path, name, taper):
    rng, x = np.random.default_rng(0), np.arange(40.0)
    forecast = xr.Dataset({"u": (("member", "x"), rng.normal(size=(7, 40)))}, {"x": x})
    obs = points(x=x[::3], value=rng.normal(size=14), error_std=1.0)
    sections = {"filter": {"name": name}, "localization": {"horizontal": 6, "taper": taper}}
    case = Case(tmp_path, forecast, (obs, {"observes": "u"}), **sections)
    analysis = case.run("forecast.periodic.x=40")
    rho = reference.TAPERS[taper](reference.planar(x, 0 * x, x[::3], 0 * x[::3], (40, 0)) / 6)
    state = cells(forecast.u)
    right = expected({"name": name}, state, state[::3], obs, None, rho, rho[::3])
    assert_allclose(cells(analysis.u), right, **CLOSE)


@pytest.mark.parametrize("name", MAIN)
def test_hofx_from_the_file_acts_like_interpolation(tmp_path, name):
    forecast, obs = ocean(), scattered()
    obs["prior"] = ("obs", "member"), interpolated(forecast.temp, obs)
    local = {
        "filter": {"name": name},
        "localization": {"horizontal": "5000 km", "vertical": "70 m"},
    }
    by_h = Case(tmp_path / "h", forecast, (obs, {"observes": "temp"}), **local)
    by_file = Case(tmp_path / "file", forecast, (obs, {"hofx": "prior"}), **local)
    xr.testing.assert_allclose(by_file.run(), by_h.run(), **CLOSE)
    z = obs.depth.values
    rho = weights(obs.lon.values, obs.lat.values, z, obs, z, 5e6, 70)
    right = expected(
        {"name": name}, obs.prior.values, obs.prior.values, obs, noise_of(by_file), rho, rho
    )
    assert_allclose(by_file.observations.analysis_members, right, **CLOSE)


@pytest.mark.parametrize("name", MAIN)
def test_a_variable_is_analysed_by_the_sources_that_may_update_it(tmp_path, name):
    forecast = ocean()
    temp, salt = (
        (scattered(1), {"observes": "temp"}),
        (scattered(2, around=35), {"observes": "salt"}),
    )
    case = Case(
        tmp_path,
        forecast,
        temp,
        salt,
        filter={"name": name},
        localization={"horizontal": "5000 km"},
    )
    limited = case.run("observations.0.updates=[temp, ssh]", "observations.1.updates=[ssh, drag]")
    assert_array_equal(limited.salt, forecast.salt)
    assert_allclose(limited.ssh, case.run().ssh, rtol=0, atol=1e-12)
    assert_allclose(
        limited.temp, case.run("observations.1.assimilate=false").temp, rtol=0, atol=1e-12
    )
    assert_allclose(
        limited.drag, case.run("observations.0.assimilate=false").drag, rtol=0, atol=1e-12
    )


def test_observations_meet_the_forecast_at_their_own_times(tmp_path):
    times = np.datetime64("2026-01-15T00", "ns") + np.array([0, 6, 12], "timedelta64[h]")
    records = [ocean(seed)[["temp"]] for seed in range(3)]
    forecast = xr.concat(records, xr.DataArray(times, dims="time", name="time"))
    obs, hours = scattered(count=8), np.array([0, 1, 6, 6, 9, 11, 12, 14])
    obs["time"] = "obs", times[0] + hours.astype("timedelta64[h]")
    case = Case(tmp_path, forecast, (obs, {"observes": "temp"}), time="2026-01-15T06:00")

    analysis = case.run("observations.0.window=9h")
    priors = interpolated(forecast.temp, obs.assign(time=obs.time.clip(max=times[-1])))
    given = priors, obs, None, np.ones((400, 8)), None
    right = expected({"name": "letkf"}, cells(records[1].temp), *given)
    assert_allclose(cells(analysis.temp.isel(time=1)), right, **CLOSE)
    xr.testing.assert_equal(
        analysis.isel(time=[0, 2]), forecast.isel(time=[0, 2]).transpose("member", ...)
    )
    assert_allclose(
        case.observations.analysis_members, expected({"name": "letkf"}, priors, *given), **CLOSE
    )

    case.run()
    assert case.report["observations"]["s0"]["rejected"] == {"outside_window": 1}
    case.run("observations.0.asynchronous=false")
    assert_allclose(case.observations.forecast_members, interpolated(records[1].temp, obs), **CLOSE)


def test_a_stride_interpolates_the_weights_between_its_nodes(tmp_path):
    forecast = ocean(members=3)[["temp"]]
    case = Case(
        tmp_path,
        forecast,
        (scattered(), {"observes": "temp"}),
        localization={"horizontal": "6000 km"},
    )
    exact, strided = case.run().temp, case.run("compute.stride=3").temp
    mean = forecast.temp.mean("member")
    f, d = (
        (a - mean).transpose("lat", "lon", "depth", "member").values for a in (forecast.temp, exact)
    )
    dims, coords = ("lat", "lon", "i", "j"), {"lat": forecast.lat, "lon": forecast.lon}
    nodes = xr.DataArray(np.linalg.pinv(f, rcond=1e-9) @ d, coords, dims)[::3, [0, 3, 6, 9, 11]]
    got = (strided - mean).transpose("lat", "lon", "depth", "member")
    assert_allclose(got, f @ nodes.interp(coords).values, **CLOSE)
    assert abs(strided - exact).max() > 0.01


def test_a_cap_keeps_the_nearest_observations_but_not_for_a_parameter(tmp_path):
    forecast, obs = ocean()[["temp", "drag"]], scattered()
    localization = {"horizontal": "9000 km", "max_observations": 3}
    analysis = Case(
        tmp_path, forecast, (obs, {"observes": "temp"}), localization=localization
    ).run()
    rho = weights(*places(forecast.temp), obs, obs.depth.values, 9e6, np.inf)
    rho[rho < np.sort(rho)[:, [-3]]] = 0
    priors = interpolated(forecast.temp, obs)
    for name, taper in ("temp", rho), ("drag", np.ones((1, 40))):
        right = expected({"name": "letkf"}, cells(forecast[name]), priors, obs, None, taper, None)
        assert_allclose(cells(analysis[name]), right, **CLOSE)
