"""The filter's work in observation space, and the groups of variables that share it."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from enkf_cli.config.schema import Config
from enkf_cli.engine.execution.runners import Runner
from enkf_cli.engine.execution.state import Group
from enkf_cli.engine.local.analyser import LocalAnalyser, Network, NetworkFilter
from enkf_cli.engine.local.localisation import Localisation, LocatedSource
from enkf_cli.engine.local.shares import sum_limits
from enkf_cli.engine.local.tiles import Sites
from enkf_cli.filters.catalogue import make_filter
from enkf_cli.filters.perturbations import perturbations
from enkf_cli.forecast.inner_bounds import inner_bounds
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.geometry.neighbours import Reach
from enkf_cli.inflation.chain import Inflation
from enkf_cli.observations.observe import ScreenedSource
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import ConfigError

if TYPE_CHECKING:
    from enkf_cli.engine.local.static import Static


def joined(sources: Sequence[LocatedSource], arrays: list[Floats], *tail: int) -> Floats:
    """The assimilated rows of an array of each source. `tail` is the shape of a row."""
    parts = [a if s.used.all() else a[s.used] for a, s in zip(arrays, sources, strict=True)]
    return parts[0] if len(parts) == 1 else np.concatenate(parts or [np.empty((0, *tail))])


class Grouping:
    """Sorts the variables of one analysis into groups, and prepares the filter for each.

    A variable is analysed as if only the sources that may update it existed. With none,
    it is neither inflated nor bounded.
    """

    def __init__(
        self,
        config: Config,
        ensemble: Ensemble,
        localisation: Localisation,
        inflation: Inflation,
        sources: Sequence[ScreenedSource],
        threads: Runner,
        static: "Static | None" = None,
    ) -> None:
        self.threads, self.static = threads, static
        self._config, self._ensemble, self._time = config, ensemble, str(ensemble.time)
        self._analysers: dict[object, LocalAnalyser] = {}
        self.localisation, self._inflation = localisation, inflation
        self.sources = [
            localisation.locate(number, screened) for number, screened in enumerate(sources)
        ]
        self.events: Counter[str] = Counter()
        self.idle = not self._acting(None)

    def groups(self) -> list[Group]:
        """The analysed variables, grouped by what their local analyses depend on."""
        alike: dict[object, list[Field]] = defaultdict(list)
        for field in self.localisation.fields:
            levels = field.vertical if self.localisation.vertical_axis.measures(field) else None
            stated = id(self.static and self.static.places.get(field.name))
            alike[id(field.grid), levels, self._acting(field.name), stated].append(field)
        groups = []
        for fields in alike.values():
            sites = self.localisation.sites(fields[0])
            analyser = self.analyser(fields[0].name, sites)
            if self.static and analyser.by_site:
                sites = self.static.sites(fields[0], sites)
            sites = sites.sharing(analyser, self.events)
            if sites.coarse and analyser.by_row:
                raise ConfigError(
                    "compute.stride does not apply to a serial filter with inflation.adaptive or "
                    "localization.sampling_correction, which work cell by cell; remove it"
                )
            acted_on = bool(self._acting(fields[0].name))
            bounds = {f.name: inner_bounds(f) if acted_on else (-np.inf, np.inf) for f in fields}
            limits = sum_limits(self._ensemble, fields) if acted_on else ()
            noise = {n: own for n, own in self.localisation.noise.items() if n in bounds}
            groups.append(Group(bounds, sites, analyser, limits, noise if acted_on else None))
        return groups

    def analyser(self, variable: str | None, sites: Sites) -> LocalAnalyser:
        """The sources that act on a variable, ready to update it at these sites.

        Sites with no position get an analysis with no taper at all. The steps of a localised
        serial loop would not do for them: distant observations would count the same news twice.
        """
        acting = self._acting(variable)
        reaches = tuple(source.reach for source in acting)
        if np.isnan(sites.points).all():
            flat = np.isnan(sites.heights).all()
            reaches = tuple(
                Reach() if flat else Reach(np.inf, r.vertical, r.taper) for r in reaches
            )
        if (acting, reaches) not in self._analysers:
            self._analysers[acting, reaches] = self._prepare(acting, reaches)
        return self._analysers[acting, reaches]

    def release(self) -> None:
        """Free the filter's copies of the observations."""
        self._analysers.clear()

    def perturbations(self, source: LocatedSource) -> Floats | None:
        """E for every observation of a source, NaN for those not used; None if there is no E."""
        if not make_filter(self._config.filter).stochastic or self._ensemble.size == 1:
            return None
        noise = np.full((len(source.used), self._ensemble.size), np.nan)
        error_std, seed = source.screened.table.error_std[source.used], self._config.filter.seed
        noise[source.used] = perturbations(source.keys, seed, self._time, error_std, noise.shape[1])
        return noise

    def _acting(self, variable: str | None) -> tuple[LocatedSource, ...]:
        return tuple(source for source in self.sources if source.may_update(variable))

    def _prepare(self, sources: Sequence[LocatedSource], reaches: Sequence[Reach]) -> LocalAnalyser:
        network = Network(
            self._ensemble.space,
            joined(sources, [s.points for s in sources], 3),
            joined(sources, [s.heights for s in sources]),
            np.repeat(np.arange(len(sources)), np.array([len(s.keys) for s in sources], int)),
            np.concatenate([np.empty(0, np.uint64), *(s.keys for s in sources)]),
            list(reaches),
            [s.screened.bounds for s in sources],
            self._config.localization.sampling_correction,
        )
        inflation = self._inflation if sources else Inflation()
        observations = (
            joined(sources, [s.screened.hofx for s in sources], self._ensemble.size),
            joined(
                sources, [np.broadcast_to(s.screened.hofx_factor, len(s.used)) for s in sources]
            ),
            joined(sources, [s.screened.table.value for s in sources]),
            joined(sources, [s.screened.table.error_std for s in sources]),
            self._time,
        )
        plain = NetworkFilter(self._config.filter, inflation, network, self.threads)
        if self.static:
            static = self.static.together(sources)
            return self.static.filter.prepare(
                network, inflation, static, *observations, self.events
            )
        return plain.prepare(*observations)
