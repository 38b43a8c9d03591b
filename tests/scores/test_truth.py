import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from enkf_cli.scores.truth import Sums, score_sums


def plain(values, truth, areas):
    values, truth = values.astype(float), truth.astype(float)
    good = np.isfinite(values).all(axis=0) & np.isfinite(truth)
    x, t, w = values[:, good], truth[good], np.broadcast_to(areas, truth.shape)[good]
    crps = np.abs(x - t).mean(axis=0) - np.abs(x[:, None] - x).mean(axis=(0, 1)) / 2
    ranks = np.zeros(len(x) + 1)
    for below, equal, weight in zip((x < t).sum(axis=0), (x == t).sum(axis=0), w, strict=True):
        ranks[below : below + equal + 1] += weight / (equal + 1)
    return {
        "rmse": np.average((t - x.mean(axis=0)) ** 2, weights=w) ** 0.5,
        "bias": np.average(t - x.mean(axis=0), weights=w),
        "spread": np.average(x.var(axis=0, ddof=1), weights=w) ** 0.5,
        "crps": np.average(crps, weights=w),
        "rank_histogram": ranks / w.sum(),
    }


def assert_same(scores, expected):
    assert scores.keys() == expected.keys()
    for key, value in expected.items():
        np.testing.assert_allclose(scores[key], value, rtol=1e-10, atol=1e-12, err_msg=key)


@settings(derandomize=True, deadline=None, database=None, max_examples=30)
@given(st.integers(2, 9), st.integers(1, 4), st.integers(4, 30), st.booleans(), st.integers(0, 99))
def test_scores_follow_their_definitions_in_any_split(members, rows, columns, ties, seed):
    rng = np.random.default_rng(seed)
    values = (280 + rng.normal(size=(members + 1, rows, columns))).astype("f4")
    values = values.round() if ties else values
    values[1, 0, 0], values[0, -1, 1], values[2, 0, 2] = np.nan, np.nan, np.inf
    truth, values, areas = values[0], values[1:], rng.uniform(0.1, 1, columns)
    before, cut = values.copy(), rng.integers(columns)
    left = score_sums(values[..., :cut], truth[:, :cut], areas[:cut])
    right = score_sums(values[..., cut:], truth[:, cut:], areas[cut:])
    total = pickle.loads(pickle.dumps(Sums() + left + right))
    assert_same(total.scores(), plain(values, truth, areas))
    np.testing.assert_array_equal(values, before)


@pytest.mark.parametrize("shape", [(1, 40_000), (300, 130)])
def test_fields_larger_than_a_chunk(shape):
    rng = np.random.default_rng(0)
    values, truth = rng.normal(size=(4, *shape)), rng.normal(size=shape)
    areas = rng.uniform(size=shape[1])
    assert_same(score_sums(values, truth, areas).scores(), plain(values, truth, areas))


def test_nothing_to_score():
    sums = score_sums(np.full((3, 1, 2), np.nan), np.zeros((1, 2)), np.ones(2))
    assert set(sums.scores().values()) == {None}
