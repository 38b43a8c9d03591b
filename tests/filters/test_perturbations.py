import numpy as np
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal

from enkf_cli.filters.perturbations import identify, perturbations

X = np.arange(4000.0)


def draw(x=X, seed=0, time="t", source="a", std=1.0):
    return perturbations(identify(source, x), seed, time, np.full(len(x), std), 25)


def test_draws_are_centred_and_normal_with_the_error_variance():
    e = draw(std=3.0)
    assert_allclose(e.sum(axis=1), 0, atol=1e-12)
    assert_allclose(e.var(axis=1, ddof=1).mean(), 9, rtol=0.015)
    assert scipy.stats.kstest(e[:, ::6].ravel() / np.sqrt(9 * 24 / 25), "norm").pvalue > 0.01


def test_seeds_times_sources_and_neighbours_are_independent():
    e = draw()
    for other in draw(seed=1), draw(time="u"), draw(source="b"), np.roll(e, 1, axis=0):
        assert abs(np.corrcoef(e.ravel(), other.ravel())[0, 1]) < 0.012


def test_an_observation_keeps_its_draws_among_any_others():
    assert_array_equal(draw(X[::-7].copy()), draw()[::-7])


def test_repeated_observations_get_their_own_draws():
    assert len(np.unique(draw(np.zeros(50))[:, 0])) == 50
