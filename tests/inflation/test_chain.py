"""Made-up methods, which use the parts of the interface that the fixed ones do not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from enkf_cli.config.method import InflationConfig
from enkf_cli.engine.local import tiles
from enkf_cli.inflation.base import InflationMethod
from enkf_cli.inflation.chain import Inflation
from enkf_cli.inflation.posterior import Posterior
from enkf_cli.inflation.prior import Prior
from enkf_cli.inflation.rtpp import Rtpp
from enkf_cli.inflation.rtps import Rtps
from tests import reference
from tests.filters.problem import Problem


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "_TILE_NUMBERS", 1)


class Varying(InflationMethod):
    def __init__(self, cells, observations):
        self.cells, self.observations = cells, observations

    def factor_at_cells(self, variable, columns):
        return self.cells[:, columns]

    def factor_at_observations(self, observed):
        return self.observations


def test_keys_make_methods_in_the_documented_order():
    assert Inflation.of(InflationConfig()).methods == ()
    config = InflationConfig(prior=1.1, posterior=1.2, rtps=0.3, rtpp=0.4)
    assert Inflation.of(config).methods == (Prior(1.1), Rtpp(0.4), Rtps(0.3), Posterior(1.2))


def test_a_key_with_no_file_is_no_method():
    class Extended(InflationConfig):
        setting: float = 0.0

    assert Inflation.of(Extended(setting=1, rtps=0.5)).methods == (Rtps(0.5),)


@pytest.mark.parametrize("name", ["letkf", "ensrf"])
def test_a_prior_factor_may_vary_by_cell_and_by_observation(name):
    problem, rng = Problem(radius=1.5), np.random.default_rng(1)
    cells, observations = rng.uniform(1, 2, (3, 23)), rng.uniform(1, 2, 31)
    methods = Varying(cells, observations), Rtpp(0.3), Rtps(0.6)
    analysis = problem.run(Inflation(methods), name=name)
    problem.state = reference.inflate(problem.state, cells.reshape(-1, 1))
    problem.priors = reference.inflate(problem.priors, observations[:, None])
    expected = reference.relax(problem.state, problem.expected(name), rtpp=0.3, rtps=0.6)
    assert_allclose(analysis, expected, rtol=0, atol=1e-10)


def test_a_factor_may_depend_on_the_spread_that_earlier_methods_left():
    class Capped(InflationMethod):
        def after_filter(self, cells):
            cells.multiply(np.clip(cells.forecast_spread / cells.spread(), 1, 1.1))

    problem = Problem(radius=1.5)
    relaxed = problem.run({"rtps": 0.5})
    factor = np.clip(problem.state.std(axis=1) / relaxed.std(axis=1), 1, 1.1)
    assert len(set(factor)) > 3
    expected = reference.inflate(relaxed, factor[:, None])
    assert_allclose(problem.run(Inflation((Rtps(0.5), Capped()))), expected, rtol=0, atol=1e-10)


def test_a_method_may_add_to_the_members_after_a_factor():
    problem = Problem(radius=1.5)
    noise = np.random.default_rng(2).normal(size=(9, 3, 23))
    noise -= noise.mean(axis=0)

    class Additive(InflationMethod):
        def after_filter(self, cells):
            own = cells.collect(lambda patch: noise[..., patch.columns])
            cells.edit(lambda departures: np.add(departures, own, out=departures), everywhere=True)

    expected = problem.run({"rtps": 0.5}) + noise.reshape(9, -1).T
    assert_allclose(problem.run(Inflation((Rtps(0.5), Additive()))), expected, rtol=0, atol=1e-10)
    spread = problem.strip.statistics[1].ravel()
    assert_allclose(spread, expected.std(axis=1, ddof=1), rtol=0, atol=1e-10)
