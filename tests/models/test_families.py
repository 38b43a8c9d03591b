"""Real model files, made into synthetic ensembles and analysed with the manual's configs."""

import shutil
from typing import NamedTuple

import netCDF4
import numpy as np
import pytest

from enkf_cli.analysis import analyze
from enkf_cli.config.load import from_mapping
from tests.forecast.documented import documented
from tests.forecast.synthetic import detect, differences, gather, write

OFFSETS = [-1.5, -0.5, 0.5, 1.5]  # of the members from the file; the truth is the file plus 1


class Case(NamedTuple):
    heading: str
    name: str
    cell: tuple  # the index of an observed value
    position: object  # from the open file, its longitude and latitude
    radius: str
    z: object = None  # from the open file, its vertical position: (name, value, units)


def wrf_pressure(file):
    beside = (1, 3, 20, slice(24, 26))
    return "pressure", (file["P"][beside] + file["PB"][beside]).mean(), "Pa"


def cam_pressure(file):
    return "pressure", file["hyam"][9] * 1e5 + file["hybm"][9] * file["PS"][0, 30, 40], "Pa"


def roms_depth(file):
    zeta = file["zeta"][1, 4, 6]
    return "depth", -(zeta + (zeta + file["h"][4, 6]) * file["Cs_r"][1]), "m"


def hybrid_height(file):
    return (
        "height",
        file["level_height"][5] + file["sigma"][5] * file["surface_altitude"][50, 60],
        "m",
    )


def unrotated(file, row, column):
    """The true position of a rotated point, by spherical trigonometry."""
    pole = file["rotated_latitude_longitude"]
    tilt, lon, lat = np.radians(
        np.float64(
            [
                pole.grid_north_pole_latitude,
                file["grid_longitude"][column],
                file["grid_latitude"][row],
            ]
        )
    )
    up = np.sin(lat) * np.sin(tilt) + np.cos(lat) * np.cos(tilt) * np.cos(lon)
    out = np.cos(lat) * np.sin(tilt) * np.cos(lon) - np.sin(lat) * np.cos(tilt)
    east = np.degrees(np.arctan2(np.cos(lat) * np.sin(lon), out))
    return pole.grid_north_pole_longitude + 180 + east, np.degrees(np.arcsin(up))


def at(x, y, index, y_index=None, factor=1.0):
    return lambda file: (factor * file[x][index], factor * file[y][y_index or index])


CASES = {
    "wrf_mercator.nc": Case(
        "WRF", "U", (1, 3, 20, 25), at("XLONG_U", "XLAT_U", (1, 20, 25)), "50 km", wrf_pressure
    ),
    "roms_his.nc": Case(
        "ROMS", "temp", (1, 1, 4, 6), at("lon_rho", "lat_rho", (4, 6)), "50 km", roms_depth
    ),
    "orca2_votemper.nc": Case(
        "NEMO output", "votemper", (70, 50), at("nav_lon", "nav_lat", (70, 50)), "900 km"
    ),
    "triangular_grid_ICON.nc": Case(
        "ICON",
        "S",
        (0, 1, 20479),
        at("clon", "clat", 20479, factor=180 / np.pi),
        "900 km",
        lambda file: ("depth", file["depth"][1], "m"),
    ),
    "vinth2p.nc": Case(
        "CAM", "T", (0, 9, 30, 40), at("lon", "lat", 40, 30), "900 km", cam_pressure
    ),
    "pop.nc": Case("POP", "t", (180, 200), at("lon2d", "lat2d", (180, 200)), "500 km"),
    "Tstorm.cdf": Case(
        "Records with no dates", "t", (63, 16, 18), at("lon", "lat", 18, 16), "900 km"
    ),
    "atlantic_profiles.nc": Case(
        "CF files",
        "theta",
        (4, 2, 0),
        at("lon", "lat", 0, 2),
        "900 km",
        lambda file: ("depth", file["depth"][4], "m"),
    ),
    "rotated_pole.nc": Case(
        "CF files",
        "air_pressure_at_sea_level",
        (10, 20),
        lambda file: unrotated(file, 10, 20),
        "900 km",
    ),
    "hybrid_height.nc": Case(
        "CF files",
        "air_potential_temperature",
        (5, 50, 60),
        lambda file: unrotated(file, 50, 60),
        "1 km",
        hybrid_height,
    ),
}


@pytest.fixture(scope="module", params=CASES)
def prepared(request, shared_data, tmp_path_factory):
    """A folder with members and one observation, the case, and the file's own value there."""
    case, folder = CASES[request.param], tmp_path_factory.mktemp("family")
    source = shared_data / "grids" / request.param
    shutil.copyfile(shared_data / "grids" / "roms_grid.nc", folder / "roms_grid.nc")
    (folder / "ens").mkdir()
    for member, offset in enumerate(OFFSETS):
        with netCDF4.Dataset(shutil.copyfile(source, folder / f"ens/mem{member}.nc"), "a") as file:
            file[case.name][...] = file[case.name][...] + offset
    with netCDF4.Dataset(source) as file:
        value, (lon, lat) = float(file[case.name][case.cell]), case.position(file)
        columns = [("lon", lon, "degrees_east"), ("lat", lat, "degrees_north")]
        columns += [("value", value + 1, ""), *([case.z(file)] if case.z else [])]
    write(folder / "obs.nc", {name: ("n", [float(v)], {"units": u}) for name, v, u in columns})
    return folder, case, value


def test_every_case_has_its_trial_file(shared_data):
    assert {path.name for path in (shared_data / "grids").iterdir()} >= {*CASES, "roms_grid.nc"}


@pytest.mark.parametrize("name", ["pi", "enkf", "ensrf", "letkf"])
def test_the_analysis_moves_to_the_observation_in_a_faithful_copy(prepared, name):
    folder, case, value = prepared
    data = documented(case.heading) | {
        "observations": [{"name": "o", "files": "obs.nc", "observes": case.name, "error_std": 0.1}],
        "filter": {"name": name},
        "localization": {"horizontal": case.radius},
        "output": {"directory": name, "html": False},
    }
    with netCDF4.Dataset(folder / "ens/mem0.nc") as file:  # Some of the files are trimmed.
        if isinstance(listed := data["forecast"].get("variables"), dict):
            data["forecast"]["variables"] = {n: listed[n] for n in listed if n in file.variables}
    scores = analyze(from_mapping(data, folder).config, folder)["observations"]["o"]
    assert scores["assimilated"] == 1
    assert scores["forecast"]["bias"] == pytest.approx(1, abs=0.01)
    analysed = []
    for member in range(len(OFFSETS)):
        with netCDF4.Dataset(folder / name / f"analysis/mem{member}.nc") as file:
            analysed.append(float(file[case.name][case.cell]))
    assert np.mean(analysed) == pytest.approx(value + 1, abs=0.1)
    changed = differences(folder / "ens/mem0.nc", folder / name / "analysis/mem0.nc")
    assert changed == {(case.name, "values")}


@pytest.mark.parametrize(
    ("file", "name", "kind", "time"),
    [
        ("glosea4_201108.nc", "surface_temperature", "rectilinear", "2011-08-16T12:00:00"),
        ("era5_members_2017010100.nc", "z", "rectilinear", "2017-01-01T00:00:00"),
        ("uwme_ens.nc", "t2m", "curvilinear", "None"),
    ],
)
def test_real_ensembles(shared_data, file, name, kind, time):
    path = shared_data / "ensembles" / file
    ensemble = detect([path], None, observed=[name])
    assert (ensemble.fields[name].grid.kind, str(ensemble.time)) == (kind, time)
    with netCDF4.Dataset(path) as dataset:
        expected = dataset[name][...]
    assert ensemble.size == len(expected)
    np.testing.assert_array_equal(gather(ensemble, name, 50_000).ravel(), expected.ravel())
