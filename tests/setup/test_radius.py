import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter

from tests.setup.folders import init


def radius_of(values):
    size = values.shape[-1]
    coordinates = {"x": np.arange(size * 1.0), "y": np.arange(size * 1.0)}
    xr.Dataset({"f": (("member", "y", "x"), values)}, coordinates).to_netcdf("ens.nc")
    return init("ens.nc")[1]["localization"]["horizontal"]


@pytest.mark.parametrize(("members", "length"), [(8, 6), (40, 6), (40, 12), (150, 6)])
def test_the_radius_is_where_theory_puts_it_for_a_gaussian_correlation(members, length):
    noise = np.random.default_rng(0).normal(size=(members, 160, 160))
    values = gaussian_filter(noise, length / np.sqrt(2), axes=(1, 2), mode="wrap")
    # A share of 2/3 is signal where the squared correlation, exp(-d²/length²), is 2/(N + 1).
    assert radius_of(values) == pytest.approx(length * np.sqrt(np.log((members + 1) / 2)), rel=0.15)


def test_pure_noise_gives_three_grid_steps():
    assert radius_of(np.random.default_rng(0).normal(size=(10, 40, 40))) == 3


def test_one_pattern_gives_the_size_of_the_domain():
    assert 35 < radius_of(np.arange(10.0)[:, None, None] * np.ones((40, 40))) < 56


@pytest.mark.parametrize("values", [np.full((10, 9, 9), 0.1), np.arange(243.0).reshape(3, 9, 9)])
def test_equal_or_too_few_members_give_no_radius(values):
    assert radius_of(values) == "TODO"
