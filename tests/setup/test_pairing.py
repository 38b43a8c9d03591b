"""`init` on files of known products, against a synthetic global ocean ensemble."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

from tests.observations.obs_seq import Observation, obs_seq
from tests.observations.sources import same, write_netcdf
from tests.setup.folders import init, run

LON, LAT = np.arange(0, 360, 10.0), np.arange(-80, 81, 5.0)
DEPTH = [0.0, 100, 300, 1200]
NAMES = {
    "thetao": "sea_water_potential_temperature",
    "so": "sea_water_salinity",
    "zos": "sea_surface_height_above_geoid",
}
POINT = {"lon": ("n", [40.0]), "lat": ("n", [0.0])}


def ocean(change=lambda dataset: dataset, names=NAMES):
    """Warm and high in the tropics, cold and low towards the poles."""
    warm = np.cos(np.radians(LAT))[:, None] ** 2 * np.ones(len(LON))
    shape = np.array([1, 0.55, 0.35, 0.17])[:, None, None]
    for number, offset in enumerate([-1.5, -0.5, 0.5, 1.5]):
        cube = ("deptht", "lat", "lon")
        dataset = xr.Dataset(
            {
                "thetao": (cube, 26 * warm * shape + offset, {"units": "degC"}),
                "so": (cube, 35 + 0 * warm * shape + offset / 10, {"units": "psu"}),
                "zos": (cube[1:], 1.6 * warm - 1 + offset / 5, {"units": "m"}),
            },
            {
                "deptht": ("deptht", DEPTH, {"units": "m", "positive": "down", "axis": "Z"}),
                "lat": ("lat", LAT, {"units": "degrees_north"}),
                "lon": ("lon", LON, {"units": "degrees_east"}),
            },
        )
        for name, standard_name in names.items():
            dataset[name].attrs["standard_name"] = standard_name
        change(dataset).to_netcdf(f"mem{number}.nc")
    return [f"mem{number}.nc" for number in range(4)]


def source_for(file, members=None):
    text, config = init(*(members or ocean()), "--obs", file)
    (source,) = config["observations"]
    return text, {key: value for key, value in source.items() if key != "files"}


def analysed(text, error=None):
    """The report of the one source, and the values that it used."""
    assert text.count("TODO") == (2 if error else 0)  # the question, and the key
    Path("enkf.yaml").write_text(text.replace("error_std: TODO", f"error_std: {error}"))
    (report,) = run("analyze")["observations"].values()
    assert report["analysis"]["rmse"] < report["forecast"]["rmse"]
    with netCDF4.Dataset("out/observations.nc") as file:
        return file["value"][:][file["status"][:] == 0].data


@pytest.mark.slow
def test_real_argo(shared_data):
    path = shared_data / "observations/argo_R13857_001.nc"
    text, source = source_for(path)
    assert source == {"observes": "sea_water_temperature", "value": "TEMP", "error_std": "TODO"}
    with netCDF4.Dataset(path) as file:
        same(analysed(text, 0.5), file["TEMP"][0].data)


@pytest.mark.slow
def test_real_amsr2(shared_data):
    path = shared_data / "observations/amsr2_l2p.nc"
    text, source = source_for(path)
    assert (source["observes"], source["coordinates"]) == ("thetao", {"z": 0})
    with netCDF4.Dataset(path) as file:
        good = file["quality_level"][:].filled(0) >= 4
        expected = (file["sea_surface_temperature"][:] - file["sses_bias"][:])[good]
    np.testing.assert_allclose(analysed(text), expected.compressed(), atol=1e-4)


@pytest.mark.slow
def test_real_jason(shared_data):
    path = shared_data / "observations/jason1_gdr.nc"
    text, source = source_for(path)
    assert (source["observes"], source["value"], source["add"]) == (
        "zos",
        "ssha",
        "mean_topography",
    )
    with netCDF4.Dataset(path) as file:
        flags = sum(file[name][:] for name in ("alt_echo_type", "rad_surf_type", "rain_flag"))
        expected = (file["ssha"][:] + file["mean_topography"][:])[flags == 0]
    same(analysed(text, 0.05), expected.compressed())


def test_of_two_values_for_one_variable_the_user_picks_one():
    own = {"units": "degree_Celsius", "standard_name": "sea_water_temperature"}
    values = {name: ("n", [20.0], own) for name in ("TEMP", "TEMP_ADJUSTED")}
    path = write_netcdf("argo.nc", POINT | values | {"PRES": ("n", [10.0], {"units": "decibar"})})
    text, source = source_for(path, ocean(names={"thetao": "sea_water_temperature"}))
    assert (source["observes"], source["value"]) == ("thetao", "TODO")
    assert "Candidates: TEMP (degree_Celsius), TEMP_ADJUSTED" in text


def l2p():
    subskin = {"units": "K", "standard_name": "sea_surface_subskin_temperature"}
    variables = {"sea_surface_temperature": ("n", [299.0], subskin)}
    for name in ("sses_standard_deviation", "sses_bias", "dt_analysis"):
        variables[name] = ("n", [0.4], {"units": "K"})
    return write_netcdf("l2p.nc", POINT | variables)


def test_a_surface_temperature_comes_before_the_top_of_the_levels():
    def with_surface(dataset):
        surface = dataset.thetao.isel(deptht=0, drop=True)
        return dataset.assign(tos=surface.assign_attrs(standard_name="sea_surface_temperature"))

    assert source_for(l2p(), ocean(with_surface))[1] == {
        "observes": "tos",
        "value": "sea_surface_temperature",
        "error_std": "sses_standard_deviation",
        "subtract": "sses_bias",
    }


def altimeter(**more):
    anomaly = {"units": "m", "standard_name": "sea_surface_height_above_sea_level"}
    return write_netcdf("track.nc", POINT | {"sla_filtered": ("n", [0.1], anomaly)} | more)


def test_an_anomaly_of_sea_level_is_no_height():
    text, source = source_for(altimeter())
    assert source["observes"] == "TODO" and "anomalies of sea level" in text
    path = altimeter(mdt=("n", [0.5], {"units": "m"}))
    assert source_for(path)[1].items() >= {"observes": "zos", "add": "mdt"}.items()
    source = source_for(path, ocean(names={"zos": "sea_surface_height_above_mean_sea_level"}))[1]
    assert source["observes"] == "zos" and "add" not in source


def test_a_forecast_with_no_standard_names():
    members = ocean(lambda dataset: dataset.rename(thetao="temp", zos="ssh"), names={})
    assert source_for(l2p(), members)[1]["observes"] == "temp"
    assert source_for(altimeter(mdt=("n", [0.5], {"units": "m"})), members)[1]["observes"] == "ssh"


def test_a_column_named_like_the_vertical_coordinate_is_z():
    Path("obs.csv").write_text("lon,lat,deptht,thetao (degC),error_std\n40,0,100,14.3,1\n")
    _, source = source_for("obs.csv")
    assert (source["observes"], source["coordinates"]) == ("thetao", {"z": "deptht"})
    report = run("analyze")["observations"]["thetao"]
    assert report["forecast"]["rmse"] == pytest.approx(0, abs=1e-9)


def test_a_dart_type_is_paired_by_what_it_measures():
    data = obs_seq([Observation(35.0, (), location=(0.7, 0.0, 100.0, 3))])
    Path("obs_seq.out").write_bytes(data.replace(b"RADIOSONDE_TEMPERATURE", b"FLOAT_SALINITY"))
    assert source_for("obs_seq.out")[1] == {"observes": "so", "types": "FLOAT_SALINITY"}


def test_a_profile_says_what_a_models_variables_mean():
    def as_restart(dataset):
        dataset = dataset.rename(thetao="temp", so="salt", zos="eta_t")
        return dataset.assign({name: each.drop_attrs(deep=False) for name, each in dataset.items()})

    def observed(file):
        _, config = init(*ocean(as_restart, {}), "--obs", file, "--set", "forecast.model=mom5")
        return config["observations"][0]["observes"]

    path = altimeter(mdt=("n", [0.5], {"units": "m"}))
    assert observed(path) == "sea_surface_height_above_geoid"
    assert observed(l2p()) == "sea_water_conservative_temperature"


def test_a_pair_that_the_metadata_settle_stays_when_the_values_are_far_off():
    def colder(dataset):
        return dataset.assign(thetao=dataset.thetao.copy(data=dataset.thetao.data - 20))

    text, source = source_for(l2p(), ocean(colder))
    assert source["observes"] == "thetao" and "# TODO: the observations average" in text
