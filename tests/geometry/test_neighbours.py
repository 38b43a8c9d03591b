import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from enkf_cli.geometry.neighbours import Index, Reach
from enkf_cli.geometry.space import Space
from tests import reference

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=60)
SPHERE, PLANE = Space(spherical=True), Space(spherical=False)


def lists(index, points, heights=None, most_sites=7):
    heights = np.full((len(points), 1), np.nan) if heights is None else heights
    return [
        (local.observation[start:stop].copy(), local.weight[start:stop].copy())
        for local in index.search(points, heights, np.ones(heights.shape, bool), most_sites)
        for start, stop in zip(local.start, local.stop, strict=True)
    ]


def dense(found, count):
    weights = np.zeros((len(found), count))
    for row, (numbers, values) in zip(weights, found, strict=True):
        np.add.at(row, numbers, values)
    return weights


def flat(space, x, y, reach, in_order=False):
    none, source = np.full(len(x), np.nan), np.zeros(len(x), int)
    return Index(space, space.embed(x, y), none, source, [reach], in_order)


@SEEDED
@given(
    seed=st.integers(0, 10**6),
    radii=st.lists(st.sampled_from([3e5, 2e6, 9e6, 1.9e7, 4e7, np.inf]), min_size=1, max_size=3),
    taper=st.sampled_from(list(reference.TAPERS)),
)
def test_the_sphere_with_heights_and_a_reach_for_each_source(seed, radii, taper):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(-360, 360, 330), rng.uniform(-100, 100, 330).clip(-90, 90)
    z, levels = rng.uniform(0, 100, 300), rng.uniform(0, 100, (30, 3))
    z[::9] = levels[::7, 1] = np.nan
    source, depths = rng.integers(len(radii), size=300), np.array([40.0, np.inf, 90.0])
    reaches = [Reach(radius, depth, taper) for radius, depth in zip(radii, depths, strict=False)]
    index = Index(SPHERE, SPHERE.embed(x[:300], y[:300]), z, source, reaches, in_order=True)
    found = lists(index, SPHERE.embed(x[300:], y[300:]), levels)
    across = reference.great_circle(x[300:], y[300:], x[:300], y[:300]) / np.array(radii)[source]
    up = np.nan_to_num(abs(levels[..., None] - z)) / depths[source]
    expected = reference.TAPERS[taper](across)[:, None] * reference.TAPERS[taper](up)
    assert_allclose(dense(found, 300), expected.reshape(90, 300), rtol=0, atol=1e-7)
    assert all((np.diff(numbers) > 0).all() for numbers, _ in found)


@SEEDED
@given(
    seed=st.integers(0, 10**6),
    radius=st.sampled_from([0.3, 2.4, 3.3, 4.0, 7.0, 50.0]),
    period=st.sampled_from([(0.0, 0.0), (10.0, 0.0), (0.0, 7.0), (10.0, 7.0)]),
    origin=st.sampled_from([0.0, -3e6]),
)
def test_planes_with_and_without_periods(seed, radius, period, origin):
    x, y = origin + np.random.default_rng(seed).uniform(-12, 12, (2, 440))
    space = Space(False, period)
    found = lists(flat(space, x[:400], y[:400], Reach(radius)), space.embed(x[400:], y[400:]))
    distance = reference.planar(x[400:], y[400:], x[:400], y[:400], period)
    assert_allclose(
        dense(found, 400), reference.gaspari_cohn(distance / radius), rtol=0, atol=1e-12
    )


@pytest.mark.parametrize("period", [0.0, 4.0])
def test_a_boxcar_includes_its_radius(period):
    space, x = Space(False, (period, 0.0)), np.arange(40) * 0.1
    found = lists(flat(space, x, 0 * x, Reach(0.3, taper="boxcar")), space.embed(x, 0 * x))
    assert {len(numbers) for numbers, _ in (found if period else found[3:-3])} == {7}


def test_a_cap_keeps_the_nearest():
    x, y = np.random.default_rng(0).uniform(0, 10, (2, 320))
    index = flat(PLANE, x[:300], y[:300], Reach(4.0, taper="boxcar", most=6))
    nearest = np.argsort(reference.planar(x[300:], y[300:], x[:300], y[:300]))[:, :6]
    assert_array_equal(
        [numbers for numbers, _ in lists(index, PLANE.embed(x[300:], y[300:]))], nearest
    )


def test_a_site_with_no_position_gets_all_of_very_many():
    x = np.arange(100_000.0)
    found = lists(flat(PLANE, x, x, Reach(2.0), in_order=True), np.full((2, 3), np.nan))
    assert_array_equal(dense(found, len(x)), np.ones((2, len(x))))


def test_an_index_cut_to_a_region_answers_alike():
    x, y = np.random.default_rng(0).uniform(-80, 80, (2, 3000))
    index, points = flat(SPHERE, x, y, Reach(6e5)), SPHERE.embed(x[:40] / 8, y[:40] / 8)
    kept, part = index.near(points)
    assert len(kept) < 600
    for whole, own in zip(lists(index, points), lists(part, points, most_sites=99), strict=True):
        assert_array_equal(whole[0], kept[own[0]])
        assert_array_equal(whole[1], own[1])
