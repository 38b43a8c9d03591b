"""Update arrays in place, a tile of columns at a time."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Self

import numpy as np

from enkf_cli.engine.local.analyser import LocalAnalyser
from enkf_cli.engine.local.cells import NOT_FINITE, Analysed, Tally, Tile, finish, gather
from enkf_cli.engine.local.stride import Coarse, blend
from enkf_cli.filters.base import NumericalError
from enkf_cli.inflation.base import Factor
from enkf_cli.inflation.cells import Cells, Patch
from enkf_cli.inflation.chain import Inflation
from enkf_cli.kernels.runs import RUN
from enkf_cli.support.arrays import Floats, Ints, Reals

if TYPE_CHECKING:
    from enkf_cli.engine.local.hybrid import Places

_TILE_NUMBERS = 2**19  # in a tile's anomalies; fewer lose more to Python than they win in the cache
_NODE_NUMBERS = 2**23  # in the weights of the nodes that are held at once


@dataclass(frozen=True, eq=False)
class Sites:
    """Where the local analyses of some columns are made."""

    points: Floats  # (columns, 3); NaN for a parameter
    heights: Floats  # (columns or 1, levels); one NaN level with no vertical localisation
    areas: Floats  # (columns,)
    coarse: Coarse | None = None
    shared: tuple[Floats, Ints] | None = None  # weights and counts that all columns share
    places: "Places | None" = None  # in a stated covariance

    def take(self, columns: slice | Ints) -> Self:
        """Some of the columns."""
        return replace(
            self,
            points=self.points[columns],
            heights=self.heights if len(self.heights) == 1 else self.heights[columns],
            areas=self.areas[columns],
            coarse=self.coarse and self.coarse.take(columns),
            places=self.places and self.places.take(columns),
        )

    def sharing(self, analyser: LocalAnalyser, events: Counter[str]) -> Self:
        """Where nothing depends on the column, compute the weights once."""
        local = any(math.isfinite(reach.horizontal) for reach in analyser.reaches)
        if len(self.heights) > 1 or local or analyser.by_row or analyser.by_site:
            return self
        nowhere = np.full((1, 3), np.nan)
        shared = analyser.weights(nowhere, self.heights, events)
        return replace(self, shared=shared, coarse=None)

    def searched(self, learning: bool = False) -> Floats:
        """The points around which observations will be looked for."""
        if learning and self.coarse:
            return np.concatenate([self.coarse.nodes, replace(self, coarse=None).searched()])
        if self.shared:
            return self.points[:0]
        if self.coarse:
            return self.coarse.nodes
        return self.points[np.isfinite(self.points[:, 0])]  # The other columns are masked.


@dataclass(eq=False)
class Strip:
    """Columns of one field, from `first` on. Both arrays are C-contiguous and changed in place."""

    name: str
    values: Reals  # (members, rows, columns)
    statistics: Reals  # (STATISTICS, rows, columns)
    first: int = 0
    bounds: tuple[float, float] = (-math.inf, math.inf)
    origin: int = 0  # the column of the whole variable that lies at `first`
    prior_factor: Factor | None = None  # (rows, columns), for what is no variable of the state
    adaptive: Floats | None = None  # (2, rows, columns from `first` on): λ and σ, changed in place
    static: Reals | None = None  # (static states, rows, columns), from column `first` of `values`
    tally: Tally = field(init=False)

    def __post_init__(self) -> None:
        self.tally = Tally.empty(self.values.shape[1])

    def patch(self, start: int, width: int) -> Patch:
        """Some of the columns, counted from `first`."""
        first, origin = self.first + start, self.origin + start
        values = self.values[..., first : first + width]
        return Patch(self.name, slice(origin, origin + width), values)


def update_columns(
    analyser: LocalAnalyser, sites: Sites, strips: Sequence[Strip], events: Counter[str]
) -> None:
    """Analyse the strips' columns at the given sites."""
    members = analyser.width
    if sites.coarse is None:
        _update_tiles(analyser, sites, sites.shared, strips, 0, events)
    else:
        step = max(1, _NODE_NUMBERS // members**2)
        for start in range(0, len(sites.points), step):
            part = sites.take(slice(start, start + step))
            nodes = part.searched()
            known = analyser.weights(nodes, np.full((len(nodes), 1), np.nan), events)
            _update_tiles(analyser, part, known, strips, start, events)
    for strip in strips:
        if strip.tally.counts[NOT_FINITE]:
            raise NumericalError(
                f"the analysis of {strip.name} is not finite; look for huge values that are not "
                "marked as missing, in the forecast and the observations, and check error_std"
            )


def _update_tiles(
    analyser: LocalAnalyser,
    sites: Sites,
    known: tuple[Floats, Ints] | None,
    strips: Sequence[Strip],
    offset: int,
    events: Counter[str],
) -> None:
    members, levels, inflation = analyser.members, sites.heights.shape[1], analyser.inflation
    slots = [0]
    for strip in strips:
        slots.append(slots[-1] + strip.values.shape[1] // levels)
    rows = max(levels * slots[-1], analyser.width if sites.coarse else 1)
    step = RUN * max(1, _TILE_NUMBERS // (RUN * rows * analyser.width))
    for start in range(0, len(sites.points), step):
        columns = slice(start, start + step)
        areas = sites.areas[columns]
        shape = len(areas), levels, slots[-1]
        tile = Tile(np.empty((*shape, members)), np.empty(shape), np.zeros(shape), np.empty(shape))
        patches = [strip.patch(offset + start, len(areas)) for strip in strips]
        learning, learnt = analyser.learner is not None, []
        for strip, patch, (slot, end) in zip(strips, patches, pairwise(slots), strict=True):
            factor = _prior_factor(inflation, strip, patch)
            if learning and strip.adaptive is not None:
                learnt.append(strip.adaptive[..., offset + start : offset + start + len(areas)])
                factor = factor * np.sqrt(learnt[-1][0])
            tile.prior_factor[:, :, slot:end] = (
                _as_tile(factor, levels) if isinstance(factor, np.ndarray) else factor
            )
            gather(strip.values, strip.first + offset + start, slot, tile, strip.tally)
        rows_of, probits = tile, None
        if analyser.filter.probit and analyser.prepared:
            from enkf_cli.engine.local.probits import Probits

            forecast = _collect(patches, levels, lambda patch: patch.forecast)
            probits = Probits(tile, forecast, [strip.bounds for strip in strips], slots)
            rows_of, patches = probits.tile, probits.patches(patches)
        static = _static(strips, slice(offset + start, offset + start + len(areas)), levels)
        places = sites.places and sites.places.take(columns)
        own, joined = analyser.joined(rows_of.anomalies, static, sites.points[columns], places)
        wide = rows_of._replace(anomalies=joined)
        if known is None or learnt:
            counts = _solve(own, sites, columns, wide, events, learnt, known is None)
        if known is not None:
            counts = _apply(known, sites.coarse, columns, wide)
        analyser.split(joined, rows_of.anomalies)
        analysed = _inflate(inflation, rows_of, counts, patches)
        if probits:
            analysed = probits.undone(analysed, [strip.tally for strip in strips])
        for strip, slot in zip(strips, slots, strict=False):
            first = strip.first + offset + start
            outputs = strip.values, strip.statistics, strip.tally
            finish(tile, analysed, counts, areas, strip.bounds, first, slot, *outputs)


def _static(strips: Sequence[Strip], columns: slice, levels: int) -> Floats | None:
    """The static states of a tile. Those of one record serve all that a smoother analyses."""
    counts = [len(strip.static) for strip in strips if strip.static is not None]
    if not counts:
        return None
    parts = []
    for strip in strips:
        values = np.zeros((counts[0], strip.values.shape[1], columns.stop - columns.start))
        if strip.static is not None:
            records = values.reshape(counts[0], -1, strip.static.shape[1], values.shape[2])
            records[:] = strip.static[:, None, :, columns]
        parts.append(_as_tile(values, levels))
    return np.ascontiguousarray(np.concatenate(parts, axis=2))


def _prior_factor(inflation: Inflation, strip: Strip, patch: Patch) -> Factor:
    own = strip.prior_factor
    if own is None:
        return inflation.factor_at_cells(strip.name, patch.columns)
    return own[:, patch.columns] if isinstance(own, np.ndarray) else own


def _inflate(inflation: Inflation, tile: Tile, counts: Ints, patches: list[Patch]) -> Analysed:
    """Hand the filter's result to the inflation."""
    shape = tile.mean.shape
    cells = Cells(
        tile.anomalies.reshape(-1, tile.anomalies.shape[3]),
        tile.mean.ravel(),
        tile.spread.ravel(),
        tile.prior_factor.ravel(),
        (counts > 0).repeat(shape[2]),
        partial(_collect, patches, shape[1]),
    )
    inflation.after_filter(cells)
    increment, scale, spread = (
        a.reshape(shape) for a in (cells.increment, cells.scale, cells.spread())
    )
    return Analysed(increment, scale, spread, cells.changed.reshape(shape))


def _collect(patches: list[Patch], levels: int, read: Callable[[Patch], Reals]) -> Floats:
    joined = np.concatenate([_as_tile(read(patch), levels) for patch in patches], axis=2)
    return np.ascontiguousarray(joined, np.float64).reshape(-1, *joined.shape[3:])


def _as_tile(values: Reals, levels: int) -> Reals:
    """From (..., rows, columns) to (columns, levels, slots, ...)."""
    *leading, rows, columns = values.shape
    split = values.reshape(*leading, rows // levels, levels, columns)
    return np.moveaxis(split, (-1, -2, -3), (0, 1, 2))


def _solve(
    analyser: LocalAnalyser,
    sites: Sites,
    columns: slice,
    tile: Tile,
    events: Counter[str],
    learnt: Sequence[Floats] = (),
    filtering: bool = True,
) -> Ints:
    """Run the filter at each site of a tile, and correct each strip's λ and σ in `learnt`.

    Returns the sites' observation counts.
    """
    wanted = np.asarray(np.isfinite(tile.mean).any(axis=2))
    heights = np.empty(wanted.shape)
    heights[:] = sites.heights if len(sites.heights) == 1 else sites.heights[columns]
    rows = tile.anomalies.reshape(wanted.size, *tile.anomalies.shape[2:])
    views, field = [_as_tile(each, wanted.shape[1]) for each in learnt], None
    if views:
        field = np.ascontiguousarray(np.concatenate(views, axis=2)).reshape(wanted.size, -1, 2)
    counts = analyser.update(sites.points[columns], heights, wanted, rows, events, field, filtering)
    if field is not None:
        ends = np.cumsum([view.shape[2] for view in views])
        for view, part in zip(views, np.split(field, ends[:-1], axis=1), strict=True):
            view[:] = part.reshape(view.shape)
    return counts.reshape(wanted.shape)


def _apply(known: tuple[Floats, Ints], coarse: Coarse | None, columns: slice, tile: Tile) -> Ints:
    """Multiply a tile by weights that are known for each level, or for each node."""
    weights, counts = known
    if coarse is None:
        counts = np.tile(counts, (len(tile.mean), 1))
    else:
        corners, members = coarse.corners[columns], weights.shape[1]
        weights = blend(weights.reshape(len(weights), -1), corners, coarse.shares[columns])
        weights = weights.reshape(-1, 1, members, members)
        counts = counts[corners].max(axis=1, keepdims=True)
    tile.anomalies[:] = tile.anomalies @ weights
    return counts
