import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from enkf_cli.kernels.newton_schulz import transposed_transforms
from tests import reference
from tests.filters.problem import Problem


def missing_roots(problem):
    y, count = reference.split(problem.priors)[1], 0
    for rho in problem.rho[: len(problem.x)]:
        c = y.T @ np.diag(rho / problem.error_std**2) @ (y + problem.noise) / (y.shape[1] - 1)
        count += reference.root_is_missing(c)
    return count


@pytest.mark.parametrize("solver", ["fast", "schur"])
def test_a_missing_root_drops_the_perturbations_and_is_counted(solver):
    missing = 0
    for seed in range(60):
        problem = Problem(seed, members=5, columns=12, rows=1, count=6, error=0.6, radius=30.0)
        assert_allclose(
            problem.run(name="pi", solver=solver), problem.expected("pi"), rtol=0, atol=1e-9
        )
        assert problem.events["missing_roots"] == missing_roots(problem)
        missing += problem.events["missing_roots"]
    assert missing > 10


@pytest.mark.parametrize("radius", [np.inf, 5.0])
@pytest.mark.parametrize("count", [3, 40, 150])
@pytest.mark.parametrize("members", [10, 40])
def test_the_solvers_agree_on_observations_a_thousand_times_more_precise(members, count, radius):
    problem = Problem(members=members, count=count, error=1e-3, radius=radius)
    fast = problem.run(name="pi")
    assert problem.events["schur_fallbacks"] < problem.events["local_analyses"]
    assert_allclose(fast, problem.run(name="pi", solver="schur"), rtol=0, atol=1e-7)
    assert_allclose(fast, problem.expected("pi"), rtol=0, atol=1e-7)


def test_the_iteration_gives_the_principal_root_or_says_that_it_failed():
    rng = np.random.default_rng(1)
    matrices = rng.normal(size=(3000, 8, 8)) * rng.uniform(0.02, 0.6, (3000, 1, 1))
    matrices += rng.uniform(-0.2, 1, (3000, 1, 1)) * np.eye(8)
    found, failed = transposed_transforms(np.zeros_like(matrices), matrices)
    missing = np.array([reference.root_is_missing(c) for c in matrices])
    assert failed[missing].all()
    assert 500 < np.count_nonzero(~failed) < 2900
    roots = scipy.linalg.sqrtm(matrices[~failed] + np.eye(8) / 4)
    assert_allclose(found[~failed], np.linalg.inv(roots + np.eye(8) / 2), rtol=0, atol=1e-10)


@pytest.mark.parametrize("mean", ["kalman", "ensemble"])
def test_the_sum_of_inverses_is_exact_to_rounding_and_its_failures_are_counted(mean):
    iterated = analyses = 0
    for seed, members in enumerate([24, 25, 27, 32, 33, 40, 50] * 2):
        problem = Problem(
            seed, members, columns=11, rows=1 + seed % 6, count=40, radius=6.0 + 9 * (seed == 0)
        )
        problem.state -= 280
        found = problem.run(name="pi", mean=mean)
        assert_allclose(found, problem.expected("pi", mean=mean), rtol=0, atol=1e-11)
        iterated += problem.events["iteration_fallbacks"]
        analyses += problem.events["local_analyses"]
    assert 0 < iterated < analyses / 2
