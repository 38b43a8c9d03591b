"""A tile in probit space, where the filter and all inflation act under probit regression."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from enkf_cli.engine.local.cells import ABOVE, BELOW, Analysed, Tally, Tile
from enkf_cli.inflation.cells import Patch
from enkf_cli.inflation.members import inflate
from enkf_cli.kernels.histogram import rank_probits, rows_from_probits, to_probits
from enkf_cli.kernels.moments import row_moments
from enkf_cli.support.arrays import Floats


class Probits:
    """The way there and back. It works on the members themselves, since ties must be exact."""

    def __init__(
        self,
        forecast: Tile,
        members: Floats,
        bounds: Sequence[tuple[float, float]],
        slots: Sequence[int],
    ) -> None:
        """`members` is (cells, N), and is overwritten. Each field has bounds and a first slot."""
        shape, self._forecast, self._slots = forecast.mean.shape, forecast, slots
        of_slots = np.repeat(np.array(bounds, float), np.diff(slots), axis=0)
        limits = np.tile(of_slots, (shape[0] * shape[1], 1))
        members[np.isnan(forecast.mean).ravel()] = 0.0
        outside = {BELOW: members < limits[:, :1], ABOVE: members > limits[:, 1:]}
        self._outside = {side: each.sum(axis=1).reshape(shape) for side, each in outside.items()}
        inflate(members, forecast.prior_factor.ravel(), limits)
        self._histograms = limits, rank_probits(members.shape[1]), np.empty_like(members)
        to_probits(members, *self._histograms)
        self._probits = members.reshape(forecast.anomalies.shape)
        mean, spread = (each.reshape(shape) for each in row_moments(members))
        mean[np.isnan(forecast.mean)] = np.nan
        anomalies = self._probits - np.nan_to_num(mean)[..., None]
        self.tile = Tile(anomalies, mean, spread, np.ones(shape))

    def patches(self, patches: Sequence[Patch]) -> list[Patch]:
        """The same cells, with the probits as their forecast."""
        return [
            patch._replace(forecast=self._probits[:, :, first:last].T.reshape(patch.forecast.shape))
            for patch, (first, last) in zip(patches, pairwise(self._slots), strict=True)
        ]

    def undone(self, analysed: Analysed, tallies: Sequence[Tally]) -> Analysed:
        """The analysis of the probits, as one of the members. Counts those clipped on the way."""
        tile, forecast = self.tile, self._forecast
        members = tile.anomalies
        members -= analysed.increment[..., None]
        members *= analysed.scale[..., None]
        members += (tile.mean + analysed.increment)[..., None]
        rows = members.reshape(-1, members.shape[3])
        rows_from_probits(rows, *self._histograms)
        mean, spread = (each.reshape(tile.mean.shape) for each in row_moments(rows))
        changed = (analysed.changed | (forecast.prior_factor != 1)) & (forecast.spread > 0)
        for tally, (first, last) in zip(tallies, pairwise(self._slots), strict=True):
            for side, count in self._outside.items():
                tally.counts[side] += (count * changed)[:, :, first:last].sum()
        return Analysed(mean - forecast.mean, analysed.scale, spread, changed, members)
