"""What every inflation method may do. A method overrides only the steps that it takes part in."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from enkf_cli.inflation.cells import Cells
from enkf_cli.support.arrays import Bools, Floats, Ints

Factor = float | Floats  # multiplies anomalies: one number for all, or one for each

MOST_RELAXATION = 0.95  # beyond it too little of the filter's own spread is left to recover


class ObservedCells(NamedTuple):
    """What a source observes. Where H(x) comes from its file, it has no cells."""

    variable: str | None
    cell: Ints | None = None  # (observations, k): flat indices into the variable's (rows, columns)
    weight: Floats | None = None  # likewise: their weights in H


class ObservedSpread(NamedTuple):
    """Of H(x), at some observations."""

    prior_factor: Factor
    forecast: Floats  # before inflation
    analysis: Floats  # after all inflation
    products: Callable[[], Floats]  # Σ over members of analysis anomaly × forecast anomaly
    members: int


class InflationMethod:
    """One way to inflate. It is pickled for workers, and shared between threads.

    Its result for a cell must not depend on the other cells that it is given.
    """

    order: int  # methods act in rising order

    def factor_at_cells(self, variable: str, columns: slice) -> Factor:
        """Multiplies the forecast anomalies of a variable's columns: (rows, columns)."""
        return 1.0

    def factor_at_observations(self, observed: ObservedCells) -> Factor:
        """Multiplies the anomalies of H(x), for screening, the filter and the scores."""
        return 1.0

    def after_filter(self, cells: Cells) -> None:
        """Change the analysis anomalies. The bounds are applied afterwards."""

    def undo(self, spread: Floats, observed: ObservedSpread) -> Floats | None:
        """The spread before `after_filter`, from that after it; None where it cannot be told."""
        return spread


def factor_of(factor: Factor, chosen: Ints | Bools | slice) -> Factor:
    """The factor of some of the observations."""
    return factor[chosen] if isinstance(factor, np.ndarray) else factor
