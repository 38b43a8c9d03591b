"""The engine of `analyze`, set to work on a model's states."""

from collections import Counter

import numpy as np

from enkf_cli.config.experiment import Setup
from enkf_cli.engine.local.analyser import Network, NetworkFilter
from enkf_cli.engine.local.cells import ABOVE, BELOW, STATISTICS
from enkf_cli.engine.local.radii import reach_of
from enkf_cli.engine.local.tiles import Sites, Strip, update_columns
from enkf_cli.experiments.models.base import Model
from enkf_cli.filters.perturbations import identify
from enkf_cli.inflation.base import Factor, ObservedCells
from enkf_cli.inflation.chain import Inflation
from enkf_cli.inflation.members import inflate
from enkf_cli.support.arrays import Floats, Ints
from enkf_cli.support.errors import ConfigError

_VARIABLE = "the state"


class Analyser:
    """Analyses with observations of some cells. `seed` sets their perturbations apart.

    `static` is the static ensemble, where the setup has one.
    """

    def __init__(
        self, setup: Setup, model: Model, cells: Ints, seed: int, static: Floats | None = None
    ) -> None:
        _check_radii(setup, model)
        if setup.inflation.adaptive and setup.inflation.adaptive.file:
            raise ConfigError("inflation.adaptive.file: an experiment starts from 1; remove it")
        points, levels = model.points(), model.shape[0]
        heights = np.arange(float(levels)) if setup.localization.vertical else np.full(1, np.nan)
        level, column = np.divmod(cells, len(points))
        network = Network(
            model.space,
            points[column],
            heights[level % len(heights)],
            np.zeros(len(cells), np.int64),
            identify(f"seed {seed}", cells.astype(float)),
            [reach_of(setup.localization, model.space)],
            [model.bounds],
            setup.localization.sampling_correction,
        )
        self.cells = cells
        inflation = Inflation.of(setup.inflation)
        observed = ObservedCells(_VARIABLE, cells[:, None], np.ones((len(cells), 1)))
        self._prior_factor = inflation.factor_at_observations(observed)
        self._filter = NetworkFilter(setup.filter, inflation, network)
        self._bounds, self._adaptive = model.bounds, inflation.adaptive
        # λ and σ of adaptive inflation, which each analysis hands to the next.
        self.factors = np.full((2, levels, len(points)), np.nan) if self._adaptive else None
        self._sites = Sites(points, heights[None], np.ones(len(points)))
        self._inflation, self._states, self._static = inflation, static, None
        if setup.static:
            from enkf_cli.experiments.static import TwinStatic

            self._static = TwinStatic(setup, model, network, cells, static)
            self._sites = self._static.sites(self._sites)
        self._error_std = np.full(len(cells), setup.observations.error_std)
        self._statistics = np.empty((STATISTICS, levels, len(points)))

    def analyse(self, members: Floats, values: Floats, cycle: int, events: Counter[str]) -> Floats:
        """Update the members in place. Returns the engine's statistics of each cell."""
        hofx = np.ascontiguousarray(members.reshape(len(members), -1).T[self.cells])
        factor = self._inflate(hofx)
        observations = hofx, factor, values, self._error_std, str(cycle)
        if self._static:
            analyser = self._static.prepare(self._inflation, observations, events)
        else:
            analyser = self._filter.prepare(*observations)
        strip = Strip(_VARIABLE, members, self._statistics, 0, self._bounds, adaptive=self.factors)
        strip.static = self._states
        update_columns(analyser, self._sites.sharing(analyser, events), [strip], events)
        events["clipped"] += int(strip.tally.counts[BELOW] + strip.tally.counts[ABOVE])
        if len(members) == 1:
            self._statistics[[1, 3]] = 0.0  # One state has no spread.
        return self._statistics

    def _inflate(self, hofx: Floats) -> Factor:
        """Inflate H(x) cell by cell where it must be. Returns the factor that it still lacks."""
        factor, probit = self._prior_factor, self._filter.filter.probit
        if self._adaptive and self.factors is not None:
            self._adaptive.damp(self.factors)
            self._adaptive.start(self.factors)
            factor = factor * np.sqrt(self.factors[0].ravel()[self.cells])
        if not probit:
            return factor
        inflate(hofx, factor * np.ones(len(hofx)), np.tile(self._bounds, (len(hofx), 1)))
        return 1.0


def _check_radii(setup: Setup, model: Model) -> None:
    name, vertical = setup.model.name, setup.localization.vertical
    if setup.localization.horizontal and not model.has_distances:
        raise ConfigError(f"localization.horizontal: {name} has no distances; remove it")
    if vertical and model.shape[0] == 1:
        raise ConfigError(f"localization.vertical: {name} has one level; remove it")
    if vertical and vertical.unit not in ("", "levels"):
        raise ConfigError("localization.vertical: write it in levels, as in 3 levels")
