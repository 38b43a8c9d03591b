"""A member may be several files."""

import json

import netCDF4
import numpy as np
import pytest
import xarray as xr
import yaml

from tests.analysis.cases import Case, enkf, ocean, points, scattered
from tests.analysis.test_same_bits import CUTS, LOCAL, on_loopback

PARTS = {"ocean": ["temp", "drag"], "more": ["salt", "ssh"]}
MAPPING = "forecast.files={ocean: 'm*/ocean.nc', more: 'm*/more.nc'}"


def save(dataset, path, **options):
    path.parent.mkdir(exist_ok=True)
    dataset.to_netcdf(path, **options)


def configure(folder, files, observes, observations, **forecast):
    observations.to_netcdf(folder / "obs.nc")
    config = {
        "forecast": {"files": files, **forecast},
        "observations": [{"files": "obs.nc", "observes": observes}],
        "output": {"directory": "out", "html": False},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    return folder / "config.yaml"


@pytest.fixture
def case(tmp_path):
    """Each member both as one file and as two, of which only the first has coordinates."""
    forecast = ocean(members=5, dtype="f4")
    for number in range(6):
        member, folder = forecast.isel(member=number % 5), f"m{number + 1}" if number < 5 else "t"
        save(member[PARTS["ocean"]], tmp_path / folder / "ocean.nc")
        bare = member[PARTS["more"]].drop_vars(["lon", "lat", "depth"])
        save(bare, tmp_path / folder / "more.nc", encoding={"salt": {"zlib": True}})
    forecast.isel(member=0).to_netcdf(tmp_path / "truth.nc")
    source = scattered(2, 30, around=35), {"observes": "salt"}
    return Case(tmp_path, forecast, source, verification={"truth": "truth.nc"})


def joined(case, *settings):
    result = case.invoke(MAPPING, *settings)
    assert result.exit_code == 0, result.stderr
    members = [
        xr.merge(xr.load_dataset(case.out / f"analysis/m{n}/{key}.nc")[PARTS[key]] for key in PARTS)
        for n in range(1, 6)
    ]
    return xr.concat(members, "member", data_vars="all")


def test_the_bits_are_those_of_one_file_for_any_workers_and_memory(case):
    whole, diagnostics = case.run(*LOCAL), case.diagnostics
    for cut in CUTS:
        xr.testing.assert_equal(joined(case, *LOCAL, *cut), whole)
    xr.testing.assert_equal(xr.load_dataset(case.out / "diagnostics.nc"), diagnostics)


@pytest.mark.slow
def test_the_bits_are_the_same_on_dask(case):
    whole = case.run(*LOCAL)
    with on_loopback(1) as cluster:
        remote = joined(case, *LOCAL, f"compute.scheduler={cluster.scheduler_address}")
    xr.testing.assert_equal(remote, whole)


@pytest.mark.parametrize("truth", ["truth.nc", "{a: t/ocean.nc, b: t/more.nc}"])
def test_the_truth_is_one_file_or_several(case, truth):
    case.run()
    joined(case, f"verification.truth={truth}")
    scores = json.loads((case.out / "report.json").read_text())["verification"]
    assert scores == case.report["verification"]


def test_check_and_compare_take_the_mapping(case):
    found = json.loads(enkf("check", case.path, "--set", MAPPING, "--json").stdout)
    assert (found["problems"], found["forecast"]["members"], found["forecast"]["files"]) == (
        [],
        5,
        10,
    )
    result = enkf("compare", case.path, "--set", MAPPING, "--filters", "denkf")
    assert result.exit_code == 0, result.stderr


def test_init_writes_the_mapping(case, monkeypatch):
    monkeypatch.chdir(case.folder)
    forecast = yaml.safe_load(enkf("init", "m?/*.nc").stdout)["forecast"]
    assert forecast["files"] == {"more": "m*/more.nc", "ocean": "m*/ocean.nc"}
    assert {"temp", "salt", "ssh"} <= set(forecast["variables"])


def test_a_member_that_lacks_a_file_is_named(case):
    (case.folder / "m2/more.nc").unlink()
    (case.folder / "m4/ocean.nc").unlink()
    assert "no file goes with" in case.fails(3, MAPPING)


def test_files_of_one_member_at_two_times_are_refused(tmp_path):
    for member in range(3):
        for key, day in (("temp", 1), ("salt", 2)):
            part = ocean(member).isel(member=0)[[key]]
            part = part.expand_dims(time=[np.datetime64(f"2020-01-0{day}", "ns")])
            save(part, tmp_path / f"{key}{member}.nc")
    files = {"t": "temp*.nc", "s": "salt*.nc"}
    result = enkf(
        "analyze", configure(tmp_path, files, "temp", scattered(), variables=["temp", "salt"])
    )
    assert result.exit_code == 3
    assert "different times" in result.stderr


def test_a_mom6_restart_of_two_files(tmp_path):
    axes = {
        "lonh": ("lonh", np.arange(4.0), {"units": "degrees_east"}),
        "lath": ("lath", np.arange(4.0), {"units": "degrees_north"}),
    }
    for member, a in enumerate([-2, -2, 0, 2, 2]):
        for file, name, value in (
            ("MOM.res", "Temp", 15.0 + a),
            ("MOM.res_1", "ave_ssh", 0.05 * a),
        ):
            dataset = xr.Dataset({name: (("lath", "lonh"), np.full((4, 4), value))}, axes)
            save(dataset, tmp_path / f"mem{member}/{file}.nc")
    ssh, names = points(lon=1.5, lat=1.5, value=0.1, error_std=0.1), ["Temp", "ave_ssh"]

    one_glob = enkf(
        "analyze", configure(tmp_path, "mem*/MOM.res*.nc", "ave_ssh", ssh, variables=names)
    )
    assert one_glob.exit_code == 3
    assert "make forecast.files a mapping" in one_glob.stderr

    files = {"ocean": "mem*/MOM.res.nc", "more": "mem*/MOM.res_1.nc"}
    assert (
        enkf("analyze", configure(tmp_path, files, "ave_ssh", ssh, variables=names)).exit_code == 0
    )
    report = json.loads((tmp_path / "out/report.json").read_text())
    assert report["update"]["local_analyses"] == 1  # Each file has the axes, and they are one grid.
    for file, name, mean in (("MOM.res", "Temp", 16), ("MOM.res_1", "ave_ssh", 0.05)):
        members = [xr.load_dataset(p)[name] for p in tmp_path.glob(f"out/analysis/*/{file}.nc")]
        assert len(members) == 5
        np.testing.assert_allclose(np.mean(members, axis=0), mean)


def test_dimensions_and_variables_of_one_name_may_differ_between_the_files(tmp_path):
    """As in FMS, each file numbers its own axes. The levels of q lie in the other file."""
    grid = {
        "lon": (("y", "x"), np.tile(np.arange(4.0), (3, 1)), {"units": "degrees_east"}),
        "lat": (("y", "x"), np.tile(np.arange(3.0), (4, 1)).T, {"units": "degrees_north"}),
    }
    xr.Dataset(grid).to_netcdf(tmp_path / "grid.nc")
    heights = np.broadcast_to([[[100.0]], [[300.0]]], (2, 3, 4))
    for member, a in enumerate([-1.0, 0.0, 1.0]):
        core = {
            "z": (
                ("zaxis_1", "yaxis_2", "xaxis_1"),
                heights + 10 * a,
                {"units": "m", "positive": "up"},
            ),
            "u": (("yaxis_1", "xaxis_1"), np.zeros((4, 4))),
            "s": (("yaxis_2", "xaxis_1"), np.full((3, 4), a)),
        }
        tracer = {
            "q": (("zaxis_1", "yaxis_1", "xaxis_1"), heights / 100 + a),
            "s": (("yaxis_1", "xaxis_1"), np.full((3, 4), 2 * a)),
        }
        save(xr.Dataset(core, {"yaxis_1": np.arange(1.0, 5)}), tmp_path / f"core.{member}.nc")
        save(xr.Dataset(tracer, {"yaxis_1": np.arange(1.0, 4)}), tmp_path / f"tracer_0{member}.nc")
    obs = points(lon=1.0, lat=1.0, height=200.0, value=4.0, error_std=1.0)
    obs.height.attrs |= {"units": "m", "positive": "up"}
    files = {"core": "core.*.nc", "tracer": "tracer_*.nc"}
    variables = {"q": {"coordinates": {"z": "z"}}, "core/s": {}, "tracer/s": {}}
    config = configure(tmp_path, files, "q", obs, variables=variables, grid_file="grid.nc")
    result = enkf("analyze", config)
    assert result.exit_code == 0, result.stderr
    with (
        netCDF4.Dataset(tmp_path / "out/analysis/core.1.nc") as core,
        netCDF4.Dataset(tmp_path / "out/analysis/tracer_01.nc") as tracer,
    ):
        moved = tracer["q"][:] - heights / 100
        assert 0.5 < moved.min() <= moved.max() < 1.5
        np.testing.assert_allclose(core["s"][:], moved[0])
        np.testing.assert_allclose(tracer["s"][:], 2 * moved[0])

    result = enkf("analyze", configure(tmp_path, files, "s", obs, grid_file="grid.nc"))
    assert result.exit_code == 2
    assert "core/s or tracer/s" in result.stderr
