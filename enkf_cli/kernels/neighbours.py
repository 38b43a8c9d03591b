"""The pairs of site and observation, as compiled code takes them."""

from typing import Any, NamedTuple, Self

import numpy as np

from enkf_cli.support.arrays import Floats, Ints


class Neighbours(NamedTuple):
    """The observations of some sites, and their weights. Site n has those in start[n]:stop[n]."""

    sites: Ints
    start: Ints
    stop: Ints
    observation: Ints
    weight: Floats
    # (2, pairs): the horizontal and the vertical factor of each weight, or nothing. With them the
    # levels of a column share the sums over observations of one height.
    factors: Floats = np.empty((2, 0))

    @classmethod
    def everywhere(cls, sites: int, observations: int) -> Self:
        """Every observation at every site, at full weight."""
        start, stop = np.zeros(sites, np.int64), np.full(sites, observations)
        return cls(np.arange(sites), start, stop, np.arange(observations), np.ones(observations))

    def take(self, chosen: Any) -> Self:
        """Some of the sites."""
        return self._replace(
            sites=self.sites[chosen], start=self.start[chosen], stop=self.stop[chosen]
        )
