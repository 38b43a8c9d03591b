"""The ways in which a library takes a variable's new numbers. Each takes the lock by itself."""

import logging
from functools import cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from enkf_cli.netcdf import LOCK
from enkf_cli.netcdf.hdf5 import Key
from enkf_cli.support.errors import RunError

logger = logging.getLogger(__name__)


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
    try:
        variable._put(codes, starts or [0], list(codes.shape) or [1], [1] * max(len(starts), 1))
    except (AttributeError, TypeError) as error:  # That is private API, and has moved.
        if "least_significant_digit" in variable.ncattrs():
            raise RunError(
                f"this version of netCDF4 would round {variable.name} to its "
                "least_significant_digit; upgrade enkf, or install an older netCDF4"
            ) from error
        _warn_of_move()
        variable.set_auto_maskandscale(False)
        key = tuple(slice(at, at + size) for at, size in zip(starts, codes.shape, strict=True))
        variable[key or ...] = codes


@cache
def _warn_of_move() -> None:
    logger.warning(
        "netCDF4 has changed inside, so values are written the slower, public way; the results "
        "are the same. Upgrade enkf, or install an older netCDF4"
    )
