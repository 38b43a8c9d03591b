"""Where the ensemble's values are kept during a run: in memory, or in scratch files."""

import os
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from enkf_cli.arrays import Reals
from enkf_cli.engine.cells import STATISTICS
from enkf_cli.errors import RunError
from enkf_cli.forecast.layout import Block


class Shape(NamedTuple):
    """The size of a field, and the bands of columns in which it is updated."""

    dtype: np.dtype[Any]
    members: int
    rows: int
    columns: int
    band: int  # columns in each band but the last

    def bands(self) -> list[slice]:
        return [
            slice(c, min(c + self.band, self.columns)) for c in range(0, self.columns, self.band)
        ]


class Band(NamedTuple):
    """Arrays that hold a band from column `first` on, ready to be changed in place."""

    values: Reals
    statistics: Reals
    first: int


class Store(ABC):
    """Fields by name, each (members, rows, columns), with their statistics after the update."""

    @abstractmethod
    def put(self, name: str, block: Block, values: Reals) -> None:
        """Keep values of the forecast."""

    @abstractmethod
    def get(self, name: str, block: Block) -> Reals:
        """Values that were kept. They must not be changed."""

    @abstractmethod
    def statistics(self, name: str, block: Block) -> Reals:
        """Statistics of the update, which `block.members` chooses among."""

    @abstractmethod
    def open_band(self, name: str, columns: slice) -> Band:
        """The forecast of one of a field's bands."""

    @abstractmethod
    def close_band(self, name: str, columns: slice, band: Band) -> None:
        """Keep the analysis of a band."""

    def updated(self) -> Self:
        """The store from which `get` gives the analysis, once every band is closed."""
        return self


class MemoryStore(Store):
    """Whole arrays in this process."""

    def __init__(self, shapes: Mapping[str, Shape]) -> None:
        self._values, self._statistics = (
            {
                n: np.empty((count or s.members, s.rows, s.columns), s.dtype)
                for n, s in shapes.items()
            }
            for count in (None, STATISTICS)
        )

    def put(self, name: str, block: Block, values: Reals) -> None:
        self._values[name][block] = values

    def get(self, name: str, block: Block) -> Reals:
        return self._values[name][block]

    def statistics(self, name: str, block: Block) -> Reals:
        return self._statistics[name][block]

    def open_band(self, name: str, columns: slice) -> Band:
        return Band(self._values[name], self._statistics[name], columns.start)

    def close_band(self, name: str, columns: slice, band: Band) -> None:
        """The band was changed where it lies."""


@dataclass(frozen=True)
class ScratchStore(Store):
    """Plain numbers in files, so that a compressed input is unpacked only once.

    The unit of storage is a piece: one member's (rows, columns) of one band. Each file is written
    by one task, which is safe on a network file system: the forecast has a file for each input
    file, the results have one for each band. With `repeatable`, the analysis joins those results
    and the forecast stays as it is, so a task that was cut off can simply run again.
    """

    folder: Path
    shapes: Mapping[str, Shape]
    first_members: list[int]  # of each input file
    repeatable: bool
    holds_analysis: bool = False

    def put(self, name: str, block: Block, values: Reals) -> None:
        self._write(name, "forecast", block, values)

    def get(self, name: str, block: Block) -> Reals:
        return self._read(name, "analysis" if self.holds_analysis else "forecast", block)

    def statistics(self, name: str, block: Block) -> Reals:
        return self._read(name, "statistics", block)

    def open_band(self, name: str, columns: slice) -> Band:
        values = self._read(name, "forecast", self._whole(name, columns))
        return Band(values, np.empty((STATISTICS, *values.shape[1:]), values.dtype), 0)

    def close_band(self, name: str, columns: slice, band: Band) -> None:
        block = self._whole(name, columns)
        self._write(name, "analysis", block, band.values)
        self._write(
            name, "statistics", block._replace(members=slice(0, STATISTICS)), band.statistics
        )

    def updated(self) -> Self:
        return replace(self, holds_analysis=True)

    def _whole(self, name: str, columns: slice) -> Block:
        return Block(slice(0, self.shapes[name].members), slice(0, self.shapes[name].rows), columns)

    def _pieces(
        self, name: str, kind: str, block: Block
    ) -> Iterator[tuple[Path, int, tuple[int, slice, slice], slice, int]]:
        """For each piece in a block: its file, the byte where the block's rows start in it,
        its place in the block, the block's columns within it, and its width."""
        shape, number, wanted = self.shapes[name], list(self.shapes).index(name), block.columns
        for start in range(wanted.start - wanted.start % shape.band, wanted.stop, shape.band):
            width = min(shape.band, shape.columns - start)
            low, high = max(start, wanted.start), min(start + width, wanted.stop)
            for member in range(block.members.start, block.members.stop):
                if kind == "forecast" or (kind == "analysis" and not self.repeatable):
                    first = self.first_members[bisect_right(self.first_members, member) - 1]
                    file = f"{number}-members-{first}"
                    at = shape.rows * ((member - first) * shape.columns + start)
                else:
                    file, at = f"{number}-{kind}-{start}", shape.rows * member * width
                yield (
                    self.folder / file,
                    (at + block.rows.start * width) * shape.dtype.itemsize,
                    (
                        member - block.members.start,
                        slice(None),
                        slice(low - wanted.start, high - wanted.start),
                    ),
                    slice(low - start, high - start),
                    width,
                )

    def _read(self, name: str, kind: str, block: Block) -> Reals:
        dtype = self.shapes[name].dtype
        values = np.empty([part.stop - part.start for part in block], dtype)
        for path, at, place, within, width in self._pieces(name, kind, block):
            target = values[place]
            direct = target.flags.c_contiguous and target.shape[1] == width
            piece = target if direct else np.empty((len(target), width), dtype)
            with _opened(path, os.O_RDONLY) as file:
                _transfer(os.preadv, file, piece, at)
            if not direct:
                target[:] = piece[:, within]
        return values

    def _write(self, name: str, kind: str, block: Block, values: Reals) -> None:
        for path, at, place, within, width in self._pieces(name, kind, block):
            piece = np.ascontiguousarray(values[place], self.shapes[name].dtype)
            with _opened(path, os.O_WRONLY | os.O_CREAT) as file:
                for row, run in enumerate([piece] if piece.shape[1] == width else piece):
                    _transfer(
                        os.pwritev, file, run, at + (row * width + within.start) * piece.itemsize
                    )


@contextmanager
def _opened(path: Path, flags: int) -> Iterator[int]:
    try:
        file = os.open(path, flags, 0o666)
        try:
            yield file
        finally:
            os.close(file)
    except OSError as error:
        raise RunError(
            f"{path}: scratch file failed ({error.strerror}); output.directory needs room for the "
            "uncompressed ensemble, on a file system that all workers share"
        ) from error


def _transfer(call: Any, file: int, array: Reals, at: int) -> None:
    remaining = array.data.cast("B")
    while remaining:
        done = call(file, [remaining], at)
        if not done:
            raise OSError(0, "it is cut short")
        remaining, at = remaining[done:], at + done
