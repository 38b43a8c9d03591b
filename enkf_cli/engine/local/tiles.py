"""Update arrays in place, a tile of columns at a time."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from enkf_cli.engine.local.analyser import LocalAnalyser
from enkf_cli.engine.local.cells import NOT_FINITE, Tally, Tile, finish, gather
from enkf_cli.engine.local.stride import Coarse, blend
from enkf_cli.filters.base import NumericalError
from enkf_cli.support.arrays import Floats, Ints, Reals

_TILE_NUMBERS = 2**17  # in the anomalies of a tile: with the matrices, they stay in the cache
_NODE_NUMBERS = 2**23  # in the weights of the nodes that are held at once


@dataclass(frozen=True, eq=False)
class Sites:
    """Where the local analyses of some columns are made."""

    points: Floats  # (columns, 3); NaN for a parameter
    heights: Floats  # (columns or 1, levels); one NaN level with no vertical localisation
    areas: Floats  # (columns,)
    coarse: Coarse | None = None
    shared: tuple[Floats, Ints] | None = None  # weights and counts that all columns share

    def take(self, columns: slice) -> Self:
        """Some of the columns."""
        return replace(
            self,
            points=self.points[columns],
            heights=self.heights if len(self.heights) == 1 else self.heights[columns],
            areas=self.areas[columns],
            coarse=self.coarse and self.coarse.take(columns),
        )

    def sharing(self, analyser: LocalAnalyser, events: Counter[str]) -> Self:
        """Where nothing depends on the column, compute the weights once."""
        if len(self.heights) > 1 or any(math.isfinite(r.horizontal) for r in analyser.reaches):
            return self
        nowhere = np.full((1, 3), np.nan)
        shared = analyser.weights(nowhere, self.heights, events)
        return replace(self, shared=shared, coarse=None)

    def searched(self) -> Floats:
        """The points around which observations will be looked for."""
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
    tally: Tally = field(init=False)

    def __post_init__(self) -> None:
        self.tally = Tally.empty(self.values.shape[1])


def update_columns(
    analyser: LocalAnalyser, sites: Sites, slabs: Sequence[Strip], events: Counter[str]
) -> None:
    """Analyse the slabs' columns at the given sites."""
    members = analyser.members
    if sites.coarse is None:
        _update_tiles(analyser, sites, sites.shared, slabs, 0, events)
    else:
        step = max(1, _NODE_NUMBERS // members**2)
        for start in range(0, len(sites.points), step):
            part = sites.take(slice(start, start + step))
            nodes = part.searched()
            known = analyser.weights(nodes, np.full((len(nodes), 1), np.nan), events)
            _update_tiles(analyser, part, known, slabs, start, events)
    for slab in slabs:
        if slab.tally.counts[NOT_FINITE]:
            raise NumericalError(
                f"the analysis of {slab.name} is not finite; look for huge values that are not "
                "marked as missing, in the forecast and the observations, and check error_std"
            )


def _update_tiles(
    analyser: LocalAnalyser,
    sites: Sites,
    known: tuple[Floats, Ints] | None,
    slabs: Sequence[Strip],
    offset: int,
    events: Counter[str],
) -> None:
    members, levels, inflation = (
        analyser.members,
        sites.heights.shape[1],
        analyser.inflation,
    )
    factors = inflation.prior, inflation.rtpp, inflation.rtps, inflation.posterior
    slots = [0]
    for slab in slabs:
        slots.append(slots[-1] + slab.values.shape[1] // levels)
    rows = max(levels * slots[-1], members if sites.coarse else 1)
    step = max(16, _TILE_NUMBERS // (rows * members))
    for start in range(0, len(sites.points), step):
        columns = slice(start, start + step)
        areas = sites.areas[columns]
        shape = len(areas), levels, slots[-1]
        tile = Tile(np.empty((*shape, members)), np.empty(shape), np.empty(shape))
        for slab, slot in zip(slabs, slots, strict=False):
            gather(
                slab.values, slab.first + offset + start, slot, inflation.prior, tile, slab.tally
            )
        if known is None:
            counts = _solve(analyser, sites, columns, tile, events)
        else:
            counts = _apply(known, sites.coarse, columns, tile)
        for slab, slot in zip(slabs, slots, strict=False):
            where = slab.first + offset + start, slot
            outputs = slab.values, slab.statistics, slab.tally
            finish(tile, counts, areas, factors, slab.bounds, *where, *outputs)


def _solve(
    analyser: LocalAnalyser, sites: Sites, columns: slice, tile: Tile, events: Counter[str]
) -> Ints:
    """Run the filter at each site of a tile. Returns the sites' observation counts."""
    wanted = np.asarray(np.isfinite(tile.mean).any(axis=2))
    heights = np.empty(wanted.shape)
    heights[:] = sites.heights if len(sites.heights) == 1 else sites.heights[columns]
    rows = tile.anomalies.reshape(wanted.size, *tile.anomalies.shape[2:])
    counts = analyser.update(sites.points[columns], heights, wanted, rows, events)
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
