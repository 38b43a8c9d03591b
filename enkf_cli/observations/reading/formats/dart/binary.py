"""obs_seq files of Fortran records, in either byte order and either precision.

A record lies between two counts of its bytes. An observation is a record for each copy and
flag, the links, the location, the type, whatever the type adds, the time and the variance.
The counts around the links, the location and the type are the mark by which it is found.
"""

import re
import struct
from typing import Any, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from enkf_cli.observations.reading.formats.dart.sequence import (
    Body,
    DamageError,
    Preamble,
    check_rows,
    checked_names,
    unsupported_location,
)
from enkf_cli.support.arrays import Floats, Ints

_FRAME = 8  # the two counts
_TIME = 8 + _FRAME
# By the size of a location: the size of a real, the number of reals, and that of vertical codes.
_LOCATIONS = {
    28: (8, 3, 1),
    16: (4, 3, 1),
    24: (8, 3, 0),
    12: (4, 3, 0),
    8: (8, 1, 0),
    4: (4, 1, 0),
}


def is_binary(head: bytes) -> bool:
    """Whether a file starts with the count of the 12 bytes of "obs_sequence"."""
    return head[:4] in (b"\x0c\0\0\0", b"\0\0\0\x0c")


def parse(file: object, data: bytes) -> tuple[Preamble, Body | None]:
    """The content of a file. The body is None where it has no observations."""
    records = _Records(data)
    header = _header(records)
    if not header.count and records.position == len(data):
        return header, None
    return header, _body(file, header, records)


class _Records:
    def __init__(self, data: bytes) -> None:
        self.data, self.position = data, 0
        self.order: Literal["<", ">"] = "<" if data[0] else ">"

    def frame(self, size: int) -> bytes:
        return struct.pack(self.order + "I", size)

    def take(self) -> bytes:
        """The next record."""
        count = self.data[self.position : self.position + 4]
        start = self.position + 4
        stop = start + int.from_bytes(count, "little" if self.order == "<" else "big")
        if len(count) < 4 or self.data[stop : stop + 4] != count:
            raise DamageError(f"the record at byte {self.position:,} is not whole")
        self.position = stop + 4
        return self.data[start:stop]

    def integers(self, count: int, record: bytes | None = None) -> tuple[int, ...]:
        record = self.take() if record is None else record
        if len(record) != 4 * count:
            raise DamageError(f"the record before byte {self.position:,} has the wrong size")
        return struct.unpack(f"{self.order}{count}i", record)

    def gather(self, starts: Ints, content: Any, part: str, repeats: int = 1) -> NDArray[Any]:
        """The content of `repeats` like records at each of `starts`, if they are whole."""
        record = np.dtype([("before", "u4"), ("content", content), ("after", "u4")])
        size = record.itemsize * repeats
        check_rows((starts >= 0) & (starts + size <= len(self.data)), part)
        raw = sliding_window_view(np.frombuffer(self.data, np.uint8), size)[starts]
        found = raw.reshape(-1).view(record.newbyteorder(self.order)).reshape(len(starts), repeats)
        counts = (found["before"] == found["after"]) & (found["after"] == record.itemsize - _FRAME)
        check_rows(counts.all(axis=1), part)
        return found["content"]


def _name(record: bytes) -> str:
    return " ".join(record.decode("latin-1").split())


def _header(records: _Records) -> Preamble:
    records.take()
    if records.take() not in (b"obs_type_definitions", b"obs_kind_definitions"):
        raise DamageError("its header lacks obs_type_definitions")
    entries = [records.take() for _ in range(checked_names(records.integers(1)[0], "types"))]
    types = {records.integers(1, entry[:4])[0]: _name(entry[4:]) for entry in entries}
    copies, flags, count, _ = records.integers(4)
    copy_names = [_name(records.take()) for _ in range(checked_names(copies, "copies"))]
    flag_names = [_name(records.take()) for _ in range(checked_names(flags, "flags"))]
    first, last = records.integers(2)
    return Preamble(types, copy_names, flag_names, count, first, last)


def _body(file: object, header: Preamble, records: _Records) -> Body:
    start = records.position
    *copies, _, location = [len(records.take()) for _ in range(header.width + 2)]
    # Two reals of one precision are as long as one or four of the other.
    if location not in _LOCATIONS or copies[:1] not in ([], [_LOCATIONS[location][0]]):
        raise unsupported_location(file, f"one of {location} bytes")
    size, dimensions, codes = _LOCATIONS[location]
    real = f"f{size}"
    links = _find(records, start, (12, location, 4))
    header.check_count(len(links))
    starts = links - header.width * (size + _FRAME)
    tails = links + 12 + location + 4 + 3 * _FRAME
    times = np.append(starts[1:], len(records.data)) - (size + _FRAME) - _TIME
    check_rows((times >= tails) & (starts >= start), "time and variance")
    layout = [("reals", real, (dimensions,)), ("code", "i4", (codes,))]
    places = records.gather(links + 12 + _FRAME, layout, "location")[:, 0]
    extra, external = times - tails, {}
    for row in np.flatnonzero(extra).tolist():
        if (values := _external(records, int(tails[row]), int(times[row]), real)) is not None:
            external[row] = values
            extra[row] -= _TIME + len(values) * size + _FRAME
    return Body(
        numbers=records.gather(starts, real, "full set of copies", header.width).astype(np.float64),
        following=records.gather(links, "3i4", "links")[:, 0, 1].astype(np.int64),
        location=np.hstack([places["reals"], places["code"]], dtype=np.float64),
        type_id=records.gather(tails - 4 - _FRAME, "i4", "type")[:, 0].astype(np.int64),
        extra=extra,
        external=external,
        time=records.gather(times, "2i4", "time")[:, 0].astype(np.int64),
        variance=records.gather(times + _TIME, real, "variance")[:, 0].astype(np.float64),
    )


def _find(records: _Records, start: int, sizes: tuple[int, ...]) -> Ints:
    """Where records of these sizes follow each other."""
    frames = [re.escape(records.frame(size)) for size in sizes]
    mark = b"".join(b"%b.{%d}%b" % (f, size, f) for f, size in zip(frames, sizes, strict=True))
    matches = re.compile(mark, re.DOTALL).finditer(records.data, start)
    return np.fromiter((match.start() for match in matches), np.int64)


def _external(records: _Records, start: int, stop: int, real: str) -> Floats | None:
    """An external_FO block: a record of its count and a negative code, then one of values."""
    records.position, last = start, [b"", b""]
    while records.position < stop:
        last = [last[1], records.take()]
    if len(last[0]) != 8:
        return None
    count, code = records.integers(2, last[0])
    if code >= 0 or len(last[1]) != count * np.dtype(real).itemsize or count < 2:
        return None
    return np.frombuffer(last[1], records.order + real).astype(np.float64)
