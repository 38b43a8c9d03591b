import netCDF4
import numpy as np
import pytest

from enkf_cli.geometry.curvilinear import CurvilinearGrid
from enkf_cli.geometry.projected import ProjectedGrid
from enkf_cli.geometry.rectilinear import RectilinearGrid
from enkf_cli.geometry.unstructured import UnstructuredGrid
from tests.geometry.fields import PLANE, SPHERE, anywhere, inside, interpolate, misplacement


def read(path, *names):
    with netCDF4.Dataset(path) as file:
        return [np.ma.filled(file[name][:].astype(float), np.nan) for name in names]


@pytest.mark.parametrize(
    ("name", "variables"),
    [
        ("orca2_votemper.nc", ("nav_lon", "nav_lat", "votemper")),
        ("pop.nc", ("lon2d", "lat2d", "t")),
    ],
)
def test_global_oceans(shared_data, name, variables):
    lon, lat, values = read(shared_data / "grids" / name, *variables)
    grid = CurvilinearGrid(lon, lat, SPHERE)
    x, y = anywhere(20_000)
    x, y = np.r_[x, np.linspace(0, 3600, 500)], np.r_[y, np.linspace(84, 90, 500)]
    wet = interpolate(grid, np.isfinite(values), x, y)
    greenland = (x > -65) & (x < -15) & (y > 68) & (y < 82)
    assert np.isfinite(wet[(y > -77) & ~greenland]).all()
    assert np.isnan(wet[y < -80]).all()
    assert misplacement(grid, x, y)[wet > 0].max() < 0.05
    areas = grid.areas()[np.isfinite(values).ravel()]
    assert areas.sum() == pytest.approx(3.6e14, rel=0.02)


@pytest.mark.parametrize(
    ("name", "variables", "space"),
    [
        ("ensembles/uwme_ens.nc", ("lon", "lat"), SPHERE),
        ("grids/wrf_mercator.nc", ("XLONG", "XLAT"), SPHERE),
        ("grids/roms_grid.nc", ("x_rho", "y_rho"), PLANE),
        ("grids/roms_grid.nc", ("lon_rho", "lat_rho"), SPHERE),
    ],
)
def test_regions(shared_data, name, variables, space):
    x, y = (part[0] if part.ndim == 3 else part for part in read(shared_data / name, *variables))
    grid = CurvilinearGrid(x, y, space)
    a, b = (0.3 * part[:-1, :-1] + 0.7 * part[1:, 1:] for part in (x, y))
    np.testing.assert_allclose(
        interpolate(grid, x + 2 * y, a.ravel(), b.ravel()), (a + 2 * b).ravel()
    )
    assert all(inside(grid, x.ravel(), y.ravel()))
    for turns in range(4):
        a, b = (1.1 * np.rot90(part, turns)[0] - 0.1 * np.rot90(part, turns)[1] for part in (x, y))
        assert not any(inside(grid, a, b))


def test_icon_with_and_without_its_land(shared_data):
    lon, lat, wet = read(shared_data / "grids/triangular_grid_ICON.nc", "clon", "clat", "wet_c")
    lon, lat, wet = np.degrees(lon), np.degrees(lat), wet[0] > 0
    whole, ocean = UnstructuredGrid(lon, lat, SPHERE), UnstructuredGrid(lon[wet], lat[wet], SPHERE)
    x, y = anywhere(10_000)
    assert misplacement(whole, x, y).max() < 0.2
    share, found = interpolate(whole, wet, x, y), np.array(inside(ocean, x, y))
    assert found[share > 0.999].mean() > 0.999
    assert not any(inside(ocean, [20, 90, -100, -60, 135, 0], [10, 50, 40, -10, -25, -90]))


@pytest.mark.parametrize("name", ["rotated_pole.nc", "hybrid_height.nc"])
def test_rotated_poles(shared_data, name):
    path = shared_data / "grids" / name
    with netCDF4.Dataset(path) as file:
        mapping = file["rotated_latitude_longitude"].__dict__
    grid = ProjectedGrid(*read(path, "grid_longitude", "grid_latitude"), mapping)
    numbers = np.arange(len(grid.x))
    np.testing.assert_allclose(interpolate(grid, numbers, grid.x, grid.y), numbers, atol=1e-6)
    assert inside(grid, 100, 0) == [False]


@pytest.mark.parametrize(
    ("name", "is_global"),
    [("vinth2p.nc", True), ("Tstorm.cdf", False), ("atlantic_profiles.nc", False)],
)
def test_axes(shared_data, name, is_global):
    grid = RectilinearGrid(*read(shared_data / "grids" / name, "lon", "lat"), SPHERE)
    np.testing.assert_allclose(interpolate(grid, grid.y, grid.x - 360, grid.y), grid.y)
    assert inside(grid, [100, 0, 180], [0, 90, -90]) == [is_global] * 3
