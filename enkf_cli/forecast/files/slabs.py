"""Cutting a variable into slabs that suit both its chunks and the (members, rows, columns) view."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from enkf_cli.forecast.layout import Block, MemberFile, Stored
from enkf_cli.netcdf.declared import Declared
from enkf_cli.support.errors import DataError


@dataclass(frozen=True)
class Slab:
    """A box of a variable in a file, and the block that it is."""

    key: tuple[slice, ...]  # along the file's dimensions
    order: tuple[int, ...]  # those dimensions as time, member, rows, columns
    block: Block

    @property
    def block_shape(self) -> tuple[int, ...]:
        return tuple(part.stop - part.start for part in self.block)

    def to_block(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values in the file's order as (members, rows, columns)."""
        return np.ascontiguousarray(values.transpose(self.order)).reshape(self.block_shape)

    def to_file(self, values: NDArray[Any]) -> NDArray[Any]:
        """The inverse of `to_block`."""
        shape = [self.key[axis].stop - self.key[axis].start for axis in self.order]
        return values.reshape(shape).transpose([self.order.index(a) for a in range(len(shape))])


def cut(
    file: MemberFile, stored: Stored, variable: Declared, max_bytes: int, record: int
) -> list[Slab]:
    """Slabs that cover one record once. Each compressed chunk lies in one of them."""
    dims = variable.dimensions
    members = {stored.member_dim: len(file.members)} if stored.member_dim else {}
    groups = (members, stored.row_dims, stored.column_dims)
    sizes = {dim: size for group in groups for dim, size in group.items()}
    found = {d: size for d, size in zip(dims, variable.shape, strict=True) if d != stored.time_dim}
    if found != sizes:
        raise DataError(f"{file.source}: {stored.name} has changed its shape during the run")
    chunks = dict(zip(dims, variable.chunks, strict=True)) if variable.chunks else {}
    steps = _steps(found, groups, chunks, max_bytes // stored.dtype.itemsize)
    order = tuple(dims.index(dim) for dim in (stored.time_dim, *sizes) if dim)
    slabs = []
    for starts in itertools.product(*(range(0, found[dim], steps[dim]) for dim in found)):
        box = {
            dim: slice(start, min(start + steps[dim], found[dim]))
            for dim, start in zip(found, starts, strict=True)
        }
        key = tuple(box.get(dim, slice(record, record + 1)) for dim in dims)
        held, rows, columns = (_flat(group, box) for group in groups)
        held = slice(file.members.start + held.start, file.members.start + held.stop)
        slabs.append(Slab(key, order, Block(held, rows, columns)))
    return slabs


def cropped(slabs: list[Slab], stored: Stored, dims: Sequence[str], columns: slice) -> list[Slab]:
    """Slabs without the whole lines of the grid that lie outside some columns."""
    if not stored.column_dims:
        return slabs
    dim, size = next(iter(stored.column_dims.items()))
    axis, line, kept = dims.index(dim), stored.columns // size, []
    for slab in slabs:
        own = slab.key[axis]
        lines = slice(
            max(own.start, columns.start // line), min(own.stop, -(-columns.stop // line))
        )
        if lines == own:
            kept.append(slab)
        elif lines.start < lines.stop:
            block = slab.block._replace(columns=slice(lines.start * line, lines.stop * line))
            kept.append(Slab((*slab.key[:axis], lines, *slab.key[axis + 1 :]), slab.order, block))
    return kept


def _steps(
    sizes: dict[str, int], groups: Sequence[dict[str, int]], chunks: dict[str, int], most: int
) -> dict[str, int]:
    """Slab lengths, cut from the file's outermost dimension inwards until `most` values remain.

    A dimension is cut only where those before it in its group have length 1, so that the slab
    is one run of the group's flat numbering.
    """
    before = {dim: list(group)[:place] for group in groups for place, dim in enumerate(group)}
    steps = dict(sizes)
    for dim in [*sizes] * len(sizes):
        total = math.prod(steps.values())
        if total > most and all(steps[outer] == 1 for outer in before[dim]):
            chunk = chunks.get(dim, 1)
            fitting = most // (total // steps[dim])
            steps[dim] = min(steps[dim], max(chunk, fitting // chunk * chunk))
    return steps


def _flat(group: dict[str, int], box: dict[str, slice]) -> slice:
    start = 0
    for dim, size in group.items():
        start = start * size + box[dim].start
    return slice(start, start + math.prod(box[dim].stop - box[dim].start for dim in group))
