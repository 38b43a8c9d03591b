import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from enkf_cli.engine.local.cells import ABOVE, BELOW, PARTLY_MISSING
from tests.filters.problem import Problem

ALL = {"prior": 1.3, "rtpp": 0.3, "rtps": 0.6, "posterior": 1.1}


def test_bounds_clip_and_count_and_the_statistics_describe_the_result():
    problem = Problem(radius=2.0)
    free, bounded = problem.run(ALL), problem.run(ALL, bounds=(279.0, 281.5))
    assert_array_equal(bounded, free.clip(279, 281.5))
    assert problem.strip.tally.counts[BELOW] == (free < 279).sum() > 0
    assert problem.strip.tally.counts[ABOVE] == (free > 281.5).sum() > 0
    mean, before = bounded.mean(axis=1), problem.state
    expected = (
        mean,
        bounded.std(axis=1, ddof=1),
        mean - before.mean(axis=1),
        before.std(axis=1, ddof=1),
    )
    counts = np.count_nonzero(problem.rho, axis=1)
    assert_allclose(
        problem.strip.statistics.reshape(5, -1), [*expected, counts], rtol=0, atol=1e-11
    )


def test_a_cell_missing_in_one_member_is_left_in_all():
    problem = Problem(radius=4.0)
    whole = problem.run(ALL)
    problem.state[5, 3] = problem.state[6, 0] = problem.state[7] = np.nan
    whole[5:8] = problem.state[5:8]
    assert_array_equal(problem.run(ALL), whole)
    assert problem.strip.tally.counts[PARTLY_MISSING] == 2
