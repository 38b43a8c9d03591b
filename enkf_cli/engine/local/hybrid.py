"""A filter with a static covariance, made ready to update any site."""

import logging
import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from enkf_cli.config.method import FilterConfig
from enkf_cli.engine.local.analyser import LocalAnalyser, Network
from enkf_cli.engine.local.stated import MOST_GLOBAL, Stated
from enkf_cli.engine.local.tiles import Sites
from enkf_cli.filters.base import Observations
from enkf_cli.filters.catalogue import make_filter
from enkf_cli.filters.hybrid import RESTS, Joining
from enkf_cli.filters.perturbations import perturbations
from enkf_cli.geometry.neighbours import Index
from enkf_cli.inflation.base import Factor
from enkf_cli.inflation.chain import Inflation
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.whitening import Footprints, Metric
from enkf_cli.observations.static import StaticObserved
from enkf_cli.support.arrays import Floats, Ints
from enkf_cli.support.errors import ConfigError

logger = logging.getLogger(__name__)


class Places(NamedTuple):
    """Where the sites of some columns lie in a stated covariance. Each is a sum of k cells."""

    variable: int  # -1 for none
    points: Floats  # (columns, k, 3)
    heights: Floats  # (columns or 1, levels, k), in correlation lengths
    amplitude: Floats  # (columns or 1, levels, k)

    def take(self, columns: slice | Ints) -> "Places":
        parts = (a if len(a) == 1 else a[columns] for a in (self.heights, self.amplitude))
        return Places(self.variable, self.points[columns], *parts)

    def onto(self, sites: Sites) -> Sites:
        """Each level has its own gain, and so is a site of its own."""
        if sites.heights.shape[1] != (levels := self.heights.shape[1]):
            sites = replace(sites, heights=np.full((1, levels), np.nan))
        return replace(sites, places=self)

    def footprints(self, centres: Floats) -> Footprints:
        """One for each site, column after column."""
        columns, levels, cells = len(centres), *self.heights.shape[1:]
        heights, amplitude = (
            np.broadcast_to(a, (columns, levels, cells)).reshape(-1, cells).copy()
            for a in (self.heights, self.amplitude)
        )
        positions = centres.repeat(levels, axis=0), self.points.repeat(levels, axis=0)
        return Footprints(np.full(len(heights), self.variable), *positions, heights, amplitude)


@dataclass(frozen=True, eq=False)
class HybridAnalyser(LocalAnalyser):
    """Its rows and weights run over the columns of the joined ensemble."""

    joining: Joining = Joining(0, 0)  # noqa: RUF009
    weight: float = 1.0  # of the static covariance
    stated: Stated | None = None
    sites: Footprints | None = None  # of the tile at hand

    @property
    def width(self) -> int:
        return self.joining.width

    @property
    def by_site(self) -> bool:
        return self.stated is not None

    def near(self, points: Floats) -> Self:
        if self.stated and all(math.isinf(reach.horizontal) for reach in self.reaches):
            return self  # also for a parameter, which has no point to search around
        stated = self.stated and self.stated.take(self.index.near(points)[0])
        return replace(super().near(points), stated=stated)

    def joined(
        self, anomalies: Floats, static: Floats | None, points: Floats, places: Places | None
    ) -> tuple[Self, Floats]:
        if static is not None:
            static = math.sqrt(self.weight) * (static - static.mean(axis=-1, keepdims=True))
            static[np.isnan(static)] = 0.0  # A cell that some static state lacks.
        joined = self.joining.join(anomalies, static)
        if self.stated is None:
            return self, joined
        nothing = np.zeros((1, anomalies.shape[1], 1))
        places = places or Places(-1, points[:, None], nothing, nothing)
        return replace(self, sites=places.footprints(points)), joined

    def split(self, joined: Floats, anomalies: Floats) -> None:
        anomalies[:] = self.joining.split(joined)

    def _transformed(self, neighbours: Neighbours, rows: Floats, events: Counter[str]) -> Floats:
        if self.stated is None:
            return super()._transformed(neighbours, rows, events)
        assert self.sites is not None
        return self.stated.update(self.filter, neighbours, self.sites, rows, events)


@dataclass(frozen=True, eq=False)
class HybridFilter:
    """A filter that adds weight·B to the members' covariance."""

    config: FilterConfig
    members: int
    static_members: int
    weight: float
    metric: Metric
    neighbours: int

    def __post_init__(self) -> None:
        name, stated = self.config.name, len(self.metric.lengths)
        if name == "enoi" and self.members > 1:
            raise ConfigError(
                f"filter.name: enoi analyses one state, and the forecast has {self.members}; give "
                "it one, or set letkf or denkf, which add the static covariance to the members'"
            )
        if make_filter(self.config).serial or (stated and name not in RESTS):
            takers = "letkf, denkf or enkf" if stated else "letkf, denkf, pi or enkf"
            raise ConfigError(
                f"static: {name} with these settings cannot take a "
                f"{'stated' if stated else 'static'} covariance; set filter.name to {takers} "
                "(not its serial solver), or to enoi for one state"
            )

    def prepare(
        self,
        network: Network,
        inflation: Inflation,
        static: StaticObserved,
        hofx: Floats,
        prior_factor: Factor,
        values: Floats,
        error_std: Floats,
        time: str,
        events: Counter[str],
    ) -> HybridAnalyser:
        """As NetworkFilter.prepare. Prior inflation leaves the static covariance alone."""
        config = self.config if self.members > 1 else FilterConfig(name="enoi")
        filter, joining = make_filter(config), Joining(self.members, self.static_members)
        positions = network.points, network.heights, network.source
        index = Index(network.space, *positions, network.reaches, False)
        ready = HybridAnalyser(filter, None, index, network.reaches, inflation, self.members)
        ready = replace(ready, joining=joining, weight=self.weight)
        if not len(values):
            return ready
        mean, noise = hofx.mean(axis=1), np.empty((len(values), 0))
        anomalies = (hofx - mean[:, None]) * np.asarray(prior_factor).reshape(-1, 1)
        if filter.stochastic:
            noise = perturbations(network.keys, config.seed, time, error_std, self.members)
            noise = joining.join(noise)
        anomalies = joining.join(anomalies, static.anomalies)
        prepared = filter.prepare(Observations(anomalies, values - mean, error_std, noise), None)
        ready = replace(ready, prepared=prepared)
        if not static.footprints.amplitude.any():
            return ready
        settings = config.name, self.metric, self.neighbours
        stated = Stated.of(*settings, static.footprints, error_std, prepared)
        if network.is_global and len(values) <= MOST_GLOBAL:
            stated = stated.solved_once(filter, joining.width, events)
        elif network.is_global:
            logger.warning(
                "static.variables: %d observations act everywhere, too many to be solved together, "
                "so each site takes its nearest %d as correlated; set localization.horizontal to "
                "several correlation lengths, which is much faster",
                *(len(values), self.neighbours),
            )
        return replace(ready, stated=stated)
