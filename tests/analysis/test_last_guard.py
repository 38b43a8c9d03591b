"""What no profile knows of: huge marks, blown-up members, stale attributes, stray files."""

import json
import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr
import yaml

from enkf_cli.forecast.files.outliers import find_outlier
from tests.analysis.cases import Case, enkf, ocean, scattered
from tests.forecast.synthetic import MAP, members, noise

SOURCE = scattered(), {"observes": "temp"}


def run(folder, variables, count, obs, observes, names=None, **sections):
    members(folder, variables, count)
    (folder / "obs.csv").write_text(f"lon,lat,value,error_std\n{obs}\n")
    config = {
        "forecast": {"files": "mem*.nc", "variables": names or [observes]},
        "observations": [{"files": "obs.csv", "observes": observes}],
        "output": {"directory": "out", "html": False},
        **sections,
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    return enkf("analyze", folder / "config.yaml", "-q")


def analysis(folder, name, raw=False):
    found = []
    for path in sorted(folder.glob("out/analysis/*.nc")):
        with netCDF4.Dataset(path) as file:
            file.set_auto_maskandscale(not raw)
            found.append((np.ma.filled(file[name][:], np.nan), file[name].__dict__))
    return np.array([values for values, _ in found]), [attrs for _, attrs in found]


@pytest.mark.parametrize("mark", [1e36, -1e34, np.float32(1e30)])
def test_an_unmarked_huge_value_is_missing(tmp_path, mark):
    anomalies = [-2, -2, 0, 2, 2]

    def restart(member):
        snow = np.full((4, 2), 265 + 0.5 * anomalies[member], np.asarray(mark).dtype)
        snow[:, 0] = snow[:, 0] if member else mark
        return {
            "cols1d_lon": ("column", [10.0, 11, 10, 11], {"units": "degrees_east"}),
            "cols1d_lat": ("column", [60.0, 60, 61, 61], {"units": "degrees_north"}),
            "H2OSNO": ("column", np.full(4, 30.0 + anomalies[member])),
            "T_SNOW": ("column levsno", snow, {"units": "K"}),
        }

    result = run(tmp_path, restart, 5, "10.4,60.4,32,2", "H2OSNO", ["H2OSNO", "T_SNOW"])
    assert "missing in some members only" in result.stderr
    snow = analysis(tmp_path, "T_SNOW")[0]
    assert snow[:, 0, 0].tolist() == [mark, 264, 265, 266, 266]
    assert snow[:, 0, 1].mean() == pytest.approx(265.5)


@pytest.mark.parametrize("value", [1e12, 9999, -9999])
@pytest.mark.parametrize("land", [None, 0])
def test_a_member_far_outside_the_others_is_named_with_its_cell(tmp_path, value, land):
    forecast = ocean()
    if land is not None:
        forecast.salt[:, :, :3] = land
    forecast.salt[2, 1, 4, 5] = value
    case = Case(tmp_path, forecast, SOURCE)
    message = case.fails(3)
    assert f"mem3.nc: salt is {value:g} at depth=1, lat=4, lon=5" in message
    assert enkf("check", case.path).exit_code == 3
    for key in ("forecast", "forecast.variables.salt"):
        assert case.invoke(f"{key}.refuse_outliers=false").exit_code == 0


def test_two_members_that_blow_up_do_not_hide_each_other():
    highs = np.array([300, 1e12, 301, 302, 2e12, 299])
    assert find_outlier(np.full(6, 250.0), highs) == (1, 1e12, 250, 302)


@pytest.mark.parametrize("seed", range(3))
def test_rain_and_tracers_pass(tmp_path, seed):
    forecast, rng = ocean(), np.random.default_rng(seed)
    shape = forecast.ssh.shape
    one = np.zeros(shape)
    one[3, 2, 2:5] = 1
    fields = {
        "shower": 80 * one,
        "drizzle": 80 * one + rng.uniform(0, 0.01, shape),
        "droplets": 3e9 * one + rng.exponential(1e3, shape) * (rng.random(shape) < 0.1),
        "plume": 1e5 * one + 1e-12 - 30 * np.roll(one, 1, 1),
        "tracer": 10 ** rng.normal(-3, 2.5, shape) * 10 ** rng.normal(0, 1.5, (6, 1, 1)),
        "sink": -1e4 * one - 1e-9 * rng.random(shape),
        "drift": 0.4 * (one - np.roll(one, 1, 1)) + 1e-20 * rng.normal(size=shape),
    }
    forecast = forecast.assign({name: (forecast.ssh.dims, v) for name, v in fields.items()})
    forecast["drag"][:] = 10.0 ** np.array([0, -1, 0.5, 5, 0, -3])
    assert Case(tmp_path, forecast, SOURCE).invoke().exit_code == 0


def test_rain_that_blows_up_does_not_pass():
    assert find_outlier(np.zeros(5), np.array([0, 3, 1e12, 20, 1e-9])).member == 2


def level(member, **attrs):
    values = np.full((3, 4), 277.5 + member)
    known = {name: make(values) for name, make in attrs.items()}
    return {**MAP, "T": ("lat lon", values, {"units": "K", **known})}


def test_attributes_that_give_the_extremes_are_updated(tmp_path):
    attrs = {
        "actual_range": lambda v: [v.min(), v.max()],
        "data_max": lambda v: np.float32(v.max()),
        "minimum": np.min,
        "vmax": lambda v: 1e15,
        "MD5": lambda v: "0a",
    }
    result = run(
        tmp_path,
        lambda m: level(m, **attrs),
        6,
        "10,50,283,1",
        "T",
        localization={"horizontal": "3000 km"},
    )
    assert (result.exit_code, result.stderr) == (0, "")
    for values, found in zip(*analysis(tmp_path, "T"), strict=True):
        assert found["actual_range"].tolist() == [values.min(), values.max()]
        assert (found["minimum"], found["vmax"], "MD5" in found) == (values.min(), 1e15, False)
        assert values.max() <= found["data_max"] == pytest.approx(values.max())


@pytest.mark.parametrize("form", ["range", "ends", "packed"])
def test_a_valid_range_of_each_members_own_is_updated_and_not_enforced(tmp_path, form):
    lon = np.arange(40.0)

    def archive(member):
        u = np.float32((0.8 + 0.08 * member) * np.cos(np.radians(lon * 9.5)) * np.ones((10, 1)))
        attrs = {"valid_range": np.float32([u.min(), u.max()])}
        if form == "ends":
            attrs = {"valid_min": u.min(), "valid_max": u.max()}
        if form == "packed":
            u, attrs = np.rint(u * 1e4).astype("i2"), attrs | {"scale_factor": 1e-4}
        return {
            "Longitude": ("Longitude", lon, {"units": "degrees_east"}),
            "Latitude": ("Latitude", np.arange(10.0), {"units": "degrees_north"}),
            "u": ("Latitude Longitude", u, attrs),
        }

    result = run(tmp_path, archive, 6, "0,5,1.2,0.1", "u", localization={"horizontal": "300 km"})
    assert (result.exit_code, result.stderr) == (0, "")
    u, attrs = analysis(tmp_path, "u", raw=True)
    np.testing.assert_array_equal(u[:, 5, 19], [archive(m)["u"][1][5, 19] for m in range(6)])
    u = u * attrs[0].get("scale_factor", 1)
    variance = np.var(0.8 + 0.08 * np.arange(6), ddof=1)
    gain = variance / (variance + 0.01)
    assert u[:, 5, 0].mean() == pytest.approx(1 + 0.2 * gain, abs=1e-4)
    assert u[:, 5, 0].std(ddof=1) == pytest.approx(np.sqrt(gain) * 0.1, abs=1e-4)
    for values, found in zip(u, attrs, strict=True):
        ends = found.get("valid_range", [found.get("valid_min"), found.get("valid_max")])
        assert ends[0] <= values.min() and values.max() <= ends[1]
        np.testing.assert_allclose(ends, [values.min(), values.max()], rtol=1e-6)


def test_the_valid_range_of_one_file_with_all_members(tmp_path):
    """It describes where it is just their extremes, and limits where it is round."""
    values = 280 + noise(6, 3, 4)
    for ends, limits in (([values.min(), values.max()], False), ([270.0, 283.0], True)):
        variables = {**MAP, "T": ("member lat lon", values, {"valid_range": ends})}
        assert run(tmp_path, variables, 1, "10,50,286,0.1", "T").exit_code == 0
        (after,), _ = analysis(tmp_path, "T")
        assert (after.max() == 283) if limits else (after.max() > 285)


def test_clipping_that_takes_the_spread_warns_a_quiet_run(tmp_path):
    result = run(tmp_path, level, 6, "10,50,283,1", "T", {"T": {"max": 281}})
    assert "T: clipping to [-inf, 281] took" in result.stderr
    assert run(tmp_path, level, 6, "10,50,283,1", "T", {"T": {"max": 283.3}}).stderr == ""


def test_an_analysis_far_outside_the_forecast_warns_a_quiet_run(tmp_path):
    result = run(tmp_path, level, 6, "10,50,10,1", "T")
    assert result.exit_code == 0
    assert "far outside the forecast's range of 277.5 to 282.5" in result.stderr


@pytest.mark.parametrize(
    ("name", "kind"),
    [("mem_mean.nc", "ensemble mean"), ("mem.truth.nc", "truth"), ("mem-grid.nc", "grid file")],
)
def test_a_stray_file_is_named_as_what_it_is(tmp_path, monkeypatch, name, kind):
    case = Case(tmp_path, ocean(), SOURCE)
    ocean(seed=4).isel(member=0).to_netcdf(tmp_path / name)
    assert f"{name}, which seems to be a{'n' * (kind[0] == 'e')} {kind}" in case.fails(3)
    assert case.invoke(f"forecast.files=['mem?.nc', {name}]").exit_code == 0

    monkeypatch.chdir(tmp_path)
    result = enkf("init", *sorted(path.name for path in tmp_path.glob("mem*")))
    assert f"{name} seems to be" in result.stderr
    assert "6 members" in result.stdout


def test_strays_whose_names_do_not_tell(tmp_path):
    forecast = ocean()
    case = Case(tmp_path, forecast, SOURCE)
    ocean(seed=4).isel(member=0).to_netcdf(tmp_path / "memo.nc")
    assert "seems to be a truth" in case.fails(3, "verification.truth=memo.nc")
    forecast[["lon", "lat"]].to_netcdf(tmp_path / "memo.nc")
    assert "grid file" in case.fails(3)
    forecast.mean("member").to_netcdf(tmp_path / "memo.nc")
    assert "memo.nc is the mean of the other members" in case.invoke().stderr
    (tmp_path / "memo.nc").unlink()
    assert "is a member too" in case.invoke("verification.truth=mem1.nc").stderr


def test_no_room_is_found_by_check_and_before_the_update(tmp_path, monkeypatch):
    case, usage = Case(tmp_path, ocean(), SOURCE), shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=1000))
    monkeypatch.setattr("enkf_cli.analysis.analysed", None)
    assert "the disk is full" in case.fails(4)
    assert json.loads(enkf("check", case.path, "--json").stdout)["exit_status"] == 4


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_increments_are_the_analysis_less_the_forecast(tmp_path, format):
    forecast = ocean(dtype="f4")
    forecast.temp[:, 3, :2] = np.nan
    times = np.array(["2020-01-01", "2020-01-02"], "M8[ns]")
    forecast = forecast.expand_dims(time=times, axis=1).copy(deep=True)
    packed = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 35, "_FillValue": -32768}
    case = Case(tmp_path, forecast, SOURCE, time="2020-01-02")
    for member in range(6):
        options = {"format": format, "encoding": {"salt": packed}, "unlimited_dims": "time"}
        forecast.isel(member=member).to_netcdf(tmp_path / f"mem{member + 1}.nc", **options)
    settings = "output.increments=true", "forecast.variables=[temp, salt, drag]"
    after = case.run(*settings, "compute.memory=30 kB").isel(member=1, time=[1])
    before = xr.load_dataset(tmp_path / "mem2.nc").isel(time=[1])
    increments = xr.load_dataset(case.out / "increments/mem2.nc")
    xr.testing.assert_allclose(increments, (after - before).drop_vars("ssh").fillna(0), atol=1e-6)
    assert abs(increments.temp).max() > 0.1
    assert increments.temp.attrs == {"units": "degC", "long_name": "analysis increment of temp"}
    case.run()
    assert not (case.out / "increments").exists()
