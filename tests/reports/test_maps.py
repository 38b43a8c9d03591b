from types import SimpleNamespace

import numpy as np
import pytest

from enkf_cli.reports.page.raster import columns_at
from enkf_cli.reports.page.views import view_of


def layer(x, y, rectilinear=False, spherical=True):
    return SimpleNamespace(x=x, y=y, rectilinear=rectilinear, spherical=spherical)


@pytest.mark.parametrize(
    ("longitudes", "west", "east"),
    [
        (np.arange(0, 360, 10), 0, 360),
        (np.arange(-180, 180, 2), -180, 180),
        (np.r_[170:180, -180:-169], 170, 190),
        (np.r_[350:360, 0:11], 350, 370),
    ],
)
def test_the_view_is_the_shortest_range_of_longitudes(longitudes, west, east):
    x, y = np.meshgrid(longitudes.astype(float), np.linspace(-10, 10, 21))
    view = view_of(x.ravel(), y.ravel(), True)
    assert view.extent[:2] == pytest.approx((west, east), abs=0.6)
    u, _ = view.project(x, y)
    assert ((u >= view.extent[0]) & (u <= view.extent[1])).all()


@pytest.mark.parametrize("pole", [1, -1])
def test_a_cap_is_seen_from_its_pole(pole):
    x, y = np.meshgrid(np.arange(0.0, 360, 5), pole * np.arange(60.0, 90))
    view = view_of(x.ravel(), y.ravel(), True)
    assert view.pole == pole
    u, v = view.project(*view.pixels(4, 4))
    np.testing.assert_allclose(u[0], view.extent[1] * np.array([-0.75, -0.25, 0.25, 0.75]))
    np.testing.assert_allclose(v[:, 0], u[0])


@pytest.mark.parametrize("kind", ["rectilinear", "curvilinear", "unstructured"])
def test_pixels_show_the_nearest_column_and_nothing_outside(kind):
    x, y = np.meshgrid(np.r_[170.0:180, -180:-169], np.arange(5.0, -6, -1))
    grid = layer(x.ravel(), y.ravel()) if kind == "unstructured" else layer(x, y, kind[0] == "r")
    if grid.rectilinear:
        grid.x = np.unwrap(x, period=360)
    u, v = np.meshgrid([160, 170.2, 179.7, -175.4, 189.9, 200], [-9, -4.8, 0.4, 9])
    columns = columns_at(grid, u, v)
    inside = np.zeros(u.shape, bool)
    inside[1:3, 1:5] = True
    np.testing.assert_array_equal(columns >= 0, inside)
    np.testing.assert_array_equal(x.ravel()[columns[inside]] % 360, u[inside].round() % 360)
    np.testing.assert_array_equal(y.ravel()[columns[inside]], v[inside].round())


@pytest.mark.parametrize("pole", [1, -1])
def test_a_grid_of_longitudes_and_latitudes_fills_the_map_around_its_pole(pole):
    x, y = np.meshgrid(np.arange(0.0, 360, 5), pole * np.arange(60.0, 91))
    longitudes, latitudes = view_of(x.ravel(), y.ravel(), True).pixels(40, 40)
    columns = columns_at(layer(x, y, rectilinear=True), longitudes, latitudes)
    inside = abs(latitudes) > 59.5
    np.testing.assert_array_equal(columns >= 0, inside)
    np.testing.assert_array_equal(y.ravel()[columns[inside]], latitudes[inside].round())
    assert abs((x.ravel()[columns] - longitudes + 180) % 360 - 180)[inside].max() <= 2.5


def test_long_thin_cells_leave_no_holes():
    x, y = np.meshgrid(np.arange(0.0, 100, 10), np.arange(0.0, 20))
    x[0, 0] = np.nan
    u, v = np.meshgrid(np.linspace(10, 90, 50), np.linspace(0, 19, 50))
    assert (columns_at(layer(x, y, spherical=False), u, v) > 0).all()
