"""All that an analysis assimilates, as plain arrays in observation space."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from enkf_cli.config.method import LocalizationConfig
from enkf_cli.config.values import Extent
from enkf_cli.engine.local.analysis_hofx import stands_for
from enkf_cli.engine.local.groups import Grouping, joined
from enkf_cli.engine.local.localisation import LocatedSource
from enkf_cli.engine.local.radii import reach_of
from enkf_cli.engine.validation import shared_errors
from enkf_cli.engine.validation.shared_errors import Sharing, separation
from enkf_cli.geometry.neighbours import Index, Reach
from enkf_cli.geometry.space import Space
from enkf_cli.support.arrays import Bools, Floats, Ints
from enkf_cli.support.errors import ConfigError

if TYPE_CHECKING:
    from enkf_cli.kernels.whitening import Metric
    from enkf_cli.observations.static import StaticObserved


class Part(NamedTuple):
    """One source in a pool."""

    number: int  # in the config
    name: str
    rows: slice
    sharing: Sharing
    acting: Bools  # for each part: whether it may update what this one observes
    changes: bool  # whether the analysis can change its H(x)
    placed: tuple[bool, bool]  # whether what it observes has a position, and a height


class StaticPart(NamedTuple):
    """A static covariance at the observations."""

    observed: "StaticObserved"
    metric: "Metric"
    neighbours: int


@dataclass(frozen=True, eq=False)
class Pool:
    """Arrays run over the assimilated observations, source after source."""

    space: Space
    parts: list[Part]
    reaches: list[Reach]  # of each part
    part: Ints
    points: Floats
    heights: Floats
    hofx: Floats  # (p, N)
    mean: Floats  # of hofx
    factor: Floats  # the inflation that its anomalies still lack
    departure: Floats
    error_std: Floats  # as the filter is told
    static: StaticPart | None

    @cached_property
    def index(self) -> Index:
        """It keeps all neighbours, since the nearest can be told only once a group is left out."""
        reaches = [replace(reach, most=0) for reach in self.reaches]
        return Index(self.space, self.points, self.heights, self.part, reaches, False)

    @cached_property
    def same_place(self) -> float:
        return shared_errors.same_place(self.space, self.points)

    def sites(self, part: Part, targets: Ints) -> tuple[Floats, Floats]:
        """The points (n, 3) and heights (n, 1) at which some observations are analysed."""
        points, heights = self.points[targets], self.heights[targets, None]
        return np.where(part.placed[0], points, np.nan), np.where(part.placed[1], heights, np.nan)

    def shares_errors(self, part: Part, targets: Ints, others: Ints) -> Bools:
        """For pairs of an observation of `part` and any other."""
        shared, sharing = np.asarray(targets == others), part.sharing
        if sharing.kind == "observation":
            return shared
        apart = separation(self.space, self.points[targets], self.points[others])
        own = (others >= part.rows.start) & (others < part.rows.stop)
        shared |= (apart <= self.same_place) | (own & (apart <= sharing.patch))
        if sharing.along is not None:
            here, there = (sharing.along[rows[own] - part.rows.start] for rows in (targets, others))
            shared[own] |= shared_errors.on_one_pass(there - here, apart[own])
        return shared


def pool_of(grouping: Grouping) -> Pool:
    """Of an analysis that has something to assimilate."""
    space = grouping.localisation.ensemble.space
    sources = [source for source in grouping.sources if len(source.keys)]
    sizes = [len(source.keys) for source in sources]
    ends = np.cumsum([0, *sizes]).tolist()
    parts = [
        _part(grouping, source, sources, slice(*ends[n : n + 2]))
        for n, source in enumerate(sources)
    ]
    hofx = joined(sources, [s.screened.hofx for s in sources])
    mean, static = hofx.mean(axis=1), None
    if grouping.static:
        hybrid = grouping.static.filter
        static = StaticPart(grouping.static.together(sources), hybrid.metric, hybrid.neighbours)
    return Pool(
        space,
        parts,
        [source.reach for source in sources],
        np.repeat(np.arange(len(sources)), sizes),
        joined(sources, [s.points for s in sources]),
        joined(sources, [s.heights for s in sources]),
        hofx,
        mean,
        joined(sources, [np.broadcast_to(s.screened.hofx_factor, len(s.used)) for s in sources]),
        joined(sources, [s.screened.table.value for s in sources]) - mean,
        joined(sources, [s.screened.table.error_std for s in sources]),
        static,
    )


def _part(
    grouping: Grouping, source: LocatedSource, sources: Sequence[LocatedSource], rows: slice
) -> Part:
    h, localisation = source.screened.operator, grouping.localisation
    changes, placed = h is None or h.changes, (True, True)
    variable = stands_for(grouping, source) if changes else None
    if h:
        placed = h.field.grid is not None, h.whole or localisation.vertical_axis.measures(h.field)
    acting = np.array([other.may_update(variable) for other in sources])
    sharing = _sharing(source, localisation.ensemble.space)
    number, name = grouping.sources.index(source), source.screened.observed.name
    return Part(number, name, rows, sharing, acting, changes, placed)


def _sharing(source: LocatedSource, space: Space) -> Sharing:
    asked, times = source.screened.config.leave_out, source.screened.table.time
    if isinstance(asked, Extent):
        try:
            return Sharing(
                "patch", reach_of(LocalizationConfig(horizontal=asked), space).horizontal
            )
        except ConfigError as error:
            key = f"{source.screened.config.label}: leave_out"
            raise ConfigError(str(error).replace("localization.horizontal", key)) from None
    if asked in ("observation", "place"):
        return Sharing(asked)
    points = joined([source], [source.points])
    times = None if times is None else times[source.used]
    if asked == "track":
        return Sharing("track", along=shared_errors.along_track(space, points, times))
    return shared_errors.detect(space, points, times, source.reach.horizontal)
