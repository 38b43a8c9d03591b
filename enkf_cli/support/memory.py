"""Giving back part of an array's memory."""

import ctypes
import mmap
from functools import cache
from typing import Any

from numpy.typing import NDArray

_PAGE = max(2**21, mmap.PAGESIZE)  # A part of a huge page would not be freed.


def give_back(array: NDArray[Any]) -> None:
    """Let the system reuse the pages that lie within a C-contiguous array. Its values are lost."""
    assert array.flags.c_contiguous
    start, stop = array.ctypes.data, array.ctypes.data + array.nbytes
    start, stop = start + -start % _PAGE, stop - stop % _PAGE
    if start < stop:
        _madvise()(ctypes.c_void_p(start), ctypes.c_size_t(stop - start), mmap.MADV_DONTNEED)


@cache
def _madvise() -> Any:
    return ctypes.CDLL(None).madvise
