import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from enkf_cli.filters import order
from enkf_cli.filters.base import NumericalError
from enkf_cli.filters.perturbations import stream
from enkf_cli.geometry.neighbours import Reach
from tests import reference
from tests.filters.problem import EVERY_FILTER, PLANE, Problem, label

CLOSE = {"rtol": 0, "atol": 1e-9}


@pytest.mark.parametrize("radius", [np.inf, 4.0, 1.0])
@pytest.mark.parametrize("choice", EVERY_FILTER, ids=label)
def test_every_filter_matches_its_equations(choice, radius):
    problem = Problem(radius=radius)
    assert_allclose(problem.run(**choice), problem.expected(**choice), **CLOSE)


@pytest.mark.parametrize("choice", EVERY_FILTER, ids=label)
@settings(derandomize=True, deadline=None, database=None, max_examples=15)
@given(
    seed=st.integers(0, 10**6),
    members=st.sampled_from([2, 3, 4, 7, 8, 9, 16, 21, 41]),
    columns=st.integers(1, 6),
    rows=st.sampled_from([1, 2, 4, 5, 11]),
    count=st.sampled_from([1, 2, 5, 64, 65, 140]),
    error=st.sampled_from([0.1, 1.0, 30.0]),
    radius=st.sampled_from([np.inf, 2.0, 12.0]),
)
def test_any_size_matches_the_equations(choice, **sizes):
    problem = Problem(**sizes)
    assert_allclose(problem.run(**choice), problem.expected(**choice), rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    "choice",
    [{"name": "letkf"}]
    + [
        {"name": "ensrf", "order": turn, "batch_size": size}
        for turn in ("file", "random", "impact", "nearby")
        for size in (1, 3, 60, 1000)
    ],
    ids=label,
)
def test_global_square_root_filters_give_the_kalman_mean_and_covariance(choice):
    problem = Problem(count=130)
    analysis = problem.run(**choice)
    mean, covariance = reference.kalman(
        problem.state, problem.priors, problem.values, problem.error_std
    )
    assert_allclose(analysis.mean(axis=1), mean, **CLOSE)
    assert_allclose(np.cov(analysis), covariance, **CLOSE)


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize("name", ["random", "impact", "nearby"])
def test_a_local_serial_filter_follows_its_order(name, size):
    problem = Problem(radius=5.0)
    variance = problem.priors.var(axis=1, ddof=1)
    turn = {
        "random": np.argsort(stream(problem.keys, 0, "order now")),
        "impact": np.argsort(-variance / (variance + problem.error_std**2)),
        "nearby": order.by_nearness(PLANE.embed(problem.obs_x, problem.obs_y), size),
    }[name]
    assert sorted(turn) == list(range(31)) != list(turn)
    expected = problem.expected("ensrf", batch_size=size, turn=turn)
    assert_allclose(problem.run(name="ensrf", order=name, batch_size=size), expected, **CLOSE)


def test_the_nearby_order_puts_clusters_into_batches():
    rng = np.random.default_rng(0)
    cluster = rng.permutation(np.repeat(np.arange(7), 5))
    points = PLANE.embed(100.0 * cluster + rng.random(35), rng.random(35))
    assert (np.ptp(cluster[order.by_nearness(points, 5)].reshape(7, 5), axis=1) == 0).all()


def test_a_batch_holds_one_kind():
    assert order.batches(np.array([0, 0, 0, 1, 1, 1, 0]), 2).tolist() == [0, 0, 2, 3, 3, 5, 6]


def test_a_batch_of_mixed_units_keeps_the_kalman_answer():
    problem = Problem(count=12)
    mean, covariance = reference.kalman(
        problem.state, problem.priors, problem.values, problem.error_std
    )
    unit = np.tile([1e5, 1e-9, 1.0], 4)
    problem.priors *= unit[:, None]
    problem.values *= unit
    problem.error_std *= unit
    analysis = problem.run(name="ensrf", batch_size=6)
    assert_allclose(analysis.mean(axis=1), mean, **CLOSE)
    assert_allclose(np.cov(analysis), covariance, **CLOSE)


def test_a_batch_that_a_boxcar_makes_indefinite_is_an_error():
    problem = Problem(error=0.01, members=3, count=60)
    problem.reach = Reach(4.0, taper="boxcar")
    with pytest.raises(NumericalError, match="batch_size"):
        problem.run(name="ensrf", batch_size=60)


@pytest.mark.parametrize("error", [1e-4, 1e-8])
@pytest.mark.parametrize("name", ["letkf", "denkf", "enkf"])
def test_nearly_perfect_observations_go_to_the_svd_and_lose_nothing(name, error):
    problem = Problem(count=4, error=error, rows=2)
    analysis = problem.run(name=name)
    assert problem.events["svd_fallbacks"] == 1
    (_, f), (_, y) = reference.split(problem.state), reference.split(problem.priors)
    mean, covariance = reference.kalman(
        problem.state, problem.priors, problem.values, problem.error_std
    )
    gain = f @ y.T @ np.linalg.inv(y @ y.T + 8 * np.diag(problem.error_std**2))
    assert_allclose(analysis.mean(axis=1), mean, **CLOSE)
    if name == "letkf":
        assert_allclose(np.cov(analysis), covariance, **CLOSE)
    else:
        pull = y + problem.noise if name == "enkf" else y / 2
        assert_allclose(reference.split(analysis)[1], f - gain @ pull, **CLOSE)


@pytest.mark.parametrize(
    "choice", [{"name": "pi"}, {"name": "enkf", "solver": "classical"}], ids=label
)
def test_solvers_with_no_way_around_rounding_refuse(choice):
    with pytest.raises(NumericalError, match="too precise"):
        Problem(count=4, error=1e-8).run(**choice)
