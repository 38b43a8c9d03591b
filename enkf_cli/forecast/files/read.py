"""Reading the values of members."""

from collections.abc import Iterator

import numpy as np

from enkf_cli.forecast.files.header import locate
from enkf_cli.forecast.files.slabs import cut
from enkf_cli.forecast.layout import Block, MemberFile, Stored, left_out
from enkf_cli.netcdf import Encoding, reading
from enkf_cli.support.arrays import Bools, Reals
from enkf_cli.support.errors import DataError

_MASK_BYTES = 16_000_000


def read_blocks(
    file: MemberFile,
    stored: Stored,
    max_bytes: int,
    record: int | None = None,
    row: int | None = None,
) -> Iterator[tuple[Block, Reals]]:
    """One record of a file's members as (members, rows, columns), NaN where missing or masked.

    Blocks keep to `max_bytes` unless compressed chunks are larger. The file is open, and the
    lock held, only while the library reads. With `row`, only the blocks that hold it are read.
    """
    record = stored.record if record is None else record
    wet_dry, dry = stored.wet_dry, None
    if wet_dry and wet_dry.time_dim and record != wet_dry.record:
        dry = read_dry(file, wet_dry, record)
    source, name = locate(file.source, stored.name)
    with reading(source) as dataset:
        try:
            variable = dataset[name]
        except LookupError as error:
            raise DataError(f"{file.source}: {stored.name} has gone during the run") from error
        encoding = Encoding.of(variable)
        slabs = cut(file, stored, variable, max_bytes, record)
        if row is not None:
            slabs = [slab for slab in slabs if slab.block.rows.start <= row < slab.block.rows.stop]
        raw = variable[slabs[0].key]
    for slab in slabs:
        if raw is None:
            with reading(source) as dataset:
                raw = dataset[name][slab.key]
        values, raw = slab.to_block(encoding.decode(raw, stored.dtype)), None
        if stored.mask is not None:
            np.copyto(values, np.nan, where=stored.mask.over(slab.block))
        if dry is not None:
            first, (members, _, columns) = file.members.start, slab.block
            own = dry[members.start - first : members.stop - first, None, columns]
            np.copyto(values, np.nan, where=own)
        yield slab.block, values


def read_dry(file: MemberFile, wet_dry: Stored, record: int) -> Bools:
    """(a file's members, columns), true where a mask of wet and dry columns is 0 at a record."""
    dry, first = np.empty((len(file.members), wet_dry.columns), bool), file.members.start
    for (members, _, columns), values in read_blocks(file, wet_dry, _MASK_BYTES, record):
        dry[members.start - first : members.stop - first, columns] = left_out(values[:, 0], 0.0)
    return dry
