"""From the files to an analysis, with nothing edited but what init marked."""

from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.analysis.cases import enkf
from tests.setup.folders import init, run


def fill_in(text, **answers):
    for key, answer in answers.items():
        assert f"{key}: TODO" in text
        text = text.replace(f"{key}: TODO", f"{key}: {answer}")
    Path("enkf.yaml").write_text(text)


@pytest.mark.parametrize(
    ("file", "name", "dim", "error", "share"),
    [
        ("glosea4_201108.nc", "surface_temperature", "realization", 0.3, 0.4),
        ("era5_members_2017010100.nc", "t", "number", 0.1, 0.9),
    ],
)
def test_global_ensembles_with_synthetic_observations(shared_data, file, name, dim, error, share):
    ensemble = xr.load_dataset(shared_data / "ensembles" / file, decode_times=False)
    ensemble.isel({dim: slice(-1)}).to_netcdf("ens.nc")
    ensemble.isel({dim: -1}, drop=True).to_netcdf("truth.nc")
    truth, rng = ensemble[name].isel({dim: -1}), np.random.default_rng(0)
    cells = truth.to_dataframe().reset_index()
    cells = cells.sample(
        3000, weights=np.cos(np.radians(cells.latitude)).abs(), replace=True, random_state=0
    )
    cells[f"{name} (K)"] = cells[name] + error * rng.normal(size=len(cells))
    cells = cells.rename(columns={"isobaricInhPa": "pressure (hPa)"})
    cells.filter(regex="itude|[(]").to_csv("obs.csv", index=False)
    for members in (shared_data / "ensembles" / file, "ens.nc"):
        fill_in(init(members, "--obs", "obs.csv")[0], error_std=error)
        assert run("check")["warnings"] == []
        report = run("analyze", "verification.truth=truth.nc")
    scores = report["verification"][name]  # of the run that the truth is no member of
    assert scores["analysis"]["rmse"] < share * scores["forecast"]["rmse"]


def test_washington_with_its_stations(shared_data):
    stations = pd.read_csv(shared_data / "observations/uwme_obs_2004012700.csv")
    stations[stations.index % 5 != 0].to_csv("used.csv", index=False)
    stations[stations.index % 5 == 0].to_csv("withheld.csv", index=False)
    text, _ = init(shared_data / "ensembles/uwme_ens.nc", "--obs", "used.csv")
    fill_in(text, observes="t2m", error_std=1.5)
    run("check")
    withheld = "{name: withheld, files: withheld.csv, observes: t2m, value: observation, "
    withheld += "error_std: 1.5, assimilate: false}"
    scores = run("analyze", f"observations.1={withheld}")["observations"]["withheld"]
    assert scores["analysis"]["rmse"] < 0.85 * scores["forecast"]["rmse"]


def test_every_file_of_observations_is_marked_or_passes_the_check(shared_data):
    for file in sorted((shared_data / "observations").iterdir()):
        text, _ = init(shared_data / "ensembles/uwme_ens.nc", "--obs", file)
        assert enkf("check", "enkf.yaml").exit_code == (2 if ": TODO" in text else 0), file


@pytest.mark.parametrize(
    ("file", "variables"),
    [
        ("Tstorm.cdf", ["t"]),
        ("atlantic_profiles.nc", ["theta"]),
        ("hybrid_height.nc", ["air_potential_temperature"]),
        ("orca2_votemper.nc", ["votemper"]),
        ("pop.nc", ["urot", "t"]),
        ("roms_his.nc", ["u", "temp"]),
        ("rotated_pole.nc", ["air_pressure_at_sea_level"]),
        ("triangular_grid_ICON.nc", ["S"]),
        ("vinth2p.nc", ["T", "PS"]),
        ("wrf_mercator.nc", ["U", "T"]),
    ],
)
def test_model_files_give_the_variables_that_vary(shared_data, file, variables):
    assert enkf("init", shared_data / "grids" / file).exit_code in (2, 3)  # one state
    members, rng = [f"mem{number}.nc" for number in range(4)], np.random.default_rng(0)
    for name in members:
        Path(name).write_bytes((shared_data / "grids" / file).read_bytes())
        with netCDF4.Dataset(name, "a") as dataset:
            for variable in map(dataset.__getitem__, variables):
                variable[:] = variable[:] + 0.01 * rng.normal(size=variable.shape)
    text, config = init(*members)
    assert config["forecast"]["variables"] == variables
    assert config["localization"]["horizontal"].endswith(" km")
    choice = ["time=null", "forecast.record=0"] if ": TODO" in text else []
    assert run("check", *choice)["forecast"]["members"] == 4
