"""Random problems in arrays, run through the engine and through the reference."""

from collections import Counter
from dataclasses import replace

import numpy as np

from enkf_cli.config.method import FilterConfig, InflationConfig
from enkf_cli.engine.local.analyser import Network, NetworkFilter
from enkf_cli.engine.local.cells import STATISTICS
from enkf_cli.engine.local.tiles import Sites, Strip, update_columns
from enkf_cli.filters.perturbations import identify, perturbations
from enkf_cli.geometry.neighbours import Reach
from enkf_cli.geometry.space import Space
from enkf_cli.inflation.base import ObservedCells
from enkf_cli.inflation.chain import Inflation
from tests import reference

PLANE = Space(spherical=False)


class Problem:
    """Columns and observations scattered over a square of side 10."""

    def __init__(self, seed=0, members=9, columns=23, rows=3, count=31, error=0.6, radius=np.inf):
        rng = np.random.default_rng(seed)
        self.reach = Reach(radius)
        self.x, self.y = rng.uniform(0, 10, (2, columns))
        self.obs_x, self.obs_y = rng.uniform(0, 10, (2, count))
        self.state = 280 + rng.normal(size=(rows * columns, members))
        mixing = rng.normal(size=(count, rows * columns)) / np.sqrt(rows * columns)
        self.priors = mixing @ self.state
        self.values = self.priors.mean(axis=1) + rng.normal(size=count)
        self.error_std = error * rng.uniform(0.5, 2, count)
        self.keys = identify("source", self.obs_x, self.obs_y)
        self.noise = perturbations(self.keys, 0, "now", self.error_std, members)
        to_columns = reference.planar(self.x, self.y, self.obs_x, self.obs_y)
        between = reference.planar(self.obs_x, self.obs_y, self.obs_x, self.obs_y)
        self.rho = np.tile(reference.gaspari_cohn(to_columns / radius), (rows, 1))
        self.rho_obs = reference.gaspari_cohn(between / radius)
        self.events = Counter()
        self.adaptive, self.sampling_correction = None, False

    def run(self, inflation=None, bounds=(-np.inf, np.inf), **settings):
        count, columns = len(self.values), len(self.x)
        points, heights = PLANE.embed(self.obs_x, self.obs_y), np.full(count, np.nan)
        network = Network(PLANE, points, heights, np.zeros(count, int), self.keys, [self.reach])
        network = replace(network, bounds=[bounds], sampling_correction=self.sampling_correction)
        if not isinstance(inflation, Inflation):
            inflation = Inflation.of(InflationConfig(**inflation or {}))
        factor = inflation.factor_at_observations(ObservedCells("x"))
        network_filter = NetworkFilter(FilterConfig(**settings), inflation, network)
        analyser = network_filter.prepare(self.priors, factor, self.values, self.error_std, "now")
        self.events = Counter()
        sites = Sites(PLANE.embed(self.x, self.y), np.full((1, 1), np.nan), np.ones(columns))
        values = self.state.T.reshape(self.state.shape[1], -1, columns).copy()
        self.strip = Strip("x", values, np.empty((STATISTICS, *values.shape[1:])), bounds=bounds)
        self.strip.adaptive = self.adaptive
        sites = sites.sharing(analyser, self.events)
        update_columns(analyser, sites, [self.strip], self.events)
        return values.reshape(len(values), -1).T

    def expected(self, name, solver=None, mean="kalman", batch_size=1, turn=None):
        given = self.state, self.priors, self.values, self.error_std
        if name != "ensrf" and solver != "serial":
            return reference.ensemble_space(name, *given, self.noise, self.rho, mean)
        turn = np.arange(len(self.values)) if turn is None else turn
        batches = [turn[i : i + batch_size] for i in range(0, len(turn), batch_size)]
        noise = None if name == "ensrf" else self.noise
        return reference.serial(*given, noise, self.rho, self.rho_obs, batches)


EVERY_FILTER = [
    {"name": "letkf"},
    {"name": "denkf"},
    {"name": "enkf"},
    {"name": "enkf", "solver": "classical"},
    {"name": "enkf", "solver": "serial"},
    {"name": "enkf", "solver": "serial", "batch_size": 4},
    {"name": "ensrf"},
    {"name": "ensrf", "batch_size": 5},
    {"name": "pi"},
    {"name": "pi", "mean": "ensemble"},
    {"name": "pi", "solver": "schur"},
    {"name": "pi", "solver": "schur", "mean": "ensemble"},
]


def label(settings):
    return "-".join(map(str, settings.values()))
