"""Where the members lack values, and how far the others reach."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from enkf_cli.forecast.files.outliers import refuse_outliers
from enkf_cli.forecast.layout import Block, Ensemble, Mask, Stored
from enkf_cli.support.arrays import Bools, Floats, Ints, Reals
from enkf_cli.support.errors import DataError


@dataclass(frozen=True, eq=False)
class Gaps:
    """The missing and masked cells of a variable, in the members that were read."""

    counts: Ints  # for each member of the ensemble
    lows: Floats  # each member's least value; infinite where it has none
    highs: Floats
    mask: Mask | None = None  # the cells that any of them lacks, where that was asked for

    @classmethod
    def of(
        cls, blocks: Iterable[tuple[Block, Reals]], stored: Stored, members: int, locate: bool
    ) -> Self:
        """Count the gaps in some blocks. With `locate`, keep their places too."""
        counts, missing = np.zeros(members, np.int64), None
        lows, highs = np.full(members, np.inf), np.full(members, -np.inf)
        for block, values in blocks:
            own, least = block.members, values.min(axis=(1, 2))
            whole = not np.isnan(least).any()
            lows[own] = np.fmin(lows[own], least if whole else np.fmin.reduce(values, (1, 2)))
            highs[own] = np.fmax(highs[own], np.fmax.reduce(values, (1, 2)))
            if whole:
                continue
            lacking = np.isnan(values)
            counts[block.members] += [np.count_nonzero(member) for member in lacking]
            if locate:
                if missing is None:
                    missing = np.zeros((stored.rows, stored.columns), bool)
                missing[block.rows, block.columns] |= lacking.any(axis=0)
        return cls(counts, lows, highs, None if missing is None else Mask.of(missing))

    def __add__(self, other: Self) -> Self:
        both = self.mask and other.mask and Mask(self.mask.bits | other.mask.bits)
        ends = np.minimum(self.lows, other.lows), np.maximum(self.highs, other.highs)
        return type(self)(self.counts + other.counts, *ends, both or self.mask or other.mask)

    def cells(self, stored: Stored) -> Bools | None:
        """(rows, columns), true where any member lacks a value; None where none does."""
        whole = Block(slice(0, 1), slice(0, stored.rows), slice(0, stored.columns))
        return None if self.mask is None else self.mask.over(whole)

    def require_values(self, stored: Stored, ensemble: Ensemble) -> None:
        """Refuse a member with no value at all: it would leave the whole variable unanalysed.

        Refuse one too whose values are far outside those of the others.
        """
        empty = self.counts == stored.rows * stored.columns
        if stored.column_dims and empty.any() and not empty.all():
            raise DataError(
                f"{ensemble.label(int(empty.argmax()))}: every value of {stored.name} is missing "
                "or NaN, as when a model blows up or stops early; run this member again, or "
                "leave it out of forecast.files"
            )
        if field := ensemble.fields.get(stored.name):
            refuse_outliers(ensemble, field, self.lows, self.highs)
