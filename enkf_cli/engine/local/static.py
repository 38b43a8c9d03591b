"""The `static` section, laid over the variables and the observations of an ensemble."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from enkf_cli.config.method import FilterConfig, LocalizationConfig
from enkf_cli.config.observations import SourceConfig
from enkf_cli.config.schema import Config
from enkf_cli.config.static import StatedConfig, StatedSection
from enkf_cli.engine.local.hybrid import HybridFilter, Places
from enkf_cli.engine.local.localisation import LocatedSource
from enkf_cli.engine.local.radii import VerticalAxis, reach_of
from enkf_cli.engine.local.tiles import Sites
from enkf_cli.forecast.files.header import listing
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.geometry.space import EARTH_RADIUS, Space
from enkf_cli.kernels.whitening import Footprints, Metric, variances
from enkf_cli.observations.operators.base import Members, Operator
from enkf_cli.observations.operators.catalogue import make_operator, place_of
from enkf_cli.observations.screening.superobs import Merged
from enkf_cli.observations.static import StaticObserved, StaticStates
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Bools, Floats, Ints
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.units import conversion

logger = logging.getLogger(__name__)

_UNRELATED = 1000.0  # correlation lengths between levels that are not correlated


def hybrid_filter(
    filter: FilterConfig, static: StatedSection, space: Space, members: int, static_members: int
) -> HybridFilter:
    """The filter with a static covariance. Stated variables are numbered in the config's order."""
    lengths = []
    for name, stated in static.variables.items():
        try:
            lengths.append(reach_of(LocalizationConfig(horizontal=stated.length), space).horizontal)
        except ConfigError as error:
            raise _rekeyed(error, "horizontal", f"{name}.length") from None
    radius = EARTH_RADIUS if space.spherical else 0.0
    metric = Metric(np.array(lengths, float), np.array(space.period, float), radius)
    return HybridFilter(filter, members, static_members, static.weight, metric, static.neighbours)


def stated_places(
    static: StatedSection, name: str, points: Floats, levels: int, heights: Floats | None
) -> Places:
    """The cells of a stated variable. `heights` (columns or 1, levels) are in its `vertical`."""
    stated = static.variables[name]
    if np.size(stated.std) not in (1, levels):
        raise ConfigError(
            f"static.variables.{name}.std has {np.size(stated.std)} numbers for {levels} "
            "level(s); give one, or one for each level in the order of the file"
        )
    if heights is None or stated.vertical is None:
        heights = _UNRELATED * np.arange(float(levels))[None]
    else:
        heights = np.nan_to_num(heights / stated.vertical.value)
    std = math.sqrt(static.weight) * np.broadcast_to(stated.std, levels)
    number = list(static.variables).index(name)
    return Places(number, points[:, None], heights[..., None], std[None, :, None])


def footprints_of(places: Places, centres: Floats, index: Ints, weight: Floats) -> Footprints:
    """Of weighted sums of a variable's cells, given as flat indices (n, k) into (rows, columns)."""
    row, column = np.divmod(index, len(places.points))
    level = row % places.heights.shape[1]
    heights = places.heights[column % len(places.heights), level, 0]
    cells = places.points[column, 0], heights, weight * places.amplitude[0, level, 0]
    return Footprints(np.full(len(index), places.variable), centres, *cells)


def no_footprints(count: int) -> Footprints:
    """For observations that see no stated covariance."""
    shapes = (count, 3), (count, 1, 3), (count, 1), (count, 1)
    return Footprints(np.full(count, -1), *map(np.zeros, shapes))


def together(parts: Sequence[StaticObserved], static_members: int) -> StaticObserved:
    """Those of several sources, one after another."""
    parts = [StaticObserved(np.empty((0, static_members)), no_footprints(0), np.empty(0)), *parts]
    cells = max(part.footprints.amplitude.shape[1] for part in parts)

    def padded(array: Floats) -> Floats:
        return np.pad(array, [(0, 0), (0, cells - array.shape[1]), (0, 0)][: array.ndim])

    each = [(*p.footprints[:2], *map(padded, p.footprints[2:])) for p in parts]
    return StaticObserved(
        np.concatenate([part.anomalies for part in parts]),
        Footprints(*map(np.concatenate, zip(*each, strict=True))),
        np.concatenate([part.variance for part in parts]),
    )


class Static:
    """The static covariance of one analysis. `states` is the static ensemble, with its values."""

    def __init__(
        self,
        config: Config,
        ensemble: Ensemble,
        members: Members,
        states: tuple[Ensemble, Members] | None,
    ) -> None:
        assert config.static is not None
        section, self._ensemble, self._members = config.static, ensemble, members
        self._states = states and StaticStates(members, *states, section.weight)
        size = states[0].size if states else 0
        self.filter = hybrid_filter(config.filter, section, ensemble.space, ensemble.size, size)
        self.places = {name: self._places(section, name) for name in section.variables}
        self.places |= {
            name: self.places[field.leader]
            for name, field in ensemble.fields.items()
            if field.leader in self.places and _is_alike(field, ensemble.fields[field.leader])
        }
        if self.places and config.compute.stride > 1:
            raise ConfigError("compute.stride cannot go with static.variables; remove it")
        if ensemble.size == 1 and config.filter.name != "enoi":
            logger.warning(
                "forecast.files gives one state, so %s acts as enoi; if that is meant, set "
                "filter.name: enoi",
                config.filter.name,
            )
        covered = {*self.places, *(states[0].fields if states else ())}
        lacking = [n for n, field in ensemble.fields.items() if field.analysed and n not in covered]
        if lacking and (states or ensemble.size == 1):
            logger.warning(
                "static: no covariance for %s, %s; add it to static.files or static.variables",
                listing(lacking),
                "so it cannot change" if ensemble.size == 1 else "which has the members' alone",
            )

    def sites(self, field: Field, sites: Sites) -> Sites:
        """Those of a variable, placed in its stated covariance."""
        return self.places[field.name].onto(sites) if field.name in self.places else sites

    def together(self, sources: Sequence[LocatedSource]) -> StaticObserved:
        """At the observations that some sources assimilate."""
        parts = [own.take(s.used) for s in sources if (own := s.screened.observed.static)]
        return together(parts, self.filter.static_members)

    def estimated(
        self, source: LocatedSource, rows: Bools, sites: Sites
    ) -> tuple[Sites, Floats | None]:
        """Sites and static states for observations that are analysed as if they were cells."""
        assert source.screened.observed.static is not None
        anomalies, footprints, _ = source.screened.observed.static.take(rows)
        cells = footprints.points, footprints.heights[:, None], footprints.amplitude[:, None]
        sites = replace(sites, places=Places(int(footprints.variable[0]), *cells))
        return sites, anomalies.T[:, None] / math.sqrt(self.filter.weight) if self._states else None

    def observe(self, source: SourceConfig, table: Table, h: Operator | None) -> StaticObserved:
        """At each observation of a table."""
        anomalies = np.zeros((len(table), self.filter.static_members))
        if len(table) and source.assimilate:
            self._require_operator(source, h)
        if self._states and h and (usable := h.status == 0).any():
            values = h(self._states, usable, h.field.stored.record)
            values = values - values.mean(axis=1, keepdims=True)
            if lacking := np.count_nonzero(wild := ~np.isfinite(values).all(axis=1)):
                logger.warning(
                    "%s: H has no value for some static state at %d observations, which see no "
                    "static covariance; a smaller static.weight keeps nearer to the forecast",
                    *(source.label, lacking),
                )
            anomalies[usable] = np.where(wild[:, None], 0.0, values)
        return self._observed(anomalies, self._footprints(table, h))

    def merge(self, source: SourceConfig, own: StaticObserved, into: Merged) -> StaticObserved:
        """To the stated part, a superobservation is one observation at its mean position."""
        assert into.means is not None
        anomalies, footprints = into.means.averaged(own.anomalies), own.footprints
        if footprints.amplitude.any():
            h = make_operator(source, into.table, self._ensemble, self._members)
            moved, footprints = (
                self._footprints(into.table, h),
                footprints.take(np.arange(len(anomalies))),
            )
            for old, new in zip(footprints, moved, strict=True):
                old[h.status == 0] = new[h.status == 0]
        return self._observed(anomalies, footprints)

    def _observed(self, anomalies: Floats, footprints: Footprints) -> StaticObserved:
        variance = (anomalies**2).sum(axis=1) / max(anomalies.shape[1] - 1, 1)
        if footprints.amplitude.any():
            variance += variances(self.filter.metric, footprints)
        return StaticObserved(anomalies, footprints, variance)

    def _footprints(self, table: Table, h: Operator | None) -> Footprints:
        if not (h and h.linear and h.field.name in self.places):
            return no_footprints(len(table))
        scale = conversion(h.units, table.units)[0]
        assert table.x is not None
        centres = self._ensemble.space.embed(table.x, 0 * table.x if table.y is None else table.y)
        stencil = h.stencil.index, scale * h.stencil.weight
        return footprints_of(self.places[h.field.name], centres, *stencil)

    def _require_operator(self, source: SourceConfig, h: Operator | None) -> None:
        if h is None and self._states:
            raise ConfigError(
                f"{place_of(source)}: hofx gives H(x) of the forecast alone, and static.files "
                "needs that of its states too; set observes or operator in place of hofx"
            )
        read = [field.name for field in h.fields] if h else [source.observes]
        if (stated := [name for name in read if name in self.places]) and not (h and h.linear):
            logger.warning(
                "%s: the stated covariance of %s acts only through observations that H "
                "interpolates from that variable alone, so these do not see it; static.files would",
                *(source.label, listing(stated)),
            )

    def _places(self, section: StatedSection, name: str) -> Places:
        field, key = self._ensemble.fields.get(name), f"static.variables.{name}"
        if field is None:
            raise ConfigError(
                f"{key}: {name} is neither analysed nor observed; add it to forecast.variables, "
                f"or choose from {listing(self._ensemble.fields)}"
            )
        levels = field.vertical.levels if field.vertical else 1
        if field.leader:
            raise ConfigError(f"{key}: {name} takes the covariance of {field.leader}; state that")
        rows = field.stored.current_rows
        if field.grid is None or rows.stop - rows.start > levels:
            raise ConfigError(
                f"{key}: a covariance can be stated only over a grid and its levels, and {name} is "
                f"{field.description}; give it in static.files"
            )
        heights = self._heights(field, section.variables[name]) if levels > 1 else None
        points = field.grid.space.embed(field.grid.x, field.grid.y)
        return stated_places(section, name, points, levels, heights)

    def _heights(self, field: Field, stated: StatedConfig) -> Floats | None:
        if stated.vertical is None:
            return None
        settings = [LocalizationConfig(vertical=stated.vertical)]
        try:
            return VerticalAxis(settings, [field], self._ensemble.space).of_field(field)
        except ConfigError as error:
            raise _rekeyed(error, "vertical", f"{field.name}.vertical") from None


def _is_alike(companion: Field, leader: Field) -> bool:
    """Whether another time level, or a twin, can take its leader's increment."""
    levels = {field.vertical.levels if field.vertical else 1 for field in (companion, leader)}
    return companion.grid is leader.grid and len(levels) == 1


def _rekeyed(error: ConfigError, radius: str, key: str) -> ConfigError:
    """A length is measured as a radius is, and has the same faults."""
    return ConfigError(str(error).replace(f"localization.{radius}", f"static.variables.{key}"))
