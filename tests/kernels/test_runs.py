"""Cells go through the lanes sixteen at a time, whatever the sizes leave over."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from enkf_cli.engine.local.cells import (
    ABOVE,
    BELOW,
    PARTLY_MISSING,
    STATISTICS,
    Analysed,
    Tally,
    Tile,
    finish,
    gather,
)
from enkf_cli.kernels.moments import row_moments

LEVELS, SLOTS, MARGIN = 2, 3, 3


@pytest.mark.parametrize("members", [2, 3, 4, 7, 40])
def test_a_row_has_its_plain_moments_and_the_same_bits_in_any_lane(members):
    rows = np.random.default_rng(members).normal(300, 1, (37, members))
    rows[5] = 0.1
    means, spreads = row_moments(rows)
    assert_allclose(means, rows.mean(axis=1), rtol=1e-15)
    assert_allclose(spreads, rows.std(axis=1, ddof=1), rtol=1e-11, atol=1e-16)
    assert (means[5], spreads[5]) == (0.1, 0)
    for first in range(len(rows)):
        assert_array_equal(row_moments(rows[first:]), (means[first:], spreads[first:]))


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    members=st.integers(2, 13),
    width=st.integers(1, 36),
    dtype=st.sampled_from(["f4", "f8"]),
    seed=st.integers(0, 99),
)
def test_a_tile_goes_out_and_back_as_numpy_would_take_it(members, width, dtype, seed):
    rng, shape = np.random.default_rng(seed), (width, LEVELS, SLOTS)
    values = rng.normal(size=(members, LEVELS, width + 2 * MARGIN)).astype(dtype)
    values[rng.random(values.shape) < 0.02] = np.nan
    values[:, rng.random(values.shape[1:]) < 0.1] = np.nan
    before, own, tally = values.copy(), slice(MARGIN, -MARGIN), Tally.empty(LEVELS)
    x = before[..., own].T.astype(float)
    mean, prior = x.mean(axis=2), rng.uniform(1, 2, shape)
    tile = Tile(np.full((*shape, members), 7.0), np.zeros(shape), np.zeros(shape), prior)

    gather(values, MARGIN, 1, tile, tally)
    anomalies = np.nan_to_num(prior[..., 1, None] * (x - mean[..., None]))
    assert_allclose(tile.anomalies[:, :, 1], anomalies, rtol=0, atol=1e-14)
    assert (tile.anomalies[:, :, ::2] == 7).all()
    assert_allclose(tile.mean[..., 1], mean, rtol=0, atol=1e-15)
    assert_allclose(tile.spread[..., 1], np.nan_to_num(x.std(axis=2, ddof=1)), rtol=0, atol=1e-14)
    assert tally.counts[PARTLY_MISSING] == (np.isnan(mean) & ~np.isnan(x).all(axis=2)).sum()

    increment, scale, changed = rng.normal(size=shape), rng.random(shape), rng.random(shape) < 0.6
    analysed = Analysed(increment, scale, np.ones(shape), changed)
    statistics = np.zeros((STATISTICS, *values.shape[1:]), dtype)
    seen = np.ones((width, LEVELS), np.int64), np.ones(width)
    finish(tile, analysed, *seen, (-1.5, 2.0), MARGIN, 1, values, statistics, tally)
    step, factor = increment[..., 1, None], scale[..., 1, None]
    new = np.where(changed[..., 1, None], mean[..., None] + step + factor * (anomalies - step), x)
    known = ~np.isnan(mean)
    assert tally.counts[[BELOW, ABOVE]].tolist() == [
        (new[known] < -1.5).sum(),
        (new[known] > 2).sum(),
    ]
    expected = before.copy()
    expected[..., own] = np.where(known[..., None], new.clip(-1.5, 2), x).T
    assert_allclose(values, expected, rtol=0, atol=3e-7 if dtype == "f4" else 1e-14)
    untouched = np.ones(values.shape, bool)
    untouched[..., own] = ~(changed[..., 1] & known).T
    assert_array_equal(values[untouched], expected[untouched])
