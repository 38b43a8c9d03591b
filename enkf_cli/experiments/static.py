"""The static covariance of a twin experiment."""

import math
from collections import Counter

import numpy as np
from numpy.random import Generator

from enkf_cli.config.experiment import Setup
from enkf_cli.config.static import StatedConfig, StatedSection
from enkf_cli.engine.local.analyser import LocalAnalyser, Network
from enkf_cli.engine.local.static import footprints_of, hybrid_filter, no_footprints, stated_places
from enkf_cli.engine.local.tiles import Sites
from enkf_cli.experiments.models.base import Model
from enkf_cli.inflation.base import Factor
from enkf_cli.inflation.chain import Inflation
from enkf_cli.observations.static import StaticObserved
from enkf_cli.support.arrays import Floats, Ints
from enkf_cli.support.errors import ConfigError

_STATE = "state"


def climate(model: Model, count: int, random: Generator) -> Floats:
    """Independent states of a model that has forgotten how they started."""
    states = model.noise(count, random)
    model.advance(states, model.spin_up, random)
    return states


class TwinStatic:
    """B at the observed cells, and the filter that takes it."""

    def __init__(
        self, setup: Setup, model: Model, network: Network, cells: Ints, states: Floats | None
    ) -> None:
        assert setup.static is not None
        static, points, levels = setup.static, model.points(), model.shape[0]
        section = StatedSection(weight=static.weight, neighbours=static.neighbours)
        self._places, footprints = None, no_footprints(len(cells))
        if static.std and static.length:
            if not model.has_distances:
                raise ConfigError(f"static.length: {setup.model.name} has no distances; remove it")
            if static.length.unit or (
                static.vertical and static.vertical.unit not in ("", "levels")
            ):
                raise ConfigError("static: write length and vertical in grid spacings, as in 3")
            stated = StatedConfig(std=static.std, length=static.length, vertical=static.vertical)
            section = section.model_copy(update={"variables": {_STATE: stated}})
            heights = np.arange(float(levels))[None]
            self._places = stated_places(section, _STATE, points, levels, heights)
            stencil = cells[:, None], np.ones((len(cells), 1))
            footprints = footprints_of(self._places, network.points, *stencil)
        anomalies = np.empty((len(cells), 0))
        if states is not None:
            values = states.reshape(len(states), -1).T[cells]
            anomalies = math.sqrt(static.weight) * (values - values.mean(axis=1, keepdims=True))
        sizes = setup.members, anomalies.shape[1]
        self._filter = hybrid_filter(setup.filter, section, model.space, *sizes)
        self._network = network
        self._observed = StaticObserved(anomalies, footprints, np.empty(0))

    def sites(self, sites: Sites) -> Sites:
        """The same, placed in the stated covariance."""
        return sites if self._places is None else self._places.onto(sites)

    def prepare(
        self,
        inflation: Inflation,
        observations: tuple[Floats, Factor, Floats, Floats, str],
        events: Counter[str],
    ) -> LocalAnalyser:
        """Given what NetworkFilter.prepare takes."""
        return self._filter.prepare(self._network, inflation, self._observed, *observations, events)
