"""Adaptive inflation in every filter, against its plain statement."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from enkf_cli.config.adaptive import AdaptiveConfig
from tests import reference
from tests import reference_serial as plain
from tests.filters.problem import EVERY_FILTER, Problem, label


def learnt(problem, settings, start, correlations, in_turn):
    field, members = start.reshape(2, -1).copy(), problem.state.shape[1]
    variances = problem.priors.var(axis=1, ddof=1)
    innovations = problem.values - problem.priors.mean(axis=1)
    for i, j in np.argwhere(problem.rho > 0):
        gamma = problem.rho[i, j] * abs(correlations[i, j])
        evidence = variances[j], innovations[j], problem.error_std[j], in_turn
        field[:, i] = plain.learn(
            settings, members, *field[:, i], start[0].flat[i], gamma, *evidence
        )
    return field.reshape(start.shape)


def check(choice, rows, radius, **keys):
    problem, random = (
        Problem(columns=5, rows=rows, count=8, radius=radius),
        np.random.default_rng(3),
    )
    problem.priors = 3 * problem.state[np.arange(8) % 5] + random.normal(size=(8, 9))
    problem.values = problem.priors.mean(axis=1) + random.normal(0, 7, 8)
    settings = AdaptiveConfig(**{"limits": (0.7, 2), "sd_min": 0.3} | keys)
    start = np.stack([random.uniform(0.6, 2.2, (rows, 5)), random.choice([0.3, 0.5], (rows, 5))])
    problem.adaptive = start.copy()
    analysis = problem.run({"adaptive": settings}, **choice)
    problem.state = reference.inflate(problem.state, np.sqrt(start[0]).reshape(-1, 1))
    assert_allclose(analysis, problem.expected(**choice), rtol=0, atol=1e-10)
    if in_turn := choice in ({"name": "ensrf"}, {"name": "enkf", "solver": "serial"}):
        correlations = plain.serial(problem, choice["name"])[1]
    else:
        correlations = np.corrcoef(problem.state, problem.priors)[: rows * 5, rows * 5 :]
    expected = learnt(problem, settings, start, correlations, in_turn)
    assert_allclose(problem.adaptive, expected, rtol=0, atol=1e-9)
    assert abs(expected - start).max(axis=(1, 2)).min() > 1e-3


@pytest.mark.parametrize("choice", EVERY_FILTER, ids=label)
def test_every_filter(choice):
    check(choice, 3, 6.0)


@pytest.mark.parametrize("method", ["gaussian", "inverse_gamma"])
@pytest.mark.parametrize("name", ["ensrf", "letkf"])
@pytest.mark.parametrize(("rows", "radius"), [(1, 5.0), (10, np.inf), (35, 4.0)])
def test_any_rows_and_reach(name, method, rows, radius):
    check({"name": name}, rows, radius, method=method)


def test_no_spread_no_uncertainty_and_a_wild_observation_teach_nothing():
    problem = Problem(count=2, rows=4)
    problem.state[0], problem.values[0] = 1.0, 1e6
    problem.priors[1] = 3.0
    start = np.stack([np.full((4, 23), 1.5), np.full((4, 23), 0.7)])
    start[:, 3] = [[0.5], [0.0]]
    for name in ("letkf", "ensrf", "rhf"):
        problem.adaptive = start.copy()
        problem.run({"adaptive": True}, name=name)
        assert_array_equal(problem.adaptive, start)
