"""What every filter takes and gives.

N members. F: forecast anomalies (rows × N). Y: anomalies of H(x) (p × N). d = y − mean H(x).
R: the diagonal error covariance. E: perturbations of the observations (p × N). ρ: the taper.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.support.arrays import Floats, Ints

# Per-observation arrays that a filter keeps for its updates: a NamedTuple whose arrays all run
# over observations first, so that a worker can be sent only the observations near it.
Prepared = Any


class Options(Protocol):
    """The keys of the `filter` section that choose a filter and its form."""

    @property
    def name(self) -> str: ...
    @property
    def solver(self) -> str | None: ...
    @property
    def mean(self) -> str: ...
    @property
    def regression(self) -> str: ...


class Observations(NamedTuple):
    """The observations as the filters see them, each in its own units."""

    anomalies: Floats  # Y
    innovations: Floats  # d
    error_std: Floats  # the root of R
    perturbations: Floats  # E; (p, 0) for a deterministic filter


class Bounded(NamedTuple):
    """The observations for a filter that needs more than anomalies. It may overwrite H(x)."""

    hofx: Floats  # (p, N), inflated
    values: Floats
    bounds: Floats  # (p, 2)


class Turns(NamedTuple):
    """What a serial filter needs to know of the observations' relation to each other."""

    batch: Ints  # (p,): the first observation of the batch that each is in
    near: Callable[[int, int], Iterator[Neighbours]] | None  # neighbours of a range; None if global
    bounded: Bounded | None = None  # for a filter that asks for it


class NumericalError(ArithmeticError):
    """A filter cannot give an answer that can be trusted."""


class Filter(ABC):
    """An ensemble filter, split into what is done once and what is done at each site."""

    stochastic = False
    serial = False
    bounded = False  # it takes one observation at a time, and needs `Turns.bounded`
    probit = False  # its rows are the probits of the state
    linear = True  # its update of a site is one matrix for all rows

    def load_libraries(self) -> None:  # noqa: B027
        """Import what has a BLAS of its own, which must be loaded before it can be limited."""

    @abstractmethod
    def prepare(self, observations: Observations, turns: Turns | None) -> Prepared:
        """The work in observation space, which may overwrite Y and E.

        Only a serial filter is given turns.
        """

    @abstractmethod
    def update(
        self, prepared: Prepared, neighbours: Neighbours, rows: Floats, events: Counter[str]
    ) -> Floats:
        """The analysis at sites that each have observations, as departures from the forecast mean.

        `rows` is F at each site (sites, rows, N), and may be overwritten. The result is
        F(T + w1ᵀ), so identity rows give the weights themselves. A site's result never depends
        on the other sites. Whatever the user should hear of is counted in `events`.
        """
