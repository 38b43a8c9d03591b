"""What the filters that work with N × N matrices share.

C₁ = YᵀρR⁻¹Y/(N−1)     C₂ = YᵀρR⁻¹E/(N−1)     b = YᵀρR⁻¹d/(N−1)
"""

from collections.abc import Iterator

import numpy as np

from enkf_cli.filters.base import Filter, Observations, Turns
from enkf_cli.kernels.local_sums import Scaled
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.products import padded
from enkf_cli.support.arrays import Floats, Ints

_STACK = 2**21  # numbers in one stack of matrices in observation space


class EnsembleSpaceFilter(Filter):
    """A filter that localises by tapering R⁻¹."""

    def prepare(self, observations: Observations, turns: Turns | None) -> Scaled:
        members = observations.anomalies.shape[1]
        scale = 1 / (observations.error_std * np.sqrt(members - 1))

        def scaled(values: Floats) -> Floats:
            width = padded(values.shape[1])
            result = values if width == values.shape[1] else np.zeros((len(values), width))
            np.multiply(values, scale[:, None], out=result[:, : values.shape[1]])
            return result

        return Scaled(
            scaled(observations.anomalies),
            observations.innovations * scale,
            scaled(observations.perturbations),
        )


def stacks(prepared: Scaled, neighbours: Neighbours, members: int) -> Iterator[tuple[Ints, Scaled]]:
    """Sites with equally many observations, and their √ρ·Y, d and E as (sites, p, ...)."""
    counts = neighbours.stop - neighbours.start
    for count in np.unique(counts):
        alike = np.flatnonzero(counts == count)
        step = max(1, _STACK // (count * max(count, members)))
        for first in range(0, len(alike), step):
            sites = alike[first : first + step]
            pairs = neighbours.start[sites, None] + np.arange(count)
            numbers, root = (
                neighbours.observation[pairs],
                np.sqrt(neighbours.weight[pairs])[..., None],
            )
            y, e = prepared.anomalies[numbers, :members], prepared.perturbations[numbers, :members]
            yield sites, Scaled(root * y, root * prepared.innovations[numbers, None], root * e)
