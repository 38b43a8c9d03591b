"""H's weighted sums of cells. They have the same bits wherever the values lie."""

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from enkf_cli.engine.execution.store import Store
from enkf_cli.forecast.files.read import read_blocks
from enkf_cli.forecast.layout import Block, MemberFile, Stored
from enkf_cli.kernels.kernel import strict_kernel
from enkf_cli.support.arrays import Floats, Ints, Reals

_TOGETHER = 8  # members, whose sums fill a line of the cache


class StencilCells(NamedTuple):
    """The cells that H adds up, each array (observations, k), and the box that they span."""

    row: NDArray[np.int32]
    column: NDArray[np.int32]
    weight: Floats
    top: int
    bottom: int
    left: int
    right: int

    @classmethod
    def of(cls, index: Ints, weight: Floats, columns: int) -> "StencilCells":
        row, column = _places(index, columns)
        used = weight != 0
        (top, bottom), (left, right) = (
            (int(part.min()), int(part.max()) + 1) for part in (row[used], column[used])
        )
        if 2 * (right - left) > columns:  # Whole rows need no copy.
            left, right = 0, columns
        return cls(row, column, np.ascontiguousarray(weight), top, bottom, left, right)


def _places(index: Ints, columns: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    row = index // columns
    return row.astype(np.int32, "C"), (index - row * columns).astype(np.int32, "C")


def interpolate_array(values: Reals, index: Ints, weight: Floats, sums: Floats) -> None:
    """Fill `sums`, (observations, members), from a whole field."""
    sums.fill(0)
    _add(values, 0, 0, *_places(index, values.shape[2]), np.ascontiguousarray(weight), sums, 0)


def interpolate_store(
    store: Store, stored: Stored, members: range, cells: StencilCells, max_bytes: int
) -> Floats:
    """The sums, (observations, members), from a store that is read in blocks."""
    step = max(1, max_bytes // ((cells.right - cells.left) * stored.dtype.itemsize))

    def blocks(member: int) -> Iterator[tuple[Block, Reals]]:
        for top in range(cells.top, cells.bottom, step):
            rows = slice(top, min(top + step, cells.bottom))
            block = Block(slice(member, member + 1), rows, slice(cells.left, cells.right))
            yield block, store.get(stored.name, block)

    return np.hstack([_interpolate(blocks(m), range(m, m + 1), cells) for m in members])


def interpolate_record(
    file: MemberFile, stored: Stored, record: int, cells: StencilCells, max_bytes: int
) -> Floats:
    """The same from any record of a file."""
    blocks = read_blocks(file, stored, max_bytes, record, columns=slice(cells.left, cells.right))
    return _interpolate(blocks, file.members, cells)


def _interpolate(
    blocks: Iterable[tuple[Block, Reals]], members: range, cells: StencilCells
) -> Floats:
    """A member's cells are all collected before they are summed, so blocks change no rounding."""
    products = np.zeros((cells.weight.size, len(members)))
    singly = [array.reshape(-1, 1) for array in (cells.row, cells.column, cells.weight)]
    for block, values in blocks:
        origin, first = (block.rows.start, block.columns.start), block.members.start - members.start
        _add(np.ascontiguousarray(values), *origin, *singly, products, first)
    return reduce(np.add, products.reshape(*cells.weight.shape, -1).swapaxes(0, 1))


@strict_kernel
def _add(
    values: Reals,
    top: int,
    left: int,
    rows: NDArray[np.int32],
    columns: NDArray[np.int32],
    weight: Floats,
    sums: Floats,
    first: int,
) -> None:
    """Add the cells that lie in a block to the sums of its members, which start at `first`."""
    members, height, width = values.shape
    for start in range(0, members, _TOGETHER):
        stop = min(start + _TOGETHER, members)
        for i in range(len(weight)):
            for k in range(weight.shape[1]):
                row, column, share = rows[i, k] - top, columns[i, k] - left, weight[i, k]
                if share and 0 <= row < height and 0 <= column < width:
                    for m in range(np.uint64(start), np.uint64(stop)):
                        sums[i, np.uint64(first) + m] += share * values[m, row, column]
