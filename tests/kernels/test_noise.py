"""The random fields, against the correlation that they are said to have."""

import numpy as np
import pytest

from enkf_cli.kernels.noise import smooth_noise


def drawn(points, periods=(0, 0, 0), heights=None, members=20_000, key=1):
    heights = np.full((len(points), 1), np.nan) if heights is None else heights
    given = np.array(points, float), np.array(periods, float), heights, np.ones(len(points), bool)
    return smooth_noise(np.uint64(key), *given, members).reshape(-1, members)


@pytest.mark.parametrize("origin", [0.0, -3.3, 1e6])
def test_the_covariance_is_gaussian_in_four_dimensions(origin):
    rng = np.random.default_rng(0)
    points, heights = origin + rng.uniform(0, 1.5, (8, 3)), origin + rng.uniform(0, 2, (8, 3))
    places = np.column_stack([points.repeat(3, axis=0), heights.ravel()])
    squares = ((places[:, None] - places) ** 2).sum(axis=2)
    noise = drawn(points, heights=heights)
    np.testing.assert_allclose(noise @ noise.T / noise.shape[1], np.exp(-squares), atol=0.04)


@pytest.mark.parametrize("period", [0.3, 0.7, 1.4, 3.0, 10.0])
def test_a_periodic_axis_wraps_the_correlation(period):
    x = np.linspace(-period, period, 17)
    noise = drawn(np.column_stack([x, np.nan * x, np.nan * x]), (period, 0, 0))
    wrapped = sum(np.exp(-((x[:, None] - x + k * period) ** 2)) for k in range(-40, 41))
    np.testing.assert_allclose(np.cov(noise), wrapped / wrapped[0, 0], atol=0.04)
    np.testing.assert_allclose(noise[0], noise[8], atol=1e-9)


def test_the_field_has_no_steps():
    noise = drawn(np.linspace(-2, 2, 4001)[:, None] * [1, 0.7, 0.3], members=3)
    assert np.abs(np.diff(noise, axis=0)).max() < 0.01


def test_a_value_depends_on_its_key_and_place_alone():
    points = np.random.default_rng(1).uniform(0, 30, (300, 3))
    together = drawn(points, members=7)
    np.testing.assert_array_equal(drawn(points[::-3], members=7), together[::-3])
    other = drawn(points, members=7, key=2)
    assert abs(np.corrcoef(other.ravel(), together.ravel())[0, 1]) < 0.07
