"""The rank histogram filter and sampling correction, against their plain statements."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from enkf_cli.filters.sampling import correction_table
from tests import reference_serial as plain
from tests.filters.problem import Problem


def bounded(seed, **keys):
    """A fifth of the values lie on each of the bounds 0 and 1."""
    problem = Problem(seed, count=8, error=0.3, **keys)
    problem.state = np.clip((problem.state - 280) * 0.6 + 0.5, 0, 1)
    problem.priors = problem.state[:8].copy()
    problem.values = np.linspace(0, 1, 8)
    return problem


@pytest.mark.parametrize("radius", [5.0, np.inf])
@pytest.mark.parametrize("regression", ["probit", "linear"])
def test_with_no_bounds(regression, radius):
    problem = Problem(columns=4, rows=11, count=9, radius=radius)
    expected, _ = plain.serial(problem, "rhf", probit=regression == "probit")
    assert_allclose(problem.run(name="rhf", regression=regression), expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("radius", [5.0, np.inf])
@pytest.mark.parametrize("seed", [0, 1])
def test_with_members_on_both_bounds(seed, radius):
    problem = bounded(seed, columns=8, members=12, radius=radius)
    expected, _ = plain.serial(problem, "rhf", (0, 1), probit=True)
    analysis = problem.run(bounds=(0.0, 1.0), name="rhf")
    assert_allclose(analysis, expected, rtol=0, atol=1e-8)
    assert_array_equal(np.isin(analysis, (0, 1)), np.isin(expected, (0, 1)))


@pytest.mark.parametrize("inflation", [{"posterior": 3}, {"rtps": 1.5}, {"rtpp": 0.7}], ids=str)
def test_inflation_in_probit_space_widens_and_needs_no_clipping(inflation):
    problem = bounded(2, radius=6.0)
    without = problem.run(bounds=(0.0, 1.0), name="rhf")
    analysis = problem.run(inflation, (0.0, 1.0), name="rhf")
    assert not problem.strip.tally.counts.any()
    assert (analysis.min(), analysis.max()) == (0, 1)
    assert analysis.std(axis=1).mean() > without.std(axis=1).mean()


def test_cells_out_of_reach_or_with_no_spread_keep_their_bits():
    problem = Problem(radius=1.0)
    problem.state[problem.rho.sum(axis=1).argmax()] = 0.1
    problem.priors[3] = 7.0
    alone = ~problem.rho.any(axis=1) | (np.ptp(problem.state, axis=1) == 0)
    analysis = problem.run(name="rhf")
    assert_array_equal(analysis[alone], problem.state[alone])
    assert np.isfinite(analysis).all()


def test_a_forecast_outside_its_bounds_is_counted():
    problem = bounded(0)
    problem.state[20, :2] = -0.5, 1.5
    analysis = problem.run(bounds=(0.0, 1.0), name="rhf")
    assert problem.strip.tally.counts.tolist() == [1, 1, 0, 0]
    assert (analysis.min(), analysis.max()) == (0, 1)


def test_a_very_precise_observation_still_counts():
    problem = Problem(count=1, error=1e-9)
    problem.priors = problem.state[:1].copy()
    ordered = np.sort(problem.priors[0])
    problem.values = np.array([0.9 * ordered[4] + 0.1 * ordered[5]])
    analysis = problem.run(name="rhf")[0]
    assert ordered[3] < analysis.min() < analysis.max() < ordered[5]


@pytest.mark.parametrize("radius", [5.0, np.inf])
@pytest.mark.parametrize("name", ["ensrf", "enkf", "rhf"])
def test_sampling_correction(name, radius):
    problem = Problem(columns=4, rows=10, count=9, radius=radius)
    problem.sampling_correction = True
    expected, _ = plain.serial(problem, name, probit=name == "rhf", table=correction_table(9))
    analysis = problem.run(name=name, solver="serial")
    assert_allclose(analysis, expected, rtol=0, atol=1e-8)


def test_the_table_is_that_of_random_ensembles():
    random, n, draws = np.random.default_rng(0), 8, 400_000
    true = random.uniform(-1, 1, (draws, 1))
    a, noise = random.normal(size=(2, draws, n))
    a, b = (x - x.mean(axis=1, keepdims=True) for x in (a, true * a + np.sqrt(1 - true**2) * noise))
    sample = (a * b).mean(axis=1) / (a.std(axis=1) * b.std(axis=1))
    beta = true[:, 0] * b.std(axis=1) / a.std(axis=1)
    for c, expected, alpha in correction_table(n)[[20, 130, 150, 190]]:
        near = abs(sample - c) < 0.02
        mean, variance = beta[near].mean(), beta[near].var()
        assert expected == pytest.approx(true[near].mean(), abs=0.01)
        assert alpha == pytest.approx(mean**2 / (mean**2 + (1 + 1 / n) * variance), abs=0.02)
