"""The ensemble's values straight from its files, a block at a time."""

import numpy as np

from enkf_cli.engine.execution.stencils import StencilCells, interpolate_record
from enkf_cli.forecast.files.gaps import Gaps
from enkf_cli.forecast.files.read import read_blocks
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.support.arrays import Bools, Floats, Ints

BLOCK_BYTES = 2**24


class FileMembers:
    """Serves H as the engine's State does, and keeps only one bit for each cell."""

    def __init__(self, ensemble: Ensemble) -> None:
        self._ensemble = ensemble
        self._gaps: dict[str, Gaps] = {}

    def missing(self, field: Field) -> Bools | None:
        """(rows, columns), true where any member lacks a value; None where none does."""
        stored, ensemble = field.stored, self._ensemble
        if field.name not in self._gaps:
            blocks = (b for file in ensemble.files for b in read_blocks(file, stored, BLOCK_BYTES))
            gaps = Gaps.of(blocks, stored, ensemble.size, locate=True)
            gaps.require_values(stored, ensemble)
            self._gaps[field.name] = gaps
        return self._gaps[field.name].cells(stored)

    def interpolate(self, field: Field, index: Ints, weight: Floats, record: int) -> Floats:
        """Weighted sums of cells of a record, (observations, members)."""
        terms = StencilCells.of(index, weight, field.stored.columns)
        values = np.empty((len(index), self._ensemble.size))
        for file in self._ensemble.files:
            sums = interpolate_record(file, field.stored, record, terms, BLOCK_BYTES)
            values[:, file.members.start : file.members.stop] = sums
        return values
