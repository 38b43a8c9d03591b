"""The factors of adaptive inflation during a run: a store of two members, λ and σ."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from enkf_cli.engine.execution.store import Shape, Store
from enkf_cli.forecast.layout import Block
from enkf_cli.inflation.adaptive import Adaptive
from enkf_cli.support.arrays import Floats, Ints, Reals


def field_shape(shape: Shape) -> Shape:
    """That of a variable's λ and σ."""
    return shape._replace(dtype=np.dtype(float), members=2)


class InflationField:
    """The damped factors of the analysed variables, and after the update the corrected ones."""

    def __init__(
        self, adaptive: Adaptive, store: Store, shapes: dict[str, Shape], max_bytes: int
    ) -> None:
        self._adaptive, self.store = adaptive, store
        self._shapes, self._max_bytes = shapes, max_bytes

    def load(self, found: Iterable[tuple[str, Block, Floats]]) -> None:
        """Keep the values of a file. The variables that it lacks have no history."""
        lacking = dict(self._shapes)
        for name, block, values in found:
            lacking.pop(name, None)
            self._adaptive.damp(values)
            self.store.put(name, block, values)
        for name in lacking:
            for block in self._blocks(name):
                self.store.put(name, block, np.full([p.stop - p.start for p in block], np.nan))

    @contextmanager
    def band(self, name: str, columns: slice, mean: Reals) -> Iterator[Floats]:
        """λ and σ of a band, to be changed in place. By then `mean` is NaN at missing cells."""
        band = self.store.open_band(name, columns)
        values = np.asarray(band.values, np.float64)
        field = values[..., band.first : band.first + columns.stop - columns.start]
        self._adaptive.start(field)
        yield field
        np.copyto(field, np.nan, where=np.isnan(mean))
        self.store.close_band(name, columns, band._replace(statistics=band.statistics[:0]))

    def at_cells(self, name: str, cells: Ints) -> Floats:
        """λ at flat indices into a variable's (rows, columns); NaN with no history."""
        factors = np.full(len(cells), np.nan)
        row, column = np.divmod(cells, self._shapes[name].columns)
        for block in self._blocks(name):
            if (inside := (row >= block.rows.start) & (row < block.rows.stop)).any():
                values = self.store.get(name, block)[0]
                factors[inside] = values[row[inside] - block.rows.start, column[inside]]
        return factors

    def of_columns(self, name: str) -> Floats:
        """The mean λ of each column; NaN with no history."""
        total, count = np.zeros((2, self._shapes[name].columns))
        for block in self._blocks(name):
            for row in self.store.get(name, block)[0]:
                total += np.nan_to_num(row)
                count += ~np.isnan(row)
        return np.asarray(total / np.where(count > 0, count, np.nan))

    def _blocks(self, name: str) -> Iterator[Block]:
        shape = self._shapes[name]
        step = max(1, self._max_bytes // (2 * shape.dtype.itemsize * shape.columns))
        for top in range(0, shape.rows, step):
            rows = slice(top, min(top + step, shape.rows))
            yield Block(slice(0, 2), rows, slice(0, shape.columns))
