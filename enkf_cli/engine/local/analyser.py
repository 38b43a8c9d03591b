"""A filter together with a network of observations, made ready to update any site."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Self

import numpy as np

from enkf_cli.config.method import FilterConfig
from enkf_cli.engine.execution.runners import Runner
from enkf_cli.filters import order
from enkf_cli.filters.base import Filter, Observations, Prepared, Turns
from enkf_cli.filters.catalogue import make_filter
from enkf_cli.filters.perturbations import perturbations, stream
from enkf_cli.geometry.neighbours import Index, Reach
from enkf_cli.geometry.space import Space
from enkf_cli.inflation.base import Factor
from enkf_cli.inflation.chain import Inflation
from enkf_cli.kernels.draws import Keys
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.support.arrays import Bools, Floats, Ints
from enkf_cli.support.errors import ConfigError

_BATCH_NUMBERS = 2**18  # in the N × N matrices of the sites that a filter is handed at once
_SEARCHES_A_TASK = 1024


@dataclass(frozen=True, eq=False)
class Network:
    """Where the observations to assimilate are, and how far each source acts."""

    space: Space
    points: Floats  # (p, 3), from Space.embed
    heights: Floats  # (p,), in the unit of the vertical radius; NaN for none
    source: Ints  # (p,)
    keys: Keys  # (p,): the identity of each, for random numbers
    reaches: list[Reach]

    @property
    def is_global(self) -> bool:
        """Whether every observation acts everywhere at full weight."""
        return all(math.isinf(min(reach.horizontal, reach.vertical)) for reach in self.reaches)

    def kinds(self) -> Ints:
        """A label for each observation. Those with equal reach may share a batch."""
        return np.array([self.reaches.index(reach) for reach in self.reaches])[self.source]


@dataclass(frozen=True, eq=False)
class LocalAnalyser:
    """All that is needed to update sites. It can be cut down to a region, and pickled."""

    filter: Filter
    prepared: Prepared
    index: Index
    reaches: list[Reach]
    inflation: Inflation
    members: int

    def near(self, points: Floats) -> Self:
        """The same for sites at these points, with only the observations that can reach them."""
        kept, index = self.index.near(points)
        prepared = self.prepared and type(self.prepared)(*(array[kept] for array in self.prepared))
        return replace(self, prepared=prepared, index=index)

    def update(
        self,
        points: Floats,
        heights: Floats,
        wanted: Bools,
        rows: Floats,
        events: Counter[str],
    ) -> Ints:
        """Turn the anomalies (sites, rows, N) into the analysis, less the forecast mean.

        The sites are as Index.search takes them. Returns the number of observations of each.
        """
        counts = np.zeros(len(rows), np.int64)
        batch = max(8, _BATCH_NUMBERS // self.members**2)
        for neighbours in self.index.search(points, heights, wanted, batch):
            chosen: slice | Ints = slice(neighbours.sites[0], neighbours.sites[-1] + 1)
            counts[chosen] = found = neighbours.stop - neighbours.start
            if not found.all():
                neighbours = neighbours.take(found > 0)
                chosen = neighbours.sites
            if len(neighbours.sites):
                events["local_analyses"] += len(neighbours.sites)
                rows[chosen] = self._transformed(neighbours, rows[chosen], events)
        return counts

    def weights(self, points: Floats, heights: Floats, events: Counter[str]) -> tuple[Floats, Ints]:
        """The matrices T + w1ᵀ of some sites, and the number of observations of each."""
        weights = self._identities(heights.size)
        wanted = np.ones(heights.shape, bool)
        return weights, self.update(points, heights, wanted, weights, events)

    def _transformed(self, neighbours: Neighbours, rows: Floats, events: Counter[str]) -> Floats:
        if rows.shape[1] <= self.members:
            return self.filter.update(self.prepared, neighbours, rows, events)
        return rows @ self.filter.update(
            self.prepared, neighbours, self._identities(len(rows)), events
        )

    def _identities(self, count: int) -> Floats:
        return np.tile(np.eye(self.members), (count, 1, 1))


class NetworkFilter:
    """A filter on a network. It serves any number of analyses on the same network.

    Given `threads`, they search for neighbours ahead of a serial filter's loop.
    """

    def __init__(
        self,
        config: FilterConfig,
        inflation: Inflation,
        network: Network,
        threads: Runner | None = None,
    ) -> None:
        self._threads = threads
        self.filter = make_filter(config)
        self._config, self._inflation, self._network = config, inflation, network
        self._indexed: tuple[Ints | None, Index] | None = None
        if self.filter.serial and any(reach.most for reach in network.reaches):
            raise ConfigError(
                "localization.max_observations does not apply to a serial filter, in which every "
                "observation changes the ones after it; remove it, and thin the source under qc"
            )

    def prepare(
        self, hofx: Floats, prior_factor: Factor, values: Floats, error_std: Floats, time: str
    ) -> LocalAnalyser:
        """Do the work in observation space, given H(x) as (p, N) and its inflation.

        Random numbers depend on the seed, on `time` and on each observation's key.
        """
        config, network, members = self._config, self._network, hofx.shape[1]
        mean = hofx.mean(axis=1)
        anomalies = np.subtract(hofx, mean[:, None], order="C")
        anomalies *= np.asarray(prior_factor).reshape(-1, 1)
        noise = np.empty((len(values), 0))
        if self.filter.stochastic:
            noise = perturbations(network.keys, config.seed, time, error_std, members)
        observations = Observations(anomalies, values - mean, error_std, noise)
        ordering = self._order(observations, time) if self.filter.serial and len(values) else None
        index = self._index(ordering)
        turns = None
        if ordering is not None:
            observations = Observations(*(array[ordering] for array in observations))
            near = None if network.is_global else partial(self._neighbours, index, ordering)
            turns = Turns(order.batches(network.kinds()[ordering], config.batch_size), near)
        prepared = self.filter.prepare(observations, turns) if len(values) else None
        return LocalAnalyser(
            self.filter, prepared, index, network.reaches, self._inflation, members
        )

    def _order(self, observations: Observations, time: str) -> Ints:
        match self._config.order:
            case "random":
                return np.argsort(stream(self._network.keys, self._config.seed, f"order {time}"))
            case "impact":
                return order.by_impact(observations.anomalies, observations.error_std)
            case "nearby":
                return order.by_nearness(self._network.points, self._config.batch_size)
        return np.arange(len(observations.innovations))

    def _index(self, ordering: Ints | None) -> Index:
        if self._indexed is None or not np.array_equal(self._indexed[0], ordering):  # type: ignore[arg-type]
            network, chosen = self._network, slice(None) if ordering is None else ordering
            positions = network.points[chosen], network.heights[chosen], network.source[chosen]
            self._indexed = (
                ordering,
                Index(network.space, *positions, network.reaches, self.filter.serial),
            )
        return self._indexed[1]

    def _neighbours(
        self, index: Index, ordering: Ints, start: int, stop: int
    ) -> Iterator[Neighbours]:
        """For each observation in a range of turns, those that act on it."""

        def search(first: int) -> list[Neighbours]:
            chosen = ordering[first : min(first + _SEARCHES_A_TASK, stop)]
            places = self._network.points[chosen], self._network.heights[chosen, None]
            answers = index.search(*places, np.ones((len(chosen), 1), bool), len(chosen))
            return [neighbours._replace(sites=neighbours.sites + first) for neighbours in answers]

        firsts = range(start, stop, _SEARCHES_A_TASK)
        if self._threads is None or self._threads.workers == 1 or len(firsts) == 1:
            return chain.from_iterable(map(search, firsts))
        work = [partial(search, first) for first in firsts]
        return chain.from_iterable(self._threads.run("Assimilating", work, len(work)))
