"""The ways in which a library takes a variable's new numbers. Each takes the lock by itself."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from enkf_cli.netcdf import LOCK
from enkf_cli.netcdf.hdf5 import Key


class Target(Protocol):
    """The stored numbers of a variable in the analysis file. They may come in any byte order."""

    def __getitem__(self, key: Key, /) -> NDArray[Any]: ...

    def __setitem__(self, key: Key, values: NDArray[Any], /) -> None: ...


class Hdf5Target:
    """A dataset of h5py."""

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset

    def __getitem__(self, key: Key) -> NDArray[Any]:
        with LOCK:
            return np.asarray(self._dataset[key])

    def __setitem__(self, key: Key, values: NDArray[Any]) -> None:
        with LOCK:
            self._dataset[key] = values


class NetcdfTarget(Hdf5Target):
    """A variable of the NetCDF library, which is read in the same way."""

    def __setitem__(self, key: Key, values: NDArray[Any]) -> None:
        starts = [part.start for part in key]
        with LOCK:
            if not self._dataset.dtype.isnative and self._library_swaps(starts, values.dtype):
                if self._dataset.quantization():
                    raise GarbledError
                values = values.byteswap()
            _put_exactly(self._dataset, values, starts)

    def _library_swaps(self, cell: list[int], dtype: np.dtype[Any]) -> bool:
        """NetCDF 4.9 swaps the bytes that it puts in a big-endian variable of an existing file.

        The trial spoils a cell, which the caller writes next.
        """
        _put_exactly(self._dataset, np.ones([1] * len(cell), dtype), cell)
        return bool(self._dataset[tuple(cell)] != 1)


class GarbledError(Exception):
    """The library would quantise a variable with its bytes in the wrong order."""


def _put_exactly(variable: Any, codes: Any, starts: list[int]) -> None:
    """Assignment would round to a least_significant_digit attribute, the kept cells too."""
    variable._put(codes, starts or [0], list(codes.shape) or [1], [1] * max(len(starts), 1))
