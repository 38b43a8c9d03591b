import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests import reference
from tests.filters.problem import EVERY_FILTER, Problem, label

ALL = {"prior": 1.3, "rtpp": 0.3, "rtps": 0.6, "posterior": 1.1}


@pytest.mark.parametrize("name", ["letkf", "ensrf", "pi"])
@pytest.mark.parametrize("inflation", [*({key: value} for key, value in ALL.items()), ALL], ids=str)
def test_inflation_follows_its_formulas_also_where_no_observation_reaches(name, inflation):
    problem = Problem(radius=1.5)
    assert not problem.rho.any(axis=1).all()
    analysis, relaxation = problem.run(inflation, name=name), dict(inflation)
    prior = relaxation.pop("prior", 1)
    problem.state = reference.inflate(problem.state, prior)
    problem.priors = reference.inflate(problem.priors, prior)
    expected = reference.relax(problem.state, problem.expected(name), **relaxation)
    assert_allclose(analysis, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("choice", EVERY_FILTER, ids=label)
def test_equal_members_stay_as_they_are(choice):
    problem = Problem(radius=4.0)
    problem.state[:], problem.priors[:] = problem.state[:, :1], problem.priors[:, :1]
    assert_array_equal(problem.run(ALL, **choice), problem.state)


def test_cells_out_of_reach_keep_their_bits():
    problem = Problem(radius=1.0)
    problem.state -= 280
    far = ~problem.rho.any(axis=1)
    assert far.any()
    assert_array_equal(problem.run({"rtps": 0.5, "rtpp": 0.5})[far], problem.state[far])


@pytest.mark.parametrize("cap", [0.0, 0.5, 1.0])
def test_capped_inflation_puts_back_a_share_of_the_spread_up_to_its_factor(cap):
    problem = Problem(radius=1.5)
    plain = problem.run({"prior": 1.2})
    ratio = 1.2 * problem.state.std(axis=1) / plain.std(axis=1)
    factor = np.maximum(1, np.minimum(1.05, 1 + cap * (ratio - 1)))[:, None]
    assert cap == 0 or (factor.max() == 1.05 and ((factor > 1.001) & (factor < 1.05)).any())
    mean = plain.mean(axis=1, keepdims=True)
    capped = problem.run({"prior": 1.2, "posterior": 1.05, "cap": cap})
    assert_allclose(capped, mean + factor * (plain - mean), rtol=0, atol=1e-10)
