"""A variable of a dataset as a Dask array: (members, row dimensions, column dimensions)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, Self

import dask.array as da
import numpy as np

from enkf_cli.forecast.files.gaps import Gaps
from enkf_cli.forecast.layout import Block, Mask, MemberFile, Stored
from enkf_cli.netcdf import Encoding
from enkf_cli.netcdf.views import Viewed
from enkf_cli.support.arrays import Bools, Ints, Reals

Box = tuple[slice, ...]


def spans(sizes: Sequence[int]) -> list[slice]:
    """The places of chunks along a dimension."""
    return [slice(*pair) for pair in pairwise(accumulate(sizes, initial=0))]


def flat(box: Box, dims: dict[str, int]) -> Ints:
    """The row or column numbers of a box of those dimensions."""
    numbers = np.zeros(1, np.int64)
    for part, size in zip(box, dims.values(), strict=True):
        numbers = (numbers[:, None] * size + np.arange(part.start, part.stop)).ravel()
    return numbers


@dataclass(frozen=True, eq=False)
class Meaning:
    """What turns a variable's numbers into values. It holds no array, and travels with tasks."""

    stored: Stored
    encoding: Encoding

    def masked(self, rows: Ints, columns: Ints) -> Bools:
        """The cells that the mask leaves out. The arguments are broadcast."""
        if (mask := self.stored.mask) is None:
            return np.broadcast_to(False, np.broadcast_shapes(rows.shape, columns.shape))
        shift = (7 - columns % 8).astype(np.uint8)
        return np.asarray((mask.bits[rows % len(mask.bits), columns // 8] >> shift) & 1, bool)

    def values(self, raw: Any, masked: Bools) -> Reals:
        """A copy, with NaN for what is missing or masked."""
        values = self.encoding.decode(np.array(raw, order="C"), self.stored.dtype)
        np.copyto(values, np.nan, where=masked)
        return values

    def cells_of(self, box: Box) -> tuple[Ints, Ints]:
        """The rows and the columns of a box that has no dimension of members."""
        stored, split = self.stored, len(self.stored.row_dims)
        return flat(box[:split], stored.row_dims), flat(box[split:], stored.column_dims)


@dataclass(frozen=True, eq=False)
class LazyField:
    """One record of a variable, with its numbers as the dataset has them."""

    raw: Any
    meaning: Meaning

    @classmethod
    def of(cls, file: MemberFile, stored: Stored, record: int) -> Self:
        assert isinstance(file.source, Viewed)
        variable = file.source.root[stored.name]
        raw, dims = variable.data, list(variable.dimensions)
        if not isinstance(raw, da.Array):
            raw = da.from_array(raw, name=False)
        if stored.time_dim:
            raw = raw[tuple(record if dim == stored.time_dim else slice(None) for dim in dims)]
            dims.remove(stored.time_dim)
        order = filter(None, (stored.member_dim, *stored.row_dims, *stored.column_dims))
        raw = raw.transpose([dims.index(dim) for dim in order])
        return cls(raw if stored.member_dim else raw[None], Meaning(stored, Encoding.of(variable)))

    def at(self, cells: Ints) -> Reals:
        """(members, cells), given flat indices into (rows, columns). Only their chunks are read."""
        if self.raw.ndim == 1:
            raw = self.raw.compute()[:, None]
        else:
            raw = self.raw.vindex[(slice(None), *np.unravel_index(cells, self.raw.shape[1:]))]
            raw = raw.compute().T
        places = np.divmod(cells, self.meaning.stored.columns)
        return self.meaning.values(raw, self.meaning.masked(*places))

    def rows(self, members: slice, rows: Sequence[int]) -> dict[int, Reals]:
        """Whole rows of some members, each as (members, columns)."""
        stored = self.meaning.stored
        shape, columns = tuple(stored.row_dims.values()), np.arange(stored.columns)
        keys = [(members, *map(int, np.unravel_index(row, shape) if shape else ())) for row in rows]
        parts = da.compute(*(self.raw[key].map_blocks(np.array) for key in keys))
        return {
            row: self.meaning.values(
                part.reshape(len(part), -1), self.meaning.masked(np.array([row]), columns)
            )
            for row, part in zip(rows, parts, strict=True)
        }

    def survey(self, locate: bool) -> Any:
        """A Dask array with the `Gaps` of each chunk of cells, for `gaps`."""
        places = [spans(sizes) for sizes in self.raw.chunks]
        found = self.raw.map_blocks(
            partial(_survey, self.meaning, places, locate),
            chunks=(1,) * self.raw.ndim,
            meta=np.empty((0,) * self.raw.ndim, object),
        )
        return found.sum(axis=0, dtype=object, keepdims=True)

    def gaps(self, survey: Any) -> Gaps:
        """The gaps of the whole variable, from a computed survey."""
        stored, places = self.meaning.stored, [spans(sizes) for sizes in self.raw.chunks[1:]]
        missing, parts = None, []
        for index, own in np.ndenumerate(survey):
            parts.append(replace(own, mask=None))
            if own.mask is not None:
                if missing is None:
                    missing = np.zeros((stored.rows, stored.columns), bool)
                box = tuple(along[at] for along, at in zip(places, index[1:], strict=True))
                rows, columns = self.meaning.cells_of(box)
                missing[np.ix_(rows, columns)] = own.cells(_part(stored, rows, columns))
        total: Gaps = sum(parts[1:], parts[0])
        return replace(total, mask=None if missing is None else Mask.of(missing))


def _survey(
    meaning: Meaning, places: list[list[slice]], locate: bool, raw: Any, block_id: Any = None
) -> Any:
    members, *box = (along[at] for along, at in zip(places, block_id, strict=True))
    rows, columns = meaning.cells_of(tuple(box))
    masked = meaning.masked(rows[:, None], columns)
    cells = slice(0, len(rows)), slice(0, len(columns))
    blocks = (
        (Block(slice(at, at + 1), *cells), meaning.values(own.reshape(masked.shape), masked)[None])
        for at, own in enumerate(np.asarray(raw), members.start)
        if masked.size
    )
    gaps = Gaps.of(blocks, _part(meaning.stored, rows, columns), places[0][-1].stop, locate)
    return np.full((1,) * raw.ndim, gaps, object)


def _part(stored: Stored, rows: Ints, columns: Ints) -> Stored:
    return replace(stored, row_dims={"row": len(rows)}, column_dims={"column": len(columns)})
