"""inflation.nc, and the methods that work cell by cell, through the command."""

import shutil

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import enkf_cli
from tests.analysis.cases import Case, enkf, interpolated, ocean, scattered

LOCAL = "localization.horizontal=4000 km"
FROM_FILE = "inflation.adaptive.file=last.nc"


def forecast():
    members = ocean(members=6, dtype="f4")
    members.temp[:, 2:, 3, 4:7] = np.nan
    return members.assign(salt=members.salt.clip(min=34.5))


def darts(members):
    """A field for each variable, in DART's names."""
    random, fields = np.random.default_rng(5), {}
    for name, values in members.isel(member=0).items():
        fields[f"{name}_priorinf_mean"] = values.dims, random.uniform(1, 3, values.shape)
        fields[f"{name}_priorinf_sd"] = values.dims, random.uniform(0.6, 0.9, values.shape)
    return xr.Dataset(fields)


@pytest.fixture
def case(tmp_path):
    darts(forecast()).to_netcdf(tmp_path / "last.nc")
    return Case(
        tmp_path,
        forecast(),
        (scattered(1, 60), {"observes": "temp"}),
        (scattered(2, 20, around=35), {"observes": "salt", "updates": ["salt", "drag"]}),
        inflation={"adaptive": {}},
    )


def field_of(case, *settings):
    case.run(*settings)
    return xr.load_dataset(case.out / "inflation.nc")


def test_the_analysis_is_that_of_members_inflated_beforehand(tmp_path):
    members = ocean()
    last = darts(members)
    last.to_netcdf(tmp_path / "last.nc")
    inflated = members.copy()
    for name, values in members.items():
        factor = 1.1 * np.sqrt(1 + 0.9 * (last[f"{name}_priorinf_mean"] - 1))
        mean = values.mean("member")
        inflated[name] = (mean + factor * (values - mean)).transpose(*values.dims)
    source = scattered(), {"observes": "temp", "qc": {"outlier": 1}}
    adaptive = Case(tmp_path, members, source).run(LOCAL, FROM_FILE, "inflation.prior=1.1")
    xr.testing.assert_allclose(
        adaptive, Case(tmp_path / "b", inflated, source).run(LOCAL), rtol=0, atol=1e-11
    )


def test_its_own_file_is_read_again_and_damped_where_nothing_is_observed(case):
    first = field_of(case, LOCAL)
    assert first.temp_inflation.max() > 1
    assert (first.temp_inflation.isnull() == forecast().temp.isnull().any("member")).all()
    shutil.copy(case.out / "inflation.nc", case.folder / "last.nc")
    nothing = [f"observations.{n}.assimilate=false" for n in (0, 1)]
    second = field_of(case, FROM_FILE, *nothing)
    xr.testing.assert_equal(case.load(), forecast())
    for name in "temp", "ssh", "drag":
        assert_allclose(
            second[f"{name}_inflation"] - 1, 0.9 * (first[f"{name}_inflation"] - 1), atol=1e-15
        )
        xr.testing.assert_equal(second[f"{name}_inflation_sd"], first[f"{name}_inflation_sd"])


def test_dimensions_may_come_in_any_order_and_the_last_time_counts(case):
    expected, last = field_of(case, LOCAL, FROM_FILE), darts(forecast())
    turned = xr.concat([last * 2, last], "time").transpose("lon", "time", "depth", "lat")
    turned.to_netcdf(case.folder / "last.nc")
    xr.testing.assert_equal(field_of(case, LOCAL, FROM_FILE), expected)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda last: last.isel(lon=slice(5)), "has the shape (4, 7, 5)"),
        (lambda last: -last, "is negative or infinite"),
        (lambda last: last.drop_vars("temp_priorinf_sd"), "but not temp_priorinf_sd"),
        (lambda last: xr.Dataset({"other": 1.0}), "has neither temp_inflation nor"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(case, change, words):
    change(darts(forecast())).to_netcdf(case.folder / "last.nc")
    said = case.fails(3, FROM_FILE)
    assert words in said
    assert "inflation.adaptive.file" in said


def test_the_file_of_another_grid_is_refused_and_a_lacking_variable_warned_of(case):
    own = field_of(case, LOCAL)
    shutil.rmtree(case.out)
    own.isel(lat=slice(None, None, -1)).to_netcdf(case.folder / "last.nc")
    assert "lat differs from the forecast's" in case.fails(3, FROM_FILE)
    own.drop_vars(["ssh_inflation", "ssh_inflation_sd"]).to_netcdf(case.folder / "last.nc")
    case.run(LOCAL, FROM_FILE)
    assert any("no inflation of ssh" in warning for warning in case.report["warnings"])


def test_its_input_is_never_overwritten(case):
    field_of(case, LOCAL)
    before = (case.out / "inflation.nc").read_bytes()
    assert case.invoke("inflation.adaptive.file=out/inflation.nc").exit_code == 2
    assert (case.out / "inflation.nc").read_bytes() == before


def test_hofx_from_a_file_is_inflated_like_its_own_level(tmp_path):
    members, seen = ocean(), scattered(count=12)
    seen["depth"] = seen.depth.copy(data=np.tile([5.0, 50], 6))
    last = darts(members)
    last["temp_priorinf_mean"][:] = np.array([4.0, 1, 2, 1])[:, None, None]
    last.to_netcdf(tmp_path / "last.nc")
    seen["model"] = ("obs", "member"), interpolated(members.temp, seen)
    case = Case(tmp_path, members, (seen, {"observes": "temp"}))
    expected = case.run(LOCAL, FROM_FILE)
    given = case.run(LOCAL, FROM_FILE, "observations.0.hofx=model")
    xr.testing.assert_allclose(given, expected, rtol=0, atol=1e-11)


def test_rhf_takes_the_bounds_into_the_units_of_the_observations(tmp_path):
    members, seen = ocean(members=8), scattered(count=12)
    members["temp"] = members.temp.clip(min=14.8)
    keys = LOCAL, "filter.name=rhf", "forecast.variables.temp.min=14.8", "inflation.prior=1.2"
    kelvin = seen.assign(value=(seen.value + 273.15).assign_attrs(units="K"))
    one, other = (
        Case(tmp_path / str(n), members, (each, {"observes": "temp"})).run(*keys)
        for n, each in enumerate((seen, kelvin))
    )
    xr.testing.assert_allclose(one, other, rtol=0, atol=1e-8)
    assert one.temp.min() == 14.8


def test_check_reads_the_file(case):
    darts(forecast()).isel(lon=slice(5)).to_netcdf(case.folder / "last.nc")
    result = enkf("check", case.path, "--set", FROM_FILE)
    assert result.exit_code == 3
    assert "has the shape" in result.output


def test_the_api_hands_the_field_on_as_the_command_does(tmp_path):
    config = {"observations": [{"observes": "temp"}], "inflation": {"adaptive": True}}
    config["forecast"] = {"variables": list(forecast().data_vars)}
    first = enkf_cli.assimilate(forecast(), scattered(), config)
    second = enkf_cli.assimilate(forecast(), scattered(), config, inflation=first.inflation)
    case = Case(
        tmp_path, forecast(), (scattered(), {"observes": "temp"}), inflation={"adaptive": {}}
    )
    field_of(case).to_netcdf(tmp_path / "last.nc")
    for name, values in field_of(case, FROM_FILE).items():
        assert_allclose(second.inflation[name], values, rtol=0, atol=0)
    assert not second.ensemble.equals(first.ensemble)


@pytest.mark.slow
def test_the_page_maps_the_field(case):
    case.run(LOCAL, FROM_FILE, "output.html=true")
    assert (case.out / "report.html").read_text().count("leaves for the next") >= 3


def test_what_cannot_work_is_refused(case):
    assert "compute.stride" in case.fails(2, LOCAL, "filter.name=ensrf", "compute.stride=2")
    assert "one observation at a time" in case.fails(2, "localization.sampling_correction=true")
    assert "as in [1, 100]" in case.fails(2, "inflation.adaptive.limits=[2, 1]")


WAYS = {
    "global": ["filter.name=letkf"],
    "stride": [LOCAL, "filter.name=denkf", "compute.stride=2"],
    "corrected": ["filter.name=ensrf", "localization.sampling_correction=true"],
    "rhf": [
        LOCAL,
        "localization.vertical=60 m",
        "filter.name=rhf",
        "forecast.variables.salt.min=34.5",
    ],
}


@pytest.fixture(scope="module")
def scheduler():
    from distributed import LocalCluster

    keys = {"host": "127.0.0.1", "dashboard_address": None, "processes": False, "protocol": "tcp"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **keys) as cluster:
        yield cluster.scheduler_address


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_the_same_bits_on_any_workers_out_of_core_and_on_dask(case, way, scheduler):
    cuts = [["compute.workers=3", "compute.memory=20 kB"], [f"compute.scheduler={scheduler}"]]
    field, analysis = field_of(case, FROM_FILE, *WAYS[way], "compute.workers=1"), case.load()
    assert case.report["variables"]["salt"]["clipped"] == 0
    for cut in cuts:
        xr.testing.assert_equal(field_of(case, FROM_FILE, *WAYS[way], *cut), field)
        xr.testing.assert_equal(case.load(), analysis)
