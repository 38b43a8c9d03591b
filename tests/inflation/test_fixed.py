import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from enkf_cli.engine.local.cells import ABOVE, BELOW, PARTLY_MISSING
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


def test_bounds_clip_and_count_and_the_statistics_describe_the_result():
    problem = Problem(radius=2.0)
    free, bounded = problem.run(ALL), problem.run(ALL, bounds=(279.0, 281.5))
    assert_array_equal(bounded, free.clip(279, 281.5))
    assert problem.slab.tally.counts[BELOW] == (free < 279).sum() > 0
    assert problem.slab.tally.counts[ABOVE] == (free > 281.5).sum() > 0
    mean, before = bounded.mean(axis=1), problem.state
    expected = (
        mean,
        bounded.std(axis=1, ddof=1),
        mean - before.mean(axis=1),
        before.std(axis=1, ddof=1),
    )
    counts = np.count_nonzero(problem.rho, axis=1)
    assert_allclose(problem.slab.statistics.reshape(5, -1), [*expected, counts], rtol=0, atol=1e-11)


def test_a_cell_missing_in_one_member_is_left_in_all():
    problem = Problem(radius=4.0)
    whole = problem.run(ALL)
    problem.state[5, 3] = problem.state[6, 0] = problem.state[7] = np.nan
    whole[5:8] = problem.state[5:8]
    assert_array_equal(problem.run(ALL), whole)
    assert problem.slab.tally.counts[PARTLY_MISSING] == 2
