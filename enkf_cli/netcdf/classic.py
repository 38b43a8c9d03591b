"""The size that a NetCDF-3 header (CDF-1, CDF-2 or CDF-5) promises."""

import math
from typing import BinaryIO

MAX_ENTRIES = 100_000  # dimensions, variables, or attributes of one variable

_TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))


class _Header:
    """A cursor that raises ValueError where the header points outside the file."""

    def __init__(self, stream: BinaryIO, size: int, version: int) -> None:
        self.stream, self.size = stream, size
        self.count_width = 8 if version == 5 else 4
        self.offset_width = 4 if version == 1 else 8

    def number(self, width: int = 0) -> int:
        width = width or self.count_width
        data = self.stream.read(width)
        if len(data) < width:
            raise ValueError("the file ends inside its header")
        return int.from_bytes(data, "big")

    def entries(self) -> range:
        if (count := self.number()) > MAX_ENTRIES:
            raise ValueError(f"its header lists {count:,} entries; the limit is {MAX_ENTRIES:,}")
        return range(count)

    def tagged_entries(self) -> range:
        self.number(4)
        return self.entries()

    def item_size(self) -> int:
        if (code := self.number(4)) not in _TYPE_SIZES:
            raise ValueError(f"its header has the unknown type {code}")
        return _TYPE_SIZES[code]

    def skip_array(self, item_size: int = 1) -> None:
        length = _padded(self.number() * item_size)
        if length > self.size or self.stream.seek(length, 1) > self.size:
            raise ValueError("the file ends inside its header")

    def skip_attributes(self) -> None:
        for _ in self.tagged_entries():
            self.skip_array()
            self.skip_array(self.item_size())

    def dimension(self) -> int:
        self.skip_array()
        return self.number()

    def variable(self, lengths: list[int]) -> tuple[bool, int, int]:
        """Whether it has records, its offset, and its bytes (in one record)."""
        self.skip_array()
        ids = [self.number() for _ in self.entries()]
        if len(ids) > 1024 or any(index >= len(lengths) for index in ids):
            raise ValueError("its header names a dimension that it lacks")
        self.skip_attributes()
        length = self.item_size() * math.prod(lengths[index] or 1 for index in ids)
        self.number()  # the stated length, which overflows for large variables
        return bool(ids) and lengths[ids[0]] == 0, self.number(self.offset_width), length


def _padded(length: int) -> int:
    return -(-length // 4) * 4


def declared_size(stream: BinaryIO, size: int) -> int:
    """Where the last value of a NetCDF-3 file ends; 0 for any other format."""
    stream.seek(0)
    magic = stream.read(4)
    if magic not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        return 0
    header = _Header(stream, size, magic[3])
    records = header.number()
    lengths = [header.dimension() for _ in header.tagged_entries()]
    header.skip_attributes()
    variables = [header.variable(lengths) for _ in header.tagged_entries()]
    slabs = [length for has_records, _, length in variables if has_records]
    stride = slabs[0] if len(slabs) == 1 else sum(map(_padded, slabs))
    ends = (
        offset + length + (stride * (records - 1) if has_records else 0)
        for has_records, offset, length in variables
        if records or not has_records
    )
    return max(ends, default=0)
