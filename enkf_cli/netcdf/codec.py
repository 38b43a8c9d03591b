"""HDF5's shuffle, deflate and fletcher32 filters, run by us: outside the lock, and faster."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]

DEFLATE, SHUFFLE, FLETCHER32 = 1, 2, 3  # HDF5's numbers for them

_FAST_LEVEL = 2  # of ISA-L, whose levels go to 3
_SLACK = 1.05  # a chunk may grow by this factor before the slower compressor is tried
_WORDS = 2**20  # summed at a time, so that 64 bits hold the sums


class UndecodableError(ValueError):
    """A chunk is damaged, or went through a filter that only the library has."""


@dataclass(frozen=True)
class Codec:
    """The filters of a variable, in the order in which they were applied."""

    filters: tuple[int, ...]
    level: int  # of deflate
    itemsize: int

    @property
    def known(self) -> bool:
        return set(self.filters) <= {DEFLATE, SHUFFLE, FLETCHER32}

    def decode(self, stored: bytes, skipped: int, size: int) -> Bytes:
        """The `size` bytes of a chunk. Bit n of `skipped` says that filter n was not applied."""
        data = np.frombuffer(stored, np.uint8)
        for place, kind in reversed(list(enumerate(self.filters))):
            if skipped >> place & 1:
                continue
            if kind == DEFLATE:
                data = _inflate(data, size + 4 * self.filters[:place].count(FLETCHER32))
            elif kind == SHUFFLE:
                data = _shuffle(data, self.itemsize, back=True)
            elif kind == FLETCHER32 and _fletcher32(data[:-4]) == data[-4:].tobytes():
                data = data[:-4]
            else:
                raise UndecodableError
        if len(data) != size:
            raise UndecodableError
        return data

    def encode(self, data: Bytes, before: int) -> tuple[Any, int]:
        """A chunk as it is stored, and the filters skipped. It took `before` bytes, or 0."""
        skipped = 0
        for place, kind in enumerate(self.filters):
            if kind == DEFLATE:
                data = np.frombuffer(_deflate(data, self.level, before), np.uint8)
            elif kind == SHUFFLE:
                data = _shuffle(data, self.itemsize, back=False)
            elif kind == FLETCHER32:
                data = np.append(data, np.frombuffer(_fletcher32(data), np.uint8))
            else:
                skipped |= 1 << place
        return data, skipped


def _inflate(data: Bytes, size: int) -> Bytes:
    import deflate

    try:
        return np.frombuffer(deflate.zlib_decompress(data, size), np.uint8)
    except deflate.DeflateError as error:
        raise UndecodableError from error


def _deflate(data: Bytes, level: int, before: int) -> Any:
    """ISA-L is four times as fast as libdeflate, and on most model fields packs as tightly."""
    import deflate
    from isal import isal_zlib

    quick = isal_zlib.compress(data.data, _FAST_LEVEL)
    if len(quick) <= _SLACK * before:
        return quick
    return min(quick, deflate.zlib_compress(data, max(level, 1)), key=len)


def _shuffle(data: Bytes, width: int, back: bool) -> Bytes:
    """The first byte of every value, then the second, and so on. Spare bytes stay at the end."""
    count = len(data) // width
    whole, result = count * width, np.empty_like(data)
    for byte in range(width):
        spread, together = slice(byte, whole, width), slice(byte * count, (byte + 1) * count)
        result[spread if back else together] = data[together if back else spread]
    result[whole:] = data[whole:]
    return result


def _fletcher32(data: Bytes) -> bytes:
    """Two sums of big-endian words, modulo 65535, where a multiple above 0 is kept as 65535."""
    words = (np.append(data, np.uint8(0)) if len(data) % 2 else data).view(">u2")
    first = second = 0
    for start in range(0, len(words), _WORDS):
        running = np.cumsum(words[start : start + _WORDS], dtype=np.uint64)
        second += first * len(running) + int(running.sum())
        first += int(running[-1])
    low, high = (total and (total - 1) % 65535 + 1 for total in (first, second))
    return (high << 16 | low).to_bytes(4, "little")
