"""Reading the values of members."""

from collections.abc import Iterator

import numpy as np

from enkf_cli.forecast.files.header import locate
from enkf_cli.forecast.files.slabs import cut
from enkf_cli.forecast.layout import Block, MemberFile, Stored
from enkf_cli.netcdf import Encoding, reading
from enkf_cli.support.arrays import Reals
from enkf_cli.support.errors import DataError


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
    source, name = locate(file.source, stored.name)
    with reading(source) as dataset:
        try:
            variable = dataset[name]
        except LookupError as error:
            raise DataError(f"{file.source}: {stored.name} has gone during the run") from error
        encoding = Encoding.of(variable)
        slabs = cut(file, stored, variable, max_bytes, stored.record if record is None else record)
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
        yield slab.block, values
