"""Static covariances and the smoother, against the Kalman formulas on whole matrices."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import sqrtm

import enkf_cli
from tests.analysis.cases import Case, cells, enkf, interpolated, ocean, points, scattered
from tests.reference import gaspari_cohn

NAMES = ["temp", "salt", "ssh", "drag"]
STATED = {
    "temp": {"std": [2.0, 1.5, 1.0, 0.5], "length": "3000 km", "vertical": "40 m"},
    "ssh": {"std": 0.7, "length": "5000 km"},
}


def stacked(ensemble):
    return np.concatenate([cells(ensemble[name]) for name in NAMES])


def sources():
    """Temperatures in another unit than the model's, and sea levels."""
    temp, ssh = scattered(1, 30, 59.0), scattered(2, 12, 0.0).drop_vars("depth")
    return (temp, {"observes": "temp", "units": "degF"}), (ssh, {"observes": "ssh"})


def operator(forecast, observed):
    """H, y and R in the model's units."""
    sizes = np.cumsum([0] + [forecast[name][0].size for name in NAMES])
    rows, values, errors = [], [], []
    for table, settings in observed:
        one, first = forecast[settings["observes"]][0], sizes[NAMES.index(settings["observes"])]
        units = xr.DataArray(
            np.eye(one.size).reshape(-1, *one.shape), one.coords, ("member", *one.dims)
        )
        rows.append(np.zeros((table.sizes["obs"], sizes[-1])))
        rows[-1][:, first : first + one.size] = interpolated(units, table)
        scale, offset = (1.8, 32) if "units" in settings else (1, 0)
        values.append((table.value.values - offset) / scale)
        errors.append(table.error_std.values / scale)
    return np.concatenate(rows), np.concatenate(values), np.diag(np.concatenate(errors) ** 2)


def great_circles(lon, lat):
    lon, lat = np.radians(lon), np.radians(lat)
    along = np.cos(lat) * np.cos(lat[:, None]) * np.sin((lon - lon[:, None]) / 2) ** 2
    return (
        2 * 6371 * np.arcsin(np.sqrt(np.minimum(np.sin((lat - lat[:, None]) / 2) ** 2 + along, 1)))
    )


def stated_matrix(forecast, vertical=True):
    lon, lat = (a.ravel() for a in np.meshgrid(forecast.lon, forecast.lat))
    apart, depth, std = great_circles(lon, lat), forecast.depth.values, STATED["temp"]["std"]
    levels = np.exp(-abs(depth - depth[:, None]) / 40) if vertical else np.eye(len(depth))
    temp = np.kron(np.outer(std, std) * levels, np.exp(-apart / 3000))
    matrix = np.zeros((2 * len(temp) + len(apart) + 1,) * 2)
    matrix[: len(temp), : len(temp)] = temp
    matrix[2 * len(temp) : -1, 2 * len(temp) : -1] = 0.49 * np.exp(-apart / 5000)
    return matrix


def kalman(x, static, h, y, r):
    """The analysis mean, and the gain."""
    p = static + (np.cov(x) if x.shape[1] > 1 else 0)
    gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + r)
    return x.mean(axis=1) + gain @ (y - h @ x.mean(axis=1)), gain


def hybrid(folder, members, kind, **sections):
    """A case, its forecast, and its weighted static covariance."""
    forecast, climate = ocean(0, members), ocean(5, 9)
    static, matrix = {"weight": 0.4}, 0
    if kind != "stated":
        static["files"], matrix = "climate.nc", np.cov(stacked(climate))
    if kind != "files":
        static["variables"], matrix = STATED, matrix + stated_matrix(forecast)
    case = Case(folder, forecast, *sources(), static=static, **sections)
    climate.to_netcdf(folder / "climate.nc")
    return case, forecast, 0.4 * matrix


# Under a boxcar that spans the globe, the local form must give what the global one does.
EVERYWHERE = {"horizontal": "30000 km", "taper": "boxcar"}


@pytest.mark.parametrize("localization", [{}, EVERYWHERE], ids=["global", "local"])
@pytest.mark.parametrize("kind", ["files", "stated", "both"])
@pytest.mark.parametrize("name", ["enoi", "letkf", "denkf", "enkf"])
def test_the_analysis_follows_the_kalman_formulas(tmp_path, name, kind, localization):
    members, sections = 1 if name == "enoi" else 6, {"localization": localization}
    case, forecast, static = hybrid(tmp_path, members, kind, filter={"name": name}, **sections)
    analysis, x = stacked(case.run()), stacked(forecast)
    h, y, r = operator(forecast, sources())
    mean, gain = kalman(x, static, h, y, r)
    assert_allclose(analysis.mean(axis=1), mean, rtol=0, atol=1e-9)
    before, after = x - x.mean(axis=1, keepdims=True), analysis - mean[:, None]
    if name == "denkf":
        assert_allclose(after, before - gain @ h @ before / 2, rtol=0, atol=1e-9)
    if name == "enkf":
        noise = case.observations.perturbations.values / np.repeat([1.8, 1], [30, 12])[:, None]
        assert_allclose(after, before - gain @ (h @ before + noise), rtol=0, atol=1e-9)


def test_pi_runs_on_the_joined_ensemble_and_has_the_kalman_mean(tmp_path):
    case, forecast, static = hybrid(tmp_path, 6, "files", filter={"name": "pi"})
    analysis, x, (h, y, r) = stacked(case.run()), stacked(forecast), operator(forecast, sources())
    parts = [a - a.mean(axis=1, keepdims=True) for a in (x, stacked(ocean(5, 9)))]
    joined = np.hstack([parts[0] / np.sqrt(5), parts[1] * np.sqrt(0.4 / 8)])
    noise = case.observations.perturbations.values / np.repeat([1.8, 1], [30, 12])[:, None]
    c = (h @ joined).T @ np.linalg.solve(r, h @ joined + np.pad(noise, [(0, 0), (0, 9)]) / 5**0.5)
    transform = np.linalg.inv(sqrtm(c + np.eye(15) / 4).T + np.eye(15) / 2)
    expected = kalman(x, static, h, y, r)[0][:, None] + np.sqrt(5) * joined @ transform[:, :6]
    assert_allclose(analysis, expected, rtol=0, atol=1e-8)


def test_levels_are_not_correlated_unless_that_is_stated(tmp_path):
    case, forecast, _ = hybrid(tmp_path, 1, "stated", filter={"name": "enoi"})
    static = 0.4 * stated_matrix(forecast, vertical=False)
    mean = kalman(stacked(forecast), static, *operator(forecast, sources()))[0]
    analysis = case.run("static.variables.temp.vertical=null")
    assert_allclose(stacked(analysis)[:, 0], mean, rtol=0, atol=1e-9)


def test_the_square_root_filter_leaves_the_kalman_share_of_the_spread_at_a_lone_site(tmp_path):
    forecast, lone = ocean(), points(lon=30.0, lat=0.0, value=1.0, error_std=0.5)
    static = {"variables": {"ssh": STATED["ssh"]}}
    analysis = Case(tmp_path, forecast, (lone, {"observes": "ssh"}), static=static).run()
    before, after = (each.ssh.sel(lon=30, lat=0).var(ddof=1) for each in (forecast, analysis))
    assert_allclose(after, before * 0.25 / (0.25 + 0.49 + before), rtol=1e-10)


def test_the_taper_divides_the_error_variances(tmp_path):
    forecast, (_, ssh) = ocean(), sources()
    sections = {"static": {"variables": STATED}, "localization": {"horizontal": "9000 km"}}
    analysis = stacked(Case(tmp_path, forecast, ssh, **sections).run()).mean(axis=1)
    h, y, r = operator(forecast, [ssh])
    apart = great_circles(np.r_[90, ssh[0].lon], np.r_[20, ssh[0].lat])[0, 1:]
    weights = np.maximum(gaspari_cohn(apart / 9000), 1e-200)
    mean = kalman(stacked(forecast), stated_matrix(forecast), h, y, r / weights)[0]
    column = np.arange(4 * 12 + 3, len(mean) - 1, 7 * 12)
    assert_allclose(analysis[column], mean[column], rtol=0, atol=1e-9)


@pytest.mark.parametrize("localization", [{}, {"horizontal": "6000 km"}], ids=["global", "local"])
@pytest.mark.parametrize("members", [1, 6])
def test_the_bits_depend_on_neither_workers_nor_memory(tmp_path, members, localization):
    case = hybrid(tmp_path, members, "both", localization=localization)[0]
    first = case.run("compute.workers=1", "static.neighbours=5")
    second = case.run("compute.workers=3", "compute.memory=20 kB", "static.neighbours=5")
    assert case.report["update"]["out_of_core"]
    xr.testing.assert_equal(first, second)


def test_static_states_may_be_files_or_records_of_any_date_and_any_mean(tmp_path):
    case = hybrid(tmp_path, 6, "files")[0]
    expected, climate = stacked(case.run()), (ocean(5, 9) + 3).rename(member="time")
    climate["time"] = ("time", np.arange(9.0), {"units": "days since 1990-01-01"})
    for number, part in enumerate([slice(0, 1), slice(1, 9)]):
        climate.isel(time=part).to_netcdf(tmp_path / f"run{number}.nc")
    assert_allclose(stacked(case.run("static.files=run*.nc")), expected, rtol=0, atol=1e-9)


def test_a_cell_or_variable_that_static_states_lack_has_no_static_covariance(tmp_path):
    case, forecast, _ = hybrid(tmp_path, 6, "files")
    climate = ocean(5, 9)
    climate.ssh[2, :, :6] = np.nan
    climate.drop_vars("salt").to_netcdf(tmp_path / "climate.nc")
    climate["salt"] *= 0
    static = 0.4 * np.nan_to_num(np.cov(stacked(climate)))
    mean = kalman(stacked(forecast), static, *operator(forecast, sources()))[0]
    assert_allclose(stacked(case.run()).mean(axis=1), mean, rtol=0, atol=1e-9)
    said = " ".join(case.report["warnings"])
    assert "no covariance for salt" in said and "lack ssh in 42 cells" in said


def test_superobservations_at_one_place_act_as_their_parts(tmp_path):
    twice = xr.concat([sources()[1][0], sources()[1][0].assign(value=lambda d: d.value + 1)], "obs")
    static = {"files": "climate.nc", "variables": STATED}
    case = Case(tmp_path, ocean(), (twice, {"observes": "ssh"}), static=static)
    ocean(5, 9).to_netcdf(tmp_path / "climate.nc")
    expected, merged = case.run(), case.run("observations.0.qc.superobs.horizontal=1 km")
    assert case.report["observations"]["s0"]["assimilated"] == 12
    xr.testing.assert_allclose(merged, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("settings", "status", "words"),
    [
        (["filter.name=ensrf"], 2, "cannot take a stated"),
        (["filter.name=enkf", "filter.solver=serial", "static.variables={}"], 2, "a static cov"),
        (["filter.name=pi"], 2, "cannot take a stated"),
        (["filter.name=enoi"], 2, "analyses one state"),
        (["filter.name=enoi", "static=null"], 2, "set static.files"),
        (["static={weight: 2}"], 2, "set files"),
        (["inflation.adaptive.damping=1"], 2, "remove one"),
        (["static.variables.temp.std=[1, 2]"], 2, "2 numbers for 4 level"),
        (["static.variables.temp.length=3"], 2, "static.variables.temp.length: 3 needs a unit"),
        (["static.variables.temp.vertical=3 hPa"], 2, "static.variables.temp.vertical is in Pa"),
        (["static.variables.drag={std: 1, length: 1 km}"], 2, "only over a grid"),
        (["static.variables.tmp={std: 1, length: 1 km}"], 2, "neither analysed nor observed"),
        (["compute.stride=2"], 2, "stride"),
        (["static.files=mem1.nc"], 3, "at least 2 states"),
        (["static.files=shifted.nc"], 3, "on another grid"),
        (["forecast.files=mem1.nc", "static=null"], 3, "One state needs a `static`"),
        (["forecast.smooth=true"], 2, "nothing to smooth"),
    ],
)
def test_what_cannot_work_is_refused_by_the_run_and_by_check(tmp_path, settings, status, words):
    case, climate = hybrid(tmp_path, 6, "both")[0], ocean(5, 9)
    climate.assign_coords(lon=climate.lon.copy(data=climate.lon + 1)).to_netcdf(
        tmp_path / "shifted.nc"
    )
    assert words in " ".join(case.fails(status, *settings).split())
    checked = enkf("check", case.path, "--json", *(f"--set={each}" for each in settings))
    assert checked.exit_code == status
    assert words in str(json.loads(checked.stdout)["problems"])


def test_the_api_takes_one_state_and_a_static_ensemble(tmp_path):
    case, forecast, _ = hybrid(tmp_path, 1, "both", filter={"name": "enoi"})
    tables, settings = zip(*sources(), strict=True)
    config = {
        "forecast": {"variables": NAMES},
        "observations": settings,
        "filter": {"name": "enoi"},
        "static": {"weight": 0.4, "variables": STATED},
    }
    result = enkf_cli.assimilate(forecast.isel(member=0), tables, config, static=ocean(5, 9))
    assert_array_equal(stacked(result.ensemble.expand_dims("member")), stacked(case.run()))


def records(members):
    hours = np.datetime64("2020-01-01", "ns") + np.arange(3) * np.timedelta64(6, "h")
    return xr.concat([ocean(seed, members) for seed in range(3)], "time").assign_coords(time=hours)


@pytest.mark.parametrize("name", ["letkf", "ensrf", "hybrid", "enoi"])
def test_the_smoother_is_the_kalman_analysis_of_all_records_together(tmp_path, name):
    forecast, observed = records(1 if name == "enoi" else 6), sources()
    for table, _ in observed:
        table["time"] = ("obs", forecast.time.values[np.arange(table.sizes["obs"]) % 3])
    sections, one = {"filter": {"name": name.replace("hybrid", "letkf")}}, forecast.isel(time=0)
    static = np.zeros((len(stacked(one)),) * 2)
    if name in ("hybrid", "enoi"):
        sections["static"] = {"files": "climate.nc", "variables": STATED}
        static = np.cov(stacked(ocean(5, 9))) + stated_matrix(one)
    sections |= {"forecast": {"smooth": True}, "time": "2020-01-01T06:00"}
    case = Case(tmp_path, forecast, *observed, **sections)
    ocean(5, 9).to_netcdf(tmp_path / "climate.nc")

    def together(ensemble):
        return np.concatenate([stacked(ensemble.isel(time=record)) for record in range(3)])

    h, y, r = operator(one.drop_vars("time"), observed)
    h = np.hstack([h * (np.arange(len(h)) % 3 == record)[:, None] for record in range(3)])
    x, analysis = together(forecast), together(smoothed := case.run())
    mean, gain = kalman(x, np.tile(static, (3, 3)), h, y, r)
    assert_allclose(analysis.mean(axis=1), mean, rtol=0, atol=1e-9)
    if not static.any():
        assert_allclose(np.cov(analysis), np.cov(x) - gain @ h @ np.cov(x), rtol=0, atol=1e-9)
    assert_allclose(case.observations.analysis_mean[30:], (h @ mean)[30:], rtol=0, atol=1e-9)
    xr.testing.assert_equal(case.run("compute.workers=3", "compute.memory=20 kB"), smoothed)
    filtered = case.run("forecast.smooth=false")
    xr.testing.assert_allclose(filtered.isel(time=1), smoothed.isel(time=1), rtol=0, atol=1e-10)
    assert_array_equal(filtered.temp.isel(time=0), one.temp)
    assert_allclose(case.observations.analysis_mean[30:], (h @ mean)[30:], rtol=0, atol=1e-9)


def test_dense_observations_leave_no_seams(tmp_path):
    """Where the nearest few change places, a hard cut would jump by a share of the noise."""
    rng, x = np.random.default_rng(0), np.linspace(0, 4, 8001)
    forecast = xr.Dataset({"u": (("member", "x"), np.zeros((1, len(x))))}, {"x": x})
    table = points(x=x[100::200] + 0.01, value=rng.normal(size=40), error_std=1.0)
    sections = {"filter": {"name": "enoi"}, "localization": {"horizontal": 3}}
    static = {"variables": {"u": {"std": 1, "length": 2}}, "neighbours": 8}
    analysis = Case(tmp_path, forecast, (table, {"observes": "u"}), static=static, **sections).run()
    assert np.abs(np.diff(analysis.u[0])).max() < 0.01 * np.ptp(analysis.u.values)


def test_a_vanishing_stated_covariance_loses_no_distant_observation(tmp_path):
    case = hybrid(tmp_path, 6, "stated", localization={"horizontal": "9000 km"})[0]
    faint = case.run("static.weight=1e-14", "static.neighbours=2")
    xr.testing.assert_allclose(faint, case.run("static=null"), rtol=0, atol=1e-10)


def test_a_stride_interpolates_the_joined_weights(tmp_path):
    case = hybrid(tmp_path, 6, "files", localization={"horizontal": "9000 km"})[0]
    nodes = {"lon": slice(None, None, 2), "lat": slice(None, None, 2)}
    exact, strided = case.run(), case.run("compute.stride=2")
    xr.testing.assert_allclose(strided.isel(nodes), exact.isel(nodes), rtol=0, atol=1e-10)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_bits(tmp_path):
    from tests.analysis.test_same_bits import on_loopback

    static = {"files": "climate.nc", "variables": STATED, "neighbours": 6}
    sections = {"forecast": {"smooth": True}, "time": "2020-01-01T06:00", "static": static}
    case = Case(tmp_path, records(6), *sources(), **sections)
    ocean(5, 9).to_netcdf(tmp_path / "climate.nc")
    with on_loopback(1) as cluster, cluster.get_client() as client:
        client.write_scheduler_file(tmp_path / "scheduler.json")
        for way in ([], ["localization.horizontal=4000 km"]):
            threaded = case.run(*way)
            xr.testing.assert_equal(threaded, case.run(*way, "compute.scheduler=scheduler.json"))
