"""A large variable that lies in one piece, read and written with no library and no lock."""

import math
import os
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from enkf_cli.netcdf.declared import Declared
from enkf_cli.netcdf.files import unreadable
from enkf_cli.netcdf.hdf5 import Key, open_hdf5, ordinary_dataset

_FEWEST_BYTES = 2**21  # a smaller variable does not repay the import of h5py
_COPY_BYTES = 2**22


def is_contiguous(declared: Declared) -> bool:
    """Whether a variable is worth taking from the library."""
    return (
        declared.in_one_piece
        and math.prod(declared.shape) * declared.dtype.itemsize >= _FEWEST_BYTES
    )


@lru_cache(maxsize=4096)
def _offset(path: Path, name: str, declared: Declared, version: tuple[int, ...]) -> int | None:
    """Kept from the reading for the writing. Each run has a `declared` of its own."""
    with open_hdf5(path) as file:
        dataset = ordinary_dataset(file, name, declared.shape)
        usual = dataset is not None and dataset.dtype == declared.dtype
        return dataset.id.get_offset() if usual else None


class Contiguous:
    """The stored numbers of a variable in a file that does not change."""

    def __init__(self, path: Path, offset: int, declared: Declared) -> None:
        self._path, self._offset = path, offset
        self._shape, self.dtype = declared.shape, declared.dtype

    @classmethod
    def of(cls, path: Path, name: str, declared: Declared) -> Self | None:
        """None where the storage is of a rare kind, or was never written."""
        try:
            now = path.stat()
        except OSError as error:
            raise unreadable(path, error) from error
        offset = _offset(path, name, declared, (now.st_ino, now.st_size, now.st_ctime_ns))
        return None if offset is None else cls(path, offset, declared)

    def takes(self, key: Key) -> bool:
        """Whether a box is one run of the file."""
        lengths = [part.stop - part.start for part in key]
        first = next((axis for axis, length in enumerate(lengths) if length > 1), len(key))
        return tuple(lengths[first + 1 :]) == self._shape[first + 1 :]

    def __getitem__(self, key: Key) -> NDArray[Any]:
        return self.read(key)

    def read(self, key: Key, into: NDArray[Any] | None = None) -> NDArray[Any]:
        """The numbers of a box that it `takes`. They go `into` an array that suits them."""
        shape = [part.stop - part.start for part in key]
        if into is None or into.dtype != self.dtype or not into.flags.c_contiguous:
            into = np.empty(shape, self.dtype)
        try:
            with open(self._holder(key), "rb") as stream:
                stream.seek(self._start(key))
                if stream.readinto(into.reshape(-1).view(np.uint8).data) < into.nbytes:
                    raise OSError("it ends too soon")
        except OSError as error:
            raise unreadable(self._path, error) from error
        return into.reshape(shape)

    def _holder(self, key: Key) -> Path:
        return self._path

    def _start(self, key: Key) -> int:
        first = np.ravel_multi_index([part.start for part in key], self._shape)
        return self._offset + int(first) * self.dtype.itemsize


class NewContiguous(Contiguous):
    """The same, with changes going to their place in a new file. `copy_around` completes that."""

    def aim(self, target: Path) -> Self:
        self._target = target
        self.written: dict[int, int] = {}  # the bytes of each run, by its start
        return self

    def __setitem__(self, key: Key, values: NDArray[Any]) -> None:
        data = np.ascontiguousarray(values, self.dtype).reshape(-1).view(np.uint8)
        with open(self._target, "r+b") as stream:
            stream.seek(self._start(key))
            stream.write(data.data)
        self.written[self._start(key)] = len(data)

    def _holder(self, key: Key) -> Path:
        return self._target if self._start(key) in self.written else self._path


def copy_around(source: Path, target: Path, variables: Sequence[NewContiguous]) -> None:
    """Copy all of a file but the runs that have been written."""
    runs = sorted(run for variable in variables for run in variable.written.items())
    with open(source, "rb") as old, open(target, "r+b") as new:
        at = 0
        for start, size in [*runs, (os.fstat(old.fileno()).st_size, 0)]:
            old.seek(at)
            new.seek(at)
            for first in range(at, start, _COPY_BYTES):
                new.write(old.read(min(_COPY_BYTES, start - first)))
            at = start + size
