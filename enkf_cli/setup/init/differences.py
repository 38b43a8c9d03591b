"""Which variables differ between the members."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from enkf_cli.forecast.files.header import Entry, Header, open_header
from enkf_cli.netcdf import Source
from enkf_cli.setup.members import BLOCK_BYTES


def differing(
    entries: Sequence[Entry], files: Sequence[Source], member_dim: str | None
) -> set[str]:
    """Each variable is read up to its first difference. A member dimension is taken at its word."""
    found = {entry.name for entry in entries if member_dim in entry.dims}
    with open_header(files[0]) as first:
        for source in reversed(files[1:]):
            if not (waiting := [entry for entry in entries if entry.name not in found]):
                break
            with open_header(source) as other:
                found |= {entry.name for entry in waiting if not _same(first, other, entry)}
    return found


def _same(first: Header, other: Header, entry: Entry) -> bool:
    theirs = other.get(entry.name)
    if theirs is None or (theirs.shape, theirs.numeric) != (entry.shape, entry.numeric):
        return False
    if not entry.numeric:
        return entry.dtype.kind not in "SU" or np.array_equal(first.raw(entry), other.raw(theirs))
    return all(
        np.array_equal(first.values(entry, key), other.values(theirs, key), equal_nan=True)
        for key in _slabs(entry.shape)
    )


def _slabs(shape: tuple[int, ...]) -> Iterator[tuple[int | slice, ...]]:
    """Keys that cover an array in parts of a bounded size."""
    if not shape:
        yield ()
        return
    most = BLOCK_BYTES // 8
    axis = next(a for a in range(len(shape)) if math.prod(shape[a + 1 :]) <= most)
    step = most // max(math.prod(shape[axis + 1 :]), 1)
    for *outer, start in itertools.product(*map(range, shape[:axis]), range(0, shape[axis], step)):
        yield (*outer, slice(start, start + step))
