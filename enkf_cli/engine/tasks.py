"""The units of work that threads and Dask workers run. Each can run again with the same result."""

import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from enkf_cli.arrays import Floats, Ints, Reals
from enkf_cli.compiled.kernel import kernel
from enkf_cli.engine.cells import Tally
from enkf_cli.engine.method import Assimilation
from enkf_cli.engine.store import Store
from enkf_cli.engine.tiles import Sites, Slab, update_columns
from enkf_cli.forecast.layout import Block, Mask, MemberFile, Stored
from enkf_cli.forecast.read import read_blocks
from enkf_cli.output.durable import sync_file, writing_to
from enkf_cli.reports.scores import Sums, score_sums


def load(
    store: Store, file: MemberFile, variables: Sequence[Stored], masked: set[str], max_bytes: int
) -> dict[str, Mask]:
    """Put a file's values in the store. Returns where those named in `masked` lack any."""
    masks = {}
    for stored in variables:
        missing = None
        for block, values in read_blocks(file, stored, max_bytes):
            store.put(stored.name, block, values)
            if stored.name in masked and np.isnan(values.min()):
                missing = (
                    np.zeros((stored.rows, stored.columns), bool) if missing is None else missing
                )
                missing[block[1:]] |= np.isnan(values).any(axis=0)
        if missing is not None:
            masks[stored.name] = Mask.of(missing)
    return masks


def interpolate_store(
    store: Store, stored: Stored, members: range, index: Ints, weight: Floats, max_bytes: int
) -> Floats:
    """Weighted sums of cells, (members, observations), from the store."""
    rows, columns = np.divmod(index, stored.columns)
    used = rows[weight != 0]
    step = max(1, max_bytes // (stored.columns * stored.dtype.itemsize))

    def blocks(member: int) -> Iterator[tuple[Block, Reals]]:
        for top in range(low, high, step):
            part = slice(top, min(top + step, high))
            block = Block(slice(member, member + 1), part, slice(0, stored.columns))
            yield block, store.get(stored.name, block)

    low, high = used.min(), used.max() + 1
    sums = [_interpolate(blocks(m), range(m, m + 1), rows, columns, weight) for m in members]
    return np.concatenate(sums)


def interpolate_record(
    file: MemberFile, stored: Stored, record: int, index: Ints, weight: Floats, max_bytes: int
) -> Floats:
    """The same from any record of a file."""
    blocks = read_blocks(file, stored, max_bytes, record)
    return _interpolate(blocks, file.members, *np.divmod(index, stored.columns), weight)


def _interpolate(
    blocks: Iterable[tuple[Block, Reals]], members: range, rows: Ints, columns: Ints, weight: Floats
) -> Floats:
    """A member's cells are all collected before they are summed, so blocks change no rounding."""
    terms = np.zeros((len(members), *weight.shape))
    for block, values in blocks:
        origin = block.rows.start, block.columns.start
        for member, own in enumerate(values, block.members.start - members.start):
            _collect(np.ascontiguousarray(own), *origin, rows, columns, weight, terms[member])
    return _add_up(terms.reshape(-1, weight.shape[1])).reshape(len(members), -1)


@kernel
def _collect(
    values: Reals, top: int, left: int, rows: Ints, columns: Ints, weight: Floats, terms: Floats
) -> None:
    for i in range(len(weight)):
        for k in range(weight.shape[1]):
            row, column = rows[i, k] - top, columns[i, k] - left
            if weight[i, k] and 0 <= row < values.shape[0] and 0 <= column < values.shape[1]:
                terms[i, k] = weight[i, k] * values[row, column]


@kernel
def _add_up(terms: Floats) -> Floats:
    sums = np.empty(len(terms))
    for i in range(len(terms)):
        total = 0.0
        for k in range(terms.shape[1]):
            total += terms[i, k]
        sums[i] = total
    return sums


@dataclass
class Totals:
    """What an update counted, by variable."""

    events: Counter[str] = field(default_factory=Counter)
    tallies: dict[str, Tally] = field(default_factory=dict)
    scores: dict[str, dict[str, Sums]] = field(default_factory=dict)

    def add(self, other: "Totals") -> None:
        self.events.update(other.events)
        for name, tally in other.tallies.items():
            mine = self.tallies.setdefault(name, Tally.empty(len(tally.squares)))
            self.tallies[name] = Tally(mine.counts + tally.counts, mine.squares + tally.squares)
        for name, stages in other.scores.items():
            known = self.scores.setdefault(name, {})
            known.update({stage: known.get(stage, Sums()) + sums for stage, sums in stages.items()})


def update_band(
    store: Store,
    bounds: dict[str, tuple[float, float]],
    columns: slice,
    sites: Sites,
    assimilation: Assimilation,
    truth: Store,
    verified: set[str],
) -> Totals:
    """Analyse a band of the variables in `bounds`, and score those in `verified`."""
    totals, width = Totals(), len(sites.points)
    bands = {name: store.open_band(name, columns) for name in bounds}
    slabs = [Slab(name, *band, bounds[name]) for name, band in bands.items()]

    def score(stage: str) -> None:
        for slab in slabs:
            if slab.name in verified:
                values = slab.values[..., slab.first : slab.first + width]
                true = truth.get(slab.name, Block(slice(0, 1), slice(0, values.shape[1]), columns))
                sums = score_sums(values, true[0], sites.areas)
                totals.scores.setdefault(slab.name, {})[stage] = sums

    score("forecast")
    update_columns(assimilation, sites, slabs, totals.events)
    score("analysis")
    for slab in slabs:
        store.close_band(slab.name, columns, bands[slab.name])
        totals.tallies[slab.name] = slab.tally
    return totals


def write_whole(write: Any, scratch: Path, target: Path) -> Any:
    """Call `write(path)`, and give the file its name only once it is whole and on disk."""
    temporary = scratch / f"writing-{uuid.uuid4().hex}"
    with writing_to(target):
        result = write(temporary)
        sync_file(temporary)
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary.replace(target)
    return result
