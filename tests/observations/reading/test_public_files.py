"""Real files, against values read from them by other means."""

import csv

import netCDF4
import numpy as np
import pytest

from enkf_cli.observations.reading.describe import describe
from enkf_cli.observations.screening.checks import screen
from enkf_cli.observations.table import Status
from tests.observations.sources import PLANE, read, same, source, utc


@pytest.fixture
def folder(shared_data):
    return shared_data / "observations"


def test_every_file_is_recognised(folder):
    patterns = {
        "netcdf": ["*_sao.cdf", "amsr2_*", "jason1_*"],
        "argo": ["argo_*"],
        "ioda": ["chl.nc", "sfc_tv_*"],
        "dart": ["obs_seq.*"],
        "csv": ["*.csv"],
    }
    for name, own in patterns.items():
        for pattern in own:
            assert {describe(path).format for path in folder.glob(pattern)} == {name}, pattern


def test_surface_reports(folder):
    keys = {"value": "TD", "error_std": 1, "qc": {"range": [-80, 50]}}
    table = read(folder / "95031800_sao.cdf", **keys)
    with netCDF4.Dataset(folder / "95031800_sao.cdf") as file:
        dew, lon, lat = (file[name][:].filled(np.nan) for name in ("TD", "lon", "lat"))
    assert (len(table), table.units, table.z) == (2084, "celsius", None)
    same(table.value, dew)
    assert utc(1995, 3, 17, 23) < np.median(table.time) <= utc(1995, 3, 18)
    status = screen(table, source(**keys), None)
    placed = (np.abs(lon) <= 180) & np.isfinite(lat)
    assert ((status == Status.MISSING_POSITION) == (np.isfinite(dew) & ~placed)).all()
    assert ((status == Status.OUT_OF_RANGE) == (placed & (dew > 50))).all()


def test_washington_stations(folder):
    path = folder / "uwme_obs_2004012700.csv"
    rows = list(csv.DictReader(path.read_text().splitlines()))
    models = list(rows[0])[6:]
    table = read(path, value="observation", error_std=1.5, hofx=models, members=8)
    assert len(table) == 690
    same(table.value, [float(row["observation"]) for row in rows])
    same([table.x[0], table.y[0], table.hofx[0, 7]], [-116.1, 44.88, 270.554])


@pytest.mark.parametrize("layout", "ab")
def test_ioda_surface_temperatures(folder, layout):
    table = read(folder / f"sfc_tv_obs_2018041500.{layout}.nc4")
    assert (len(table), table.units, table.time[0]) == (39, "K", utc(2018, 4, 14, 22, 30))
    first = [table.value[0], table.error_std[0], table.x[0], table.y[0], table.z[0]]
    same(first, np.float32([286.55, 2.5, 7.82, 36.84, 100250]))
    with netCDF4.Dataset(folder / f"sfc_tv_obs_2018041500.{layout}.nc4") as file:
        (marks,) = file["PreQC"].variables.values()
        assert (table.flagged == (marks[:] > 3)).all()


def test_ioda_chlorophyll(folder):
    table = read(folder / "chl.nc", qc={"reject_bits": 32})
    assert (len(table), table.time[0]) == (137, utc(2018, 4, 15, 13, 6, 9))
    same([table.value[1], table.x[1]], [0.23055051267147064, -71.70209503173828])
    assert table.flagged[:4].tolist() == [False, True, False, False]


@pytest.mark.parametrize(("name", "count"), [("ascii", 10), ("binary", 10), ("post", 11)])
def test_dart_aircraft(folder, name, count):
    table = read(folder / f"obs_seq.final.{name}.small", hofx="prior", members=80)
    assert table.hofx.shape == (count, 80)
    same([table.value[0], table.z[0], table.hofx[0, 1]], [230.16, 23950, 231.56287396531499])
    same(table.hofx[0].mean(), 231.310652489197)
    same(np.radians([table.x[0], table.y[0]]), [4.790230665023636, 0.6983062337229312])
    same(table.error_std[:2], [1, 2.5])
    assert (table.time[0], table.flagged[0], table.flagged[-1]) == (
        utc(2019, 12, 1, 21, 0, 3),
        False,
        True,
    )


def test_dart_line(folder):
    table = read(folder / "obs_seq.1d.final", space=PLANE, hofx="prior", members=20)
    assert (len(table), table.y) == (40, None)
    same([table.value[0], table.x[-1]], [2.3762821289877718, 0.968176043018708])
    same(table.hofx[0].mean(), 3.0958358720290629)


def test_dart_external_operators(folder):
    table = read(folder / "obs_seq.out.GSI.small", hofx="prior", members=60)
    same(table.value, [100679.998779297, 100679.998779297, 100409.997558594])
    same(table.hofx[0, [0, -1]], [100400.8359375, 100323.53125])
    same(table.error_std[0] ** 2, 11151.9074440002)
