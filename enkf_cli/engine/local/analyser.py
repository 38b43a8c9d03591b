"""A filter together with a network of observations, made ready to update any site."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Self

import numpy as np

from enkf_cli.config.method import FilterConfig, InflationConfig
from enkf_cli.engine.execution.runners import Runner
from enkf_cli.filters import order
from enkf_cli.filters.base import Departures, Filter, Prepared, Turns
from enkf_cli.filters.catalogue import FILTERS, solver_of
from enkf_cli.filters.perturbations import Keys, perturbations, stream
from enkf_cli.geometry.neighbours import Index, Reach
from enkf_cli.geometry.space import Space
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
    terms: Prepared
    index: Index
    reaches: list[Reach]
    inflation: InflationConfig
    members: int

    def near(self, points: Floats) -> Self:
        """The same for sites at these points, with only the observations that can reach them."""
        kept, index = self.index.near(points)
        terms = self.terms and type(self.terms)(*(array[kept] for array in self.terms))
        return replace(self, terms=terms, index=index)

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
        for local in self.index.search(points, heights, wanted, batch):
            chosen: slice | Ints = slice(local.sites[0], local.sites[-1] + 1)
            counts[chosen] = found = local.stop - local.start
            if not found.all():
                local = local.take(found > 0)
                chosen = local.sites
            if len(local.sites):
                events["local_analyses"] += len(local.sites)
                rows[chosen] = self._transformed(local, rows[chosen], events)
        return counts

    def weights(self, points: Floats, heights: Floats, events: Counter[str]) -> tuple[Floats, Ints]:
        """The matrices T + w1ᵀ of some sites, and the number of observations of each."""
        weights = self._identities(heights.size)
        wanted = np.ones(heights.shape, bool)
        return weights, self.update(points, heights, wanted, weights, events)

    def _transformed(self, local: Neighbours, rows: Floats, events: Counter[str]) -> Floats:
        if rows.shape[1] <= self.members:
            return self.filter.update(self.terms, local, rows, events)
        return rows @ self.filter.update(self.terms, local, self._identities(len(rows)), events)

    def _identities(self, count: int) -> Floats:
        return np.tile(np.eye(self.members), (count, 1, 1))


class NetworkFilter:
    """A filter on a network. It serves any number of analyses on the same network.

    Given `threads`, they search for neighbours ahead of a serial filter's loop.
    """

    def __init__(
        self,
        config: FilterConfig,
        inflation: InflationConfig,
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

    def assimilate(
        self, priors: Floats, values: Floats, error_std: Floats, time: str
    ) -> LocalAnalyser:
        """Do the work in observation space, given H(x) as (p, N).

        Random numbers depend on the seed, on `time` and on each observation's key.
        """
        config, network, members = self._config, self._network, priors.shape[1]
        mean = priors.mean(axis=1)
        anomalies = np.subtract(priors, mean[:, None], order="C")
        if self._inflation.prior != 1:
            anomalies *= self._inflation.prior
        noise = np.empty((len(values), 0))
        if self.filter.stochastic:
            noise = perturbations(network.keys, config.seed, time, error_std, members)
        departures = Departures(anomalies, values - mean, error_std, noise)
        turn = self._order(departures, time) if self.filter.serial and len(values) else None
        index = self._index(turn)
        sequence = None
        if turn is not None:
            departures = Departures(*(array[turn] for array in departures))
            near = None if network.is_global else partial(self._neighbours, index, turn)
            sequence = Turns(order.batches(network.kinds()[turn], config.batch_size), near)
        terms = self.filter.prepare(departures, sequence) if len(values) else None
        return LocalAnalyser(self.filter, terms, index, network.reaches, self._inflation, members)

    def _order(self, departures: Departures, time: str) -> Ints:
        match self._config.order:
            case "random":
                return np.argsort(stream(self._network.keys, self._config.seed, f"order {time}"))
            case "impact":
                return order.by_impact(departures.anomalies, departures.error_std)
            case "nearby":
                return order.by_nearness(self._network.points, self._config.batch_size)
        return np.arange(len(departures.innovations))

    def _index(self, turn: Ints | None) -> Index:
        if self._indexed is None or not np.array_equal(self._indexed[0], turn):  # type: ignore[arg-type]
            network, chosen = self._network, slice(None) if turn is None else turn
            placed = network.points[chosen], network.heights[chosen], network.source[chosen]
            self._indexed = turn, Index(network.space, *placed, network.reaches, self.filter.serial)
        return self._indexed[1]

    def _neighbours(self, index: Index, turn: Ints, start: int, stop: int) -> Iterator[Neighbours]:
        """For each observation in a range of turns, those that act on it."""

        def search(first: int) -> list[Neighbours]:
            chosen = turn[first : min(first + _SEARCHES_A_TASK, stop)]
            places = self._network.points[chosen], self._network.heights[chosen, None]
            answers = index.search(*places, np.ones((len(chosen), 1), bool), len(chosen))
            return [local._replace(sites=local.sites + first) for local in answers]

        firsts = range(start, stop, _SEARCHES_A_TASK)
        if self._threads is None or self._threads.workers == 1 or len(firsts) == 1:
            return chain.from_iterable(map(search, firsts))
        work = [partial(search, first) for first in firsts]
        return chain.from_iterable(self._threads.run("Assimilating", work, len(work)))


def make_filter(config: FilterConfig) -> Filter:
    """The filter that a config names."""
    return FILTERS[config.name][solver_of(config.name, config.solver)](config.mean)
