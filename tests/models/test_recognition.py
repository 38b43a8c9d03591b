"""Whole and trimmed files find their profile. The descriptions are those of the first release."""

import numpy as np
import pytest
import xarray as xr

from enkf_cli.models.recognition import choose_profile
from enkf_cli.support.errors import ConfigError
from tests.forecast.synthetic import LAT2, LON2, detect, members, noise


@pytest.mark.parametrize(
    ("names", "attributes", "expected", "lenders"),
    [
        ("lon lat depth time temp u v h", {}, "generic", []),
        ("T", {"TITLE": " OUTPUT FROM WRF V3.8.1 MODEL"}, "wrf", []),
        ("T XLONG XTIME", {}, "wrf", []),
        ("salt s_rho", {}, "roms", []),
        ("nCells lonCell xtime", {}, "mpas", []),
        ("nCells lonCell nVertLevels zgrid", {}, "mpas-atmosphere", []),
        ("nCells lonCell", {"core_name": "ocean"}, "mpas-ocean", []),
        ("nav_lon tmask umask", {}, "nemo", []),
        ("aicen TLON TLAT tmask", {}, "cice", []),
        ("TLONG TLAT KMT", {}, "pop", []),
        ("lon lat tmask", {}, "generic", ["cice", "nemo"]),
        ("nav_lon nav_lat mask_rho", {}, "nemo", ["roms"]),
    ],
)
def test_evidence(names, attributes, expected, lenders):
    profile = choose_profile(None, names.split(), [attributes])
    assert (profile.name, profile.lenders) == (expected, lenders)


def test_the_key_goes_before_the_evidence(tmp_path):
    plane = {"lon": ("y x", LON2), "lat": ("y x", LAT2), "t": ("y x", noise(3, 4))}
    paths = members(tmp_path, plane | {"mask_rho": ("y x", (LON2 > 0).astype("i1"))})
    for model, masked in ((None, True), ("roms", True), ("generic", False), ("wrf", False)):
        ensemble = detect(paths, model=model)
        assert ensemble.profile.name == (model or "roms")
        assert bool(ensemble.fields["t"].stored.mask) == masked
    with pytest.raises(ConfigError, match=r"forecast\.model: .* ROMS; did you mean roms\?"):
        detect(paths, model="ROMS")
    assert choose_profile("mpas", ["maxLevelCell", "XLONG"], []).name == "mpas-ocean"


@pytest.mark.parametrize(
    ("file", "name", "model", "described"),
    [
        ("wrf_mercator.nc", "U", "wrf", "(XLONG_U, XLAT_U), 14 level(s) of P + PB (pressure)"),
        ("roms_his.nc", "u", "roms", "mask mask_u"),
        ("vinth2p.nc", "T", "cam", "18 level(s) of lev (pressure)"),
        ("triangular_grid_ICON.nc", "S", "icon", "mask wet_c"),
        ("nemo42_grid_T.nc", "toce", "nemo", "(nav_lon, nav_lat)"),
    ],
)
def test_one_variable_and_a_grid_file(shared_data, tmp_path, file, name, model, described):
    source = shared_data / "grids" / file
    with xr.open_dataset(source, decode_cf=False) as whole:
        part = whole[[name]].load()
    part.attrs = {}
    paths = [tmp_path / f"mem{member}.nc" for member in range(2)]
    for path in paths:
        part.drop_encoding().to_netcdf(path)
    ensemble = detect(paths, name, grid_file=str(source), record=-1)
    field = ensemble.fields[name]
    assert ensemble.profile.name == model
    assert described in field.description
    assert np.isfinite(field.grid.x).all()
