"""From a config and the sources that met the ensemble, to the update of state and H(x)."""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from enkf_cli.arrays import Bools, Floats
from enkf_cli.config.method import InflationConfig
from enkf_cli.config.schema import Config
from enkf_cli.engine.cells import STATISTICS
from enkf_cli.engine.method import Assimilation, Method, Network
from enkf_cli.engine.radii import Heights, merged, reach_of
from enkf_cli.engine.runners import Runner
from enkf_cli.engine.state import Group, State
from enkf_cli.engine.stride import coarsen
from enkf_cli.engine.tiles import Sites, Slab, update_columns
from enkf_cli.errors import ConfigError
from enkf_cli.filters.perturbations import Keys, identify, perturbations
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.geometry.neighbours import Reach
from enkf_cli.observations.observe import Met
from enkf_cli.observations.table import Status

logger = logging.getLogger(__name__)

_NO_HEIGHT = np.full((1, 1), np.nan)
_ESTIMATES_A_TASK = 4096


class Localisation:
    """The reach of each source, checked against the ensemble before any value is read."""

    def __init__(self, config: Config, ensemble: Ensemble) -> None:
        settings = [merged(config.localization, own.localization) for own in config.observations]
        self.fields = [field for field in ensemble.fields.values() if field.analysed]
        self.reaches = [reach_of(each, ensemble.space) for each in settings]
        self.heights = Heights(settings, self.fields, ensemble.space)
        names = [field.name for field in self.fields]
        for number, source in enumerate(config.observations):
            for name in set(source.updates or ()).difference(names):
                raise ConfigError(
                    f"observations.{number}.updates: {name} is not analysed; add it to "
                    f"forecast.variables, or choose from {', '.join(names)}"
                )
        if config.compute.stride > 1:
            meshes = any(field.grid and field.grid.kind == "unstructured" for field in self.fields)
            if meshes or any(each.vertical for each in settings):
                raise ConfigError(
                    "compute.stride needs a structured grid and no vertical localisation; remove it"
                )


@dataclass(frozen=True, eq=False)
class _Placed:
    """A source, with the place of each observation read."""

    met: Met
    reach: Reach
    points: Floats
    heights: Floats
    used: Bools
    keys: Keys  # of those used


class Update:
    """One analysis. A variable is analysed as if only the sources that may update it existed."""

    def __init__(
        self, config: Config, ensemble: Ensemble, localisation: Localisation, sources: Sequence[Met]
    ) -> None:
        self._config, self._ensemble, self._localisation = config, ensemble, localisation
        self._sources = [
            self._place(*pair) for pair in zip(sources, localisation.reaches, strict=True)
        ]
        self._assimilations: dict[tuple[int, ...], Assimilation] = {}
        self._time = str(ensemble.time)
        self.events: Counter[str] = Counter()
        self.idle = not any(source.used.any() for source in self._sources)

    def groups(self) -> list[Group]:
        """The analysed variables, grouped by what their local analyses depend on."""
        alike: dict[object, list[Field]] = defaultdict(list)
        for field in self._localisation.fields:
            levels = field.vertical if self._localisation.heights.measures(field) else None
            alike[id(field.grid), levels, self._acting(field.name)].append(field)
        groups = []
        for fields in alike.values():
            assimilation = self._assimilation(fields[0].name)
            sites = self._sites(fields[0]).sharing(assimilation, self.events)
            bounds = {f.name: (-np.inf, np.inf) if self.idle else _inward(f) for f in fields}
            groups.append(Group(bounds, sites, assimilation))
        return groups

    def observe_analysis(self, state: State, runner: Runner) -> None:
        """Give each source the H(x) of the analysis, and its perturbations if they are wanted."""
        for source in self._sources:
            met, observed, h = source.met, source.met.observed, source.met.interpolation
            if self.idle or (h and not h.field.analysed):
                observed.analysis = observed.forecast
            elif h and met.in_state.all():
                observed.analysis = h(state, met.in_state, h.field.stored.record)
            else:
                observed.analysis = np.full_like(observed.forecast, np.nan)
                if h and met.in_state.any():
                    observed.analysis[met.in_state] = h(state, met.in_state, h.field.stored.record)
                self._estimate(source, observed.analysis, runner)
            if (
                self._config.output.observation_members
                and self._assimilation(None).filter.stochastic
            ):
                observed.perturbations = np.full_like(observed.forecast, np.nan)
                error_std, seed = met.table.error_std[source.used], self._config.filter.seed
                observed.perturbations[source.used] = perturbations(
                    source.keys, seed, self._time, error_std, self._ensemble.size
                )

    def _place(self, met: Met, reach: Reach) -> _Placed:
        table, space = met.table, self._ensemble.space
        used, unknown = met.observed.status == Status.ASSIMILATED, np.full(len(table), np.nan)
        x = unknown if table.x is None else table.x
        y = np.zeros(len(table)) if table.y is None else table.y
        if table.x is None:
            reach = replace(reach, horizontal=np.inf, most=0)
        field = self._ensemble.fields.get(met.config.observes or "")
        heights = self._localisation.heights.of_observations(table, field) if len(table) else None
        if (
            heights is None
            and self._localisation.heights.active
            and reach.vertical < np.inf
            and used.any()
        ):
            logger.warning(
                "%s: these observations have no height in the unit of localization.vertical, so "
                "they act on every level; set the source's coordinates.z to give them one",
                met.observed.name,
            )
        # Rounded, so that another spelling or precision of a position gives the same key.
        place = [np.rint(x * 1e3) % 360e3, np.rint(y * 1e3)] if space.spherical else [x, y]
        place = [
            v.astype(np.float32).astype(float)
            for v in (*place, unknown if table.z is None else table.z)
        ]
        place.append(unknown if table.time is None else np.rint(table.time))
        keys = identify(met.observed.name, *(values[used] for values in place))
        return _Placed(
            met, reach, space.embed(x, y), unknown if heights is None else heights, used, keys
        )

    def _acting(self, variable: str | None) -> tuple[int, ...]:
        """The sources that act on a variable; on an unknown one, all."""
        return tuple(
            number
            for number, source in enumerate(self._sources)
            if source.used.any()
            and (
                not variable
                or source.met.config.updates is None
                or variable in source.met.config.updates
            )
        )

    def _assimilation(self, variable: str | None) -> Assimilation:
        acting = self._acting(variable)
        if acting not in self._assimilations:
            sources, members = [self._sources[number] for number in acting], self._ensemble.size

            def joined(arrays: list[Floats], *tail: int) -> Floats:
                parts = [
                    a if s.used.all() else a[s.used] for a, s in zip(arrays, sources, strict=True)
                ]
                return (
                    parts[0] if len(parts) == 1 else np.concatenate([np.empty((0, *tail)), *parts])
                )

            network = Network(
                self._ensemble.space,
                joined([s.points for s in sources], 3),
                joined([s.heights for s in sources]),
                np.repeat(np.arange(len(sources)), np.array([len(s.keys) for s in sources], int)),
                np.concatenate([np.empty(0, np.uint64), *(s.keys for s in sources)]),
                [s.reach for s in sources],
            )
            inflation = InflationConfig() if self.idle else self._config.inflation
            self._assimilations[acting] = Method(
                self._config.filter, inflation, network
            ).assimilate(
                joined([s.met.priors for s in sources], members),
                joined([s.met.table.value for s in sources]),
                joined([s.met.table.error_std for s in sources]),
                self._time,
            )
        return self._assimilations[acting]

    def _sites(self, field: Field) -> Sites:
        grid, heights, stride = field.grid, self._localisation.heights, self._config.compute.stride
        levels = heights.of_field(field) if heights.measures(field) else _NO_HEIGHT
        if grid is None:
            return Sites(np.full((1, 3), np.nan), levels, np.ones(1))
        points = grid.space.embed(grid.x, grid.y)
        coarse = coarsen(grid.shape, points, stride) if stride > 1 else None
        return Sites(points, levels, grid.areas(), coarse)

    def _estimate(self, source: _Placed, analysis: Floats, runner: Runner) -> None:
        """H(x) that the state does not give is analysed as if it were a cell at its position."""
        forecast = source.met.observed.forecast
        rows = ~source.met.in_state & np.isfinite(forecast).all(axis=1)
        if source.reach.horizontal < np.inf:
            rows &= np.isfinite(source.points).all(axis=1)
        if not rows.any():
            return
        h = source.met.interpolation
        assimilation = self._assimilation(h.field.name if h else source.met.config.observes)
        heights = source.heights[rows, None] if self._localisation.heights.active else _NO_HEIGHT
        count = np.count_nonzero(rows)
        sites = Sites(source.points[rows], heights, np.ones(count)).sharing(assimilation, Counter())
        values = np.ascontiguousarray(forecast[rows].T[:, None, :])
        statistics = np.empty((STATISTICS, 1, count))
        work = [
            partial(
                update_columns,
                assimilation,
                sites.take(slice(first, first + _ESTIMATES_A_TASK)),
                [Slab(source.met.observed.name, values, statistics, first)],
                Counter(),
            )
            for first in range(0, count, _ESTIMATES_A_TASK)
        ]
        list(runner.run("Observing", work, len(work)))
        analysis[rows] = values[:, 0].T


def _inward(field: Field) -> tuple[float, float]:
    """A field's bounds, moved to numbers of its type that still lie within them."""
    with np.errstate(over="ignore"):
        low, high = np.array(field.bounds, field.stored.dtype)
    if float(low) < field.bounds[0]:
        low = np.nextafter(low, np.inf)
    if float(high) > field.bounds[1]:
        high = np.nextafter(high, -np.inf)
    return float(low), float(high)
