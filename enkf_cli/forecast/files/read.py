"""Reading the values of members."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from enkf_cli.forecast.files.header import locate
from enkf_cli.forecast.files.slabs import cropped, cut
from enkf_cli.forecast.layout import Block, MemberFile, Stored
from enkf_cli.netcdf import Source, reading
from enkf_cli.netcdf.chunks import chunks_of, is_deflated
from enkf_cli.netcdf.contiguous import Contiguous, is_contiguous
from enkf_cli.netcdf.declared import Declared
from enkf_cli.netcdf.formats import view_of
from enkf_cli.netcdf.hdf5 import Key, read_numbers
from enkf_cli.support.arrays import Bools, Reals
from enkf_cli.support.errors import DataError

_MASK_BYTES = 16_000_000


class Reader:
    """The stored numbers of a variable. The lock is held only while the library reads."""

    def __init__(self, source: Source, name: str, declared: Declared, threads: int = 1) -> None:
        self._source, self._name, self._declared = source, name, declared
        self._chunks: Any = None
        self._piece = None
        try:
            if view := view_of(source):
                self._chunks = view[name]
                _require_shape(self._chunks, source, name, declared)
            elif isinstance(source, Path) and is_deflated(declared):
                self._chunks = chunks_of(source, name, declared, threads)
            elif isinstance(source, Path) and is_contiguous(declared):
                self._piece = Contiguous.of(source, name, declared)
        except KeyError as error:
            raise _gone(source, name) from error

    def read(self, key: Key, into: NDArray[Any] | None = None) -> NDArray[Any]:
        """The numbers of a box. They may be put `into` an array of their size, to spare a copy."""
        if self._chunks:
            return self._chunks[key]
        if self._piece and self._piece.takes(key):
            return self._piece.read(key, into)
        with reading(self._source) as dataset:
            variable = _variable(dataset, self._source, self._name)
            _require_shape(variable, self._source, self._name, self._declared)
            return read_numbers(variable, key)


def declared_in(file: MemberFile, name: str) -> Declared:
    """How a member stores a variable."""
    if name in file.declared:
        return file.declared[name]
    source, inner = locate(file.whole or file.source, name)
    with reading(source) as dataset:
        return Declared.of(_variable(dataset, source, inner))


def read_blocks(
    file: MemberFile,
    stored: Stored,
    max_bytes: int,
    record: int | None = None,
    row: int | None = None,
    columns: slice | None = None,
    threads: int = 1,
    home: Callable[[Block], Reals | None] = lambda _: None,
) -> Iterator[tuple[Block, Reals]]:
    """One record of a file's members as (members, rows, columns), NaN where missing or masked.

    Blocks keep to `max_bytes` unless compressed chunks are larger. With `row`, only the blocks
    that hold it are read; with `columns`, little more than those. `threads` share the chunks of a
    block. `home` gives the array that will keep a block, which may be read straight into it.
    """
    record = stored.record if record is None else record
    wet_dry, dry = stored.wet_dry, None
    if wet_dry and wet_dry.time_dim and record != wet_dry.record:
        dry = read_dry(file, wet_dry, record)
    declared = declared_in(file, stored.name)
    reader = Reader(*locate(file.source, stored.name), declared, threads)
    slabs = cut(file, stored, declared, max_bytes, record)
    for slab in cropped(slabs, stored, declared.dimensions, columns) if columns else slabs:
        if row is None or slab.block.rows.start <= row < slab.block.rows.stop:
            in_order = slab.order == tuple(sorted(slab.order))
            raw = reader.read(slab.key, home(slab.block) if in_order else None)
            values = slab.to_block(declared.encoding.decode(raw, stored.dtype))
            if stored.mask is not None:
                np.copyto(values, np.nan, where=stored.mask.over(slab.block))
            if dry is not None:
                first, (members, _, held) = file.members.start, slab.block
                own = dry[members.start - first : members.stop - first, None, held]
                np.copyto(values, np.nan, where=own)
            yield slab.block, values


def read_dry(file: MemberFile, wet_dry: Stored, record: int) -> Bools:
    """(a file's members, columns), true where a column has fallen dry at a record."""
    dry, first = np.empty((len(file.members), wet_dry.columns), bool), file.members.start
    for (members, _, columns), values in read_blocks(file, wet_dry, _MASK_BYTES, record):
        limit = wet_dry.dry_up_to
        wet = np.abs(values[:, 0]) > 0 if limit is None else values[:, 0] > limit[columns]
        dry[members.start - first : members.stop - first, columns] = ~wet
    return dry


def _variable(dataset: Any, source: Source, name: str) -> Any:
    try:
        return dataset[name]
    except LookupError as error:
        raise _gone(source, name) from error


def _require_shape(variable: Any, source: Source, name: str, declared: Declared) -> None:
    if variable.shape != declared.shape:
        raise DataError(f"{source}: {name} has changed its shape during the run")


def _gone(source: Source, name: str) -> DataError:
    return DataError(f"{source}: {name} has gone during the run")
