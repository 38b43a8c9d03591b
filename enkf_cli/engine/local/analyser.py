"""A filter together with a network of observations, made ready to update any site."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from enkf_cli.config.method import FilterConfig
from enkf_cli.engine.execution.runners import Runner
from enkf_cli.filters import order
from enkf_cli.filters.base import Bounded, Filter, Observations, Prepared, Turns
from enkf_cli.filters.catalogue import make_filter
from enkf_cli.filters.perturbations import perturbations, stream
from enkf_cli.filters.serial import SerialFilter
from enkf_cli.geometry.neighbours import Index, Reach
from enkf_cli.geometry.space import Space
from enkf_cli.inflation.base import Factor, factor_of
from enkf_cli.inflation.chain import Inflation
from enkf_cli.inflation.members import inflate
from enkf_cli.kernels.draws import Keys
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.support.arrays import Bools, Floats, Ints
from enkf_cli.support.errors import ConfigError

if TYPE_CHECKING:
    from enkf_cli.engine.local.learning import Learner

_BATCH_NUMBERS = 2**19  # in the N × N matrices of the sites that a filter is handed at once
_CENTRED_NUMBERS = 2**18  # of H(x), in one task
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
    bounds: list[tuple[float, float]] | None = None  # of each source's H(x)
    sampling_correction: bool = False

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
    learner: "Learner | None" = None  # with adaptive inflation

    @property
    def by_row(self) -> bool:
        """Whether the filter must see each row, so that no matrix of weights can stand for it."""
        return not self.filter.linear or (self.learner is not None and self.learner.units is None)

    @property
    def width(self) -> int:
        """The columns of the filter's rows and weights: the members, and any static states."""
        return self.members

    @property
    def by_site(self) -> bool:
        """Whether sites that see the same observations still differ in their weights."""
        return False

    def joined(
        self, anomalies: Floats, static: Floats | None, points: Floats, places: Any
    ) -> tuple[Self, Floats]:
        """The analyser of a tile, and its anomalies as `update` takes them: see hybrid.py."""
        return self, anomalies

    def split(self, joined: Floats, anomalies: Floats) -> None:
        """Put the members' part of what `joined` gave back into a tile's anomalies."""

    def near(self, points: Floats) -> Self:
        """The same for sites at these points, with only the observations that can reach them."""
        if (self.by_row or self.learner) and all(math.isinf(r.horizontal) for r in self.reaches):
            return self
        kept, index = self.index.near(points)
        prepared = self.prepared and type(self.prepared)(*(array[kept] for array in self.prepared))
        learner = self.learner and self.learner.take(kept)
        return replace(self, prepared=prepared, index=index, learner=learner)

    def update(
        self,
        points: Floats,
        heights: Floats,
        wanted: Bools,
        rows: Floats,
        events: Counter[str],
        field: Floats | None = None,
        filtering: bool = True,
    ) -> Ints:
        """Turn the anomalies (sites, rows, N) into the analysis, less the forecast mean.

        The sites are as Index.search takes them. Returns the number of observations of each.
        `field` (sites, rows, 2) is adaptive inflation's λ and σ, which are corrected in place,
        even without `filtering`.
        """
        counts = np.zeros(len(rows), np.int64)
        batch = max(8, _BATCH_NUMBERS // self.width**2)
        for neighbours in self.index.search(points, heights, wanted, batch):
            chosen: slice | Ints = slice(neighbours.sites[0], neighbours.sites[-1] + 1)
            counts[chosen] = found = neighbours.stop - neighbours.start
            if not found.all():
                neighbours = neighbours.take(found > 0)
                chosen = neighbours.sites
            if not len(neighbours.sites):
                continue
            events["local_analyses"] += len(neighbours.sites) * filtering
            own, done = rows[chosen], not filtering
            if field is not None and self.learner:
                learnt = field[chosen]
                done |= self.learner.update(self.filter, self.prepared, neighbours, own, learnt)
                field[chosen] = learnt
            rows[chosen] = own if done else self._transformed(neighbours, own, events)
        return counts

    def weights(self, points: Floats, heights: Floats, events: Counter[str]) -> tuple[Floats, Ints]:
        """The matrices T + w1ᵀ of some sites, and the number of observations of each."""
        weights = self._identities(heights.size)
        wanted = np.ones(heights.shape, bool)
        return weights, self.update(points, heights, wanted, weights, events)

    def _transformed(self, neighbours: Neighbours, rows: Floats, events: Counter[str]) -> Floats:
        if rows.shape[1] <= self.width or not self.filter.linear:
            return self.filter.update(self.prepared, neighbours, rows, events)
        return rows @ self.filter.update(
            self.prepared, neighbours, self._identities(len(rows)), events
        )

    def _identities(self, count: int) -> Floats:
        return np.tile(np.eye(self.width), (count, 1, 1))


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
        self._in_turn = self.filter.bounded or (self.filter.serial and config.batch_size == 1)
        if network.sampling_correction and not self._in_turn:
            raise ConfigError(
                "localization.sampling_correction needs a filter that takes one observation at a "
                "time; remove it, or set filter.name to ensrf or rhf, with no filter.batch_size"
            )

    def prepare(
        self, hofx: Floats, prior_factor: Factor, values: Floats, error_std: Floats, time: str
    ) -> LocalAnalyser:
        """Do the work in observation space, given H(x) as (p, N) and its inflation.

        Random numbers depend on the seed, on `time` and on each observation's key.
        """
        config, network, members = self._config, self._network, hofx.shape[1]
        mean, anomalies = self._centred(hofx, prior_factor)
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
            if self.filter.bounded:
                turns = turns._replace(bounded=self._bounded(hofx, prior_factor, values, ordering))
        chosen, learner = self._corrected(members), None
        if (adaptive := self._inflation.adaptive) and len(values):
            from enkf_cli.engine.local.learning import Learner

            learner = Learner.of(adaptive.settings, observations, chosen, self._in_turn)
        prepared = chosen.prepare(observations, turns) if len(values) else None
        return LocalAnalyser(
            chosen, prepared, index, network.reaches, self._inflation, members, learner
        )

    def _centred(self, hofx: Floats, factor: Factor) -> tuple[Floats, Floats]:
        """The mean and the inflated anomalies, a part at a time so that it stays in the cache."""
        mean, anomalies = np.empty(len(hofx)), np.empty(hofx.shape)

        def centre(part: slice) -> None:
            rows, own = hofx[part], factor_of(factor, part)
            mean[part] = np.add.reduce(rows, axis=1) / rows.shape[1]
            np.subtract(rows, mean[part, None], out=anomalies[part])
            if isinstance(own, np.ndarray) or own != 1:
                anomalies[part] *= np.reshape(own, (-1, 1))

        step = max(1, _CENTRED_NUMBERS // hofx.shape[1])
        if self._threads and len(hofx) > step:
            work = [partial(centre, slice(at, at + step)) for at in range(0, len(hofx), step)]
            list(self._threads.run("Assimilating", work, len(work)))
        else:
            centre(slice(None))
        return mean, anomalies

    def _corrected(self, members: int) -> Filter:
        if not (self._network.sampling_correction and isinstance(self.filter, SerialFilter)):
            return self.filter
        return self.filter.corrected(members)

    def _bounded(self, hofx: Floats, factor: Factor, values: Floats, ordering: Ints) -> Bounded:
        network, rows = self._network, hofx[ordering]
        bounds = np.array(network.bounds or [(-np.inf, np.inf)] * len(network.reaches), float)
        inflate(rows, np.broadcast_to(factor, len(rows))[ordering])
        return Bounded(rows, values[ordering], bounds[network.source[ordering]])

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
        if self._indexed is None or (
            ordering is not None and not np.array_equal(self._indexed[0], ordering)  # type: ignore[arg-type]
        ):
            network, chosen = self._network, slice(None) if ordering is None else ordering
            positions = network.points[chosen], network.heights[chosen], network.source[chosen]
            in_order = self.filter.serial or self._inflation.adaptive is not None
            self._indexed = ordering, Index(network.space, *positions, network.reaches, in_order)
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
