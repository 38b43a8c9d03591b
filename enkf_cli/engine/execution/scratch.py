"""The store for ensembles that exceed memory, or that Dask workers share."""

import os
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from enkf_cli.engine.execution.store import Band, Shape, Store
from enkf_cli.engine.local.cells import STATISTICS
from enkf_cli.forecast.layout import Block
from enkf_cli.support.arrays import Reals
from enkf_cli.support.errors import RunError


class _Piece(NamedTuple):
    """What a block takes of one member in one band."""

    path: str
    at: int  # the byte at which the block's first row starts
    width: int  # of the band
    within: slice  # the block's columns, in the band
    place: tuple[int, slice, slice]  # the same cells, in the block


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
        block = block._replace(members=slice(0, len(band.statistics)))
        self._write(name, "statistics", block, band.statistics)

    def updated(self) -> Self:
        return replace(self, holds_analysis=True)

    def _whole(self, name: str, columns: slice) -> Block:
        return Block(slice(0, self.shapes[name].members), slice(0, self.shapes[name].rows), columns)

    def _pieces(self, name: str, kind: str, block: Block) -> Iterator[_Piece]:
        shape, number, wanted = self.shapes[name], list(self.shapes).index(name), block.columns
        for start in range(wanted.start - wanted.start % shape.band, wanted.stop, shape.band):
            width = min(shape.band, shape.columns - start)
            low, high = max(start, wanted.start), min(start + width, wanted.stop)
            in_band = slice(low - start, high - start)
            in_block = slice(low - wanted.start, high - wanted.start)
            for member in range(block.members.start, block.members.stop):
                if kind == "forecast" or (kind == "analysis" and not self.repeatable):
                    first = self.first_members[bisect_right(self.first_members, member) - 1]
                    file = f"{number}-members-{first}"
                    at = shape.rows * ((member - first) * shape.columns + start)
                else:
                    file, at = f"{number}-{kind}-{start}", shape.rows * member * width
                at = (at + block.rows.start * width) * shape.dtype.itemsize
                place = member - block.members.start, slice(None), in_block
                yield _Piece(f"{self.folder}/{file}", at, width, in_band, place)

    def _read(self, name: str, kind: str, block: Block) -> Reals:
        dtype = self.shapes[name].dtype
        values = np.empty([part.stop - part.start for part in block], dtype)
        for path, at, width, within, place in self._pieces(name, kind, block):
            target = values[place]
            direct = target.flags.c_contiguous and target.shape[1] == width
            piece = target if direct else np.empty((len(target), width), dtype)
            with _opened(path, os.O_RDONLY) as file:
                _transfer(os.preadv, file, piece, at)
            if not direct:
                target[:] = piece[:, within]
        return values

    def _write(self, name: str, kind: str, block: Block, values: Reals) -> None:
        for path, at, width, within, place in self._pieces(name, kind, block):
            piece = np.ascontiguousarray(values[place], self.shapes[name].dtype)
            with _opened(path, os.O_WRONLY | os.O_CREAT) as file:
                for row, run in enumerate([piece] if piece.shape[1] == width else piece):
                    _transfer(
                        os.pwritev, file, run, at + (row * width + within.start) * piece.itemsize
                    )


@contextmanager
def _opened(path: str, flags: int) -> Iterator[int]:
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
