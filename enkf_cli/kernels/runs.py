"""Runs of cells, held as (members, RUN) with a cell in each lane of a vector.

A sum over members then needs no step across lanes, and a cell's bits do not depend on its place.
"""

from enkf_cli.kernels.kernel import inner
from enkf_cli.kernels.lanes import Lanes, filled, reader, root, write
from enkf_cli.kernels.vectors import LANES, four_sites, prefetch, turn
from enkf_cli.support.arrays import Floats, Reals

RUN = 16  # In float32 that is a line of the cache.

read_run, _read_one = reader(RUN), reader(1)


@inner
def _transpose(
    source: Floats, at: int, step: int, target: Floats, to: int, pitch: int, rows: int, columns: int
) -> None:
    """target[to + j·pitch + i] = source[at + i·step + j], counting numbers from their starts."""
    if rows < LANES or columns < LANES:
        for i in range(rows):
            for j in range(columns):
                write(target, to + j * pitch + i, _read_one(source, at + i * step + j))
        return
    for top in range(0, rows, LANES):  # The last square overlaps the one before.
        i = min(top, rows - LANES)
        for left in range(0, columns, LANES):
            j = min(left, columns - LANES)
            turn(source, four_sites(i, rows, step), at + j, target, to + j * pitch + i, pitch)


@inner
def from_cells(cells: Floats, first: int, step: int, count: int, run: Floats) -> None:
    """Fill a run with every `step`-th cell of a C-contiguous array that ends in the members."""
    n = len(run)
    _transpose(cells, first * n, step * n, run, 0, RUN, count, n)


@inner
def to_cells(run: Floats, cells: Floats, first: int, step: int, count: int) -> None:
    """The reverse."""
    n = len(run)
    _transpose(run, 0, RUN, cells, first * n, step * n, n, count)


@inner
def from_field(values: Reals, row: int, column: int, count: int, run: Floats) -> None:
    """Fill a run from (members, rows, columns), and send for the same columns of the next row.

    Each member's piece is too short, and there are too many, for the processor to foresee.
    """
    members, rows, columns = values.shape
    for m in range(members):
        at = (m * rows + row) * columns + column
        prefetch(values, at + columns)
        prefetch(values, at + columns + RUN - 1)
        if count == RUN:
            write(run, m * RUN, read_run(values, at))
        for c in range(count % RUN):
            write(run, m * RUN + c, _read_one(values, at + c))


@inner
def to_field(run: Floats, values: Reals, row: int, column: int, count: int) -> None:
    """The reverse."""
    members, rows, columns = values.shape
    for m in range(members):
        at = (m * rows + row) * columns + column
        if count == RUN:
            write(values, at, read_run(run, m * RUN))
        for c in range(count % RUN):
            write(values, at + c, _read_one(run, m * RUN + c))


@inner
def centre(run: Floats) -> tuple[Lanes, Lanes]:
    """Leave the anomalies, and return the mean and the spread.

    Measured from the first member, equal members have anomalies of exactly zero.
    """
    n, origin = len(run), read_run(run, 0)
    shift = squares = filled(origin, 0.0)
    for at in range(0, n * RUN, RUN):
        x = read_run(run, at) - origin
        write(run, at, x)
        shift = shift + x
    shift = shift / n
    for at in range(0, n * RUN, RUN):
        x = read_run(run, at) - shift
        write(run, at, x)
        squares = squares + x * x
    return origin + shift, root(squares / (n - 1))
