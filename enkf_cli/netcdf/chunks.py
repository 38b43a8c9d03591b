"""A compressed variable, read and written chunk by chunk. Only finding a chunk takes the lock."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from enkf_cli.netcdf.codec import DEFLATE, Codec, UndecodableError
from enkf_cli.netcdf.declared import Declared
from enkf_cli.netcdf.files import LOCK, reading, unreadable
from enkf_cli.netcdf.hdf5 import Key, open_hdf5, ordinary_dataset

Corner = tuple[int, ...]
Result = TypeVar("Result")

_FEWEST_BYTES = 2**13  # with smaller chunks the library's own loop is the faster


class _Place(NamedTuple):
    """Where a chunk lies in its file."""

    offset: int
    size: int
    skipped: int


def is_deflated(declared: Declared) -> bool:
    """Whether a variable is worth taking from the library."""
    size = math.prod(declared.chunks or ()) * declared.dtype.itemsize
    return declared.codec == "zlib" and size >= _FEWEST_BYTES


class Chunks:
    """The chunks of a variable in a file that does not change."""

    def __init__(self, path: Path, name: str, dataset: Any, threads: int) -> None:
        self._path, self._name, self._threads = path, name, threads
        self._shape, self._chunk, self.dtype = dataset.shape, dataset.chunks, dataset.dtype
        self._fill, self._size = dataset.fillvalue, math.prod(self._chunk) * self.dtype.itemsize
        settings = dataset.id.get_create_plist()
        filters = [settings.get_filter(n) for n in range(settings.get_nfilters())]
        level = next((values[0] for kind, _, values, _ in filters if kind == DEFLATE), 0)
        self.codec = Codec(tuple(kind for kind, *_ in filters), level, self.dtype.itemsize)
        found: list[Any] = []
        dataset.id.chunk_iter(found.append)
        self._places = {c.chunk_offset: _Place(c.byte_offset, c.size, c.filter_mask) for c in found}

    @classmethod
    def of(cls, path: Path, name: str, declared: Declared, file: Any, threads: int) -> Self | None:
        """From the open file or a copy of it; None where the storage is of a rare kind."""
        dataset = ordinary_dataset(file, name, declared.shape)
        usual = dataset is not None and dataset.chunks and hasattr(dataset.id, "chunk_iter")
        chunks = cls(path, name, dataset, threads) if usual else None
        return None if chunks is None or chunks._may_have_raw_edges() else chunks

    def __getitem__(self, key: Key) -> NDArray[Any]:
        """The stored numbers of a box."""
        parts = list(self._parts(key))
        if len(parts) == 1:
            values = self._read(parts[0][0])[parts[0][1]]
            return values if values.flags.writeable else values.copy()
        values = np.empty([part.stop - part.start for part in key], self.dtype)

        def place(corner: Corner, within: Key, among: Key) -> None:
            values[among] = self._read(corner)[within]

        self._each(place, parts)
        return values

    def _may_have_raw_edges(self) -> bool:
        """HDF5 has an option, which h5py cannot see, to store the partial chunks unfiltered."""
        return any(
            place.size == self._size and not place.skipped and self._box(corner) != self._chunk
            for corner, place in self._places.items()
        )

    def _box(self, corner: Corner) -> tuple[int, ...]:
        """The shape of the part of a chunk that lies inside the variable."""
        ends = zip(corner, self._chunk, self._shape, strict=True)
        return tuple(min(length, size - start) for start, length, size in ends)

    def _parts(self, key: Key) -> Iterator[tuple[Corner, Key, Key]]:
        """Each chunk that a box meets, and their overlap in the chunk and in the box."""
        axes = [
            [
                (at, slice(low - at, high - at), slice(low - part.start, high - part.start))
                for at in range(part.start - part.start % length, part.stop, length)
                for low, high in [(max(at, part.start), min(at + length, part.stop))]
            ]
            for part, length in zip(key, self._chunk, strict=True)
        ]
        for overlap in itertools.product(*axes):
            corner, within, among = zip(*overlap, strict=True)
            yield corner, within, among

    def _each(self, work: Callable[..., Result], parts: Sequence[Iterable[Any]]) -> list[Result]:
        if self._threads == 1 or len(parts) == 1:
            return [work(*part) for part in parts]
        with ThreadPoolExecutor(self._threads, thread_name_prefix="enkf-chunks") as pool:
            return list(pool.map(lambda part: work(*part), parts))

    def _stored(self, corner: Corner, place: _Place) -> bytes:
        try:
            with open(self._path, "rb") as stream:
                stream.seek(place.offset, os.SEEK_SET)
                return stream.read(place.size)
        except OSError as error:
            raise unreadable(self._path, error) from error

    def _read(self, corner: Corner) -> NDArray[Any]:
        if (place := self._places.get(corner)) is None:
            return np.full(self._chunk, self._fill, self.dtype)
        try:
            data = self.codec.decode(self._stored(corner, place), place.skipped, self._size)
            return data.view(self.dtype).reshape(self._chunk)
        except UndecodableError:  # The library can read it, or says what is wrong.
            values, box = np.full(self._chunk, self._fill, self.dtype), self._box(corner)
            key = tuple(slice(at, at + size) for at, size in zip(corner, box, strict=True))
            with reading(self._path) as dataset:
                values[tuple(map(slice, box))] = dataset[self._name][key]
            return values


class NewChunks(Chunks):
    """The same, with changes going to the dataset in a copy of the file."""

    def __init__(self, path: Path, name: str, dataset: Any, threads: int) -> None:
        super().__init__(path, name, dataset, threads)
        self._dataset, self._rewritten = dataset, set[Corner]()

    def __setitem__(self, key: Key, values: NDArray[Any]) -> None:
        def encoded(corner: Corner, within: Key, among: Key) -> tuple[Corner, Any, int]:
            chunk = values[among]
            if chunk.shape == self._box(corner) != self._chunk:
                chunk = np.full(self._chunk, self._fill, self.dtype)
                chunk[within] = values[among]
            elif chunk.shape != self._chunk:
                chunk = np.array(self._read(corner))
                chunk[within] = values[among]
            data = np.ascontiguousarray(chunk, self.dtype).reshape(-1).view(np.uint8)
            before = self._places.get(corner)
            return corner, *self.codec.encode(data, before.size if before else 0)

        for corner, data, skipped in self._each(encoded, list(self._parts(key))):
            with LOCK:
                self._dataset.id.write_direct_chunk(corner, data, skipped)
            self._places[corner] = _Place(0, len(data), skipped)
            self._rewritten.add(corner)

    def _stored(self, corner: Corner, place: _Place) -> bytes:
        if corner not in self._rewritten:
            return super()._stored(corner, place)
        with LOCK:
            return bytes(self._dataset.id.read_direct_chunk(corner)[1])


def chunks_of(path: Path, name: str, declared: Declared, threads: int) -> Chunks | None:
    """The chunks of a deflated variable; None where the library must read it."""
    with open_hdf5(path) as file:
        chunks = Chunks.of(path, name, declared, file, threads)
    return chunks if chunks and chunks.codec.known else None
