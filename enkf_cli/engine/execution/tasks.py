"""The units of work that threads and Dask workers run. Each can run again with the same result."""

import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial, reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from enkf_cli.engine.execution.inflation_field import InflationField
from enkf_cli.engine.execution.store import Shape, Store
from enkf_cli.engine.local.analyser import LocalAnalyser
from enkf_cli.engine.local.cells import Tally
from enkf_cli.engine.local.noise import add_noise
from enkf_cli.engine.local.shares import SumLimit, apply_limit
from enkf_cli.engine.local.tiles import Sites, Strip, update_columns
from enkf_cli.forecast.files.gaps import Gaps
from enkf_cli.forecast.files.read import read_blocks
from enkf_cli.forecast.files.stale import NOTHING, Extremes, extremes
from enkf_cli.forecast.layout import Block, MemberFile, Stored
from enkf_cli.inflation.additive import Noise
from enkf_cli.kernels.kernel import kernel
from enkf_cli.output.durable import sync_file
from enkf_cli.scores.truth import Sums, score_sums
from enkf_cli.support.arrays import Floats, Ints, Reals
from enkf_cli.support.disk import writing_to
from enkf_cli.support.errors import RunError


def load(
    store: Store,
    file: MemberFile,
    variables: Sequence[Stored],
    members: int,
    observed: set[str],
    max_bytes: int,
    threads: int = 1,
) -> dict[str, Gaps]:
    """Put a file's values in the store. Returns its gaps, with places for those `observed`."""

    def blocks(stored: Stored) -> Iterator[tuple[Block, Reals]]:
        home = partial(store.home, stored.name)
        for block, values in read_blocks(file, stored, max_bytes, threads=threads, home=home):
            store.put(stored.name, block, values)
            yield block, values

    return {s.name: Gaps.of(blocks(s), s, members, s.name in observed) for s in variables}


class StencilCells(NamedTuple):
    """The cells that H adds up, each array (observations, k), and the box that they span."""

    row: NDArray[np.int32]
    column: NDArray[np.int32]
    weight: Floats
    top: int
    bottom: int
    left: int
    right: int

    @classmethod
    def of(cls, index: Ints, weight: Floats, columns: int) -> "StencilCells":
        row, column = (part.astype(np.int32) for part in np.divmod(index, columns))
        used = weight != 0
        (top, bottom), (left, right) = (
            (int(part.min()), int(part.max()) + 1) for part in (row[used], column[used])
        )
        if 2 * (right - left) > columns:  # Whole rows need no copy.
            left, right = 0, columns
        return cls(row, column, np.ascontiguousarray(weight), top, bottom, left, right)


def interpolate_store(
    store: Store, stored: Stored, members: range, cells: StencilCells, max_bytes: int
) -> Floats:
    """Weighted sums of cells, (members, observations), from the store."""
    step = max(1, max_bytes // ((cells.right - cells.left) * stored.dtype.itemsize))

    def blocks(member: int) -> Iterator[tuple[Block, Reals]]:
        for top in range(cells.top, cells.bottom, step):
            rows = slice(top, min(top + step, cells.bottom))
            block = Block(slice(member, member + 1), rows, slice(cells.left, cells.right))
            yield block, store.get(stored.name, block)

    return np.concatenate([_interpolate(blocks(m), range(m, m + 1), cells) for m in members])


def interpolate_record(
    file: MemberFile, stored: Stored, record: int, cells: StencilCells, max_bytes: int
) -> Floats:
    """The same from any record of a file."""
    blocks = read_blocks(file, stored, max_bytes, record, columns=slice(cells.left, cells.right))
    return _interpolate(blocks, file.members, cells)


def _interpolate(
    blocks: Iterable[tuple[Block, Reals]], members: range, cells: StencilCells
) -> Floats:
    """A member's cells are all collected before they are summed, so blocks change no rounding."""
    products = np.zeros((len(members), *cells.weight.shape[::-1]))
    for block, values in blocks:
        origin = block.rows.start, block.columns.start
        for member, own in enumerate(values, block.members.start - members.start):
            _collect(np.ascontiguousarray(own), *origin, cells, products[member])
    return reduce(np.add, products.swapaxes(0, 1))


@kernel
def _collect(values: Reals, top: int, left: int, cells: StencilCells, products: Floats) -> None:
    rows, columns, weight = cells.row, cells.column, cells.weight
    for i in range(len(weight)):
        for k in range(weight.shape[1]):
            row, column = rows[i, k] - top, columns[i, k] - left
            if weight[i, k] and 0 <= row < values.shape[0] and 0 <= column < values.shape[1]:
                products[k, i] = weight[i, k] * values[row, column]


@dataclass
class Totals:
    """What an update counted, by variable."""

    events: Counter[str] = field(default_factory=Counter)
    tallies: dict[str, Tally] = field(default_factory=dict)
    scores: dict[str, dict[str, Sums]] = field(default_factory=dict)
    means: dict[str, Extremes] = field(default_factory=dict)  # the range of the analysis mean
    reached: set[str] = field(default_factory=set)  # by an observation, in some cell

    def add(self, other: "Totals") -> None:
        self.reached |= other.reached
        self.events.update(other.events)
        for name, tally in other.tallies.items():
            mine = self.tallies.setdefault(name, Tally.empty(len(tally.squares)))
            self.tallies[name] = Tally(mine.counts + tally.counts, mine.squares + tally.squares)
        for name, (low, high) in other.means.items():
            least, most = self.means.get(name, NOTHING)
            self.means[name] = min(least, low), max(most, high)
        for name, stages in other.scores.items():
            known = self.scores.setdefault(name, {})
            known.update({stage: known.get(stage, Sums()) + sums for stage, sums in stages.items()})


class StaticStore(NamedTuple):
    """The states of a static ensemble."""

    store: Store
    shapes: dict[str, Shape]

    def band(self, name: str, columns: slice) -> Reals | None:
        """All states of some columns; None for a variable that they lack."""
        if (shape := self.shapes.get(name)) is None:
            return None
        return self.store.get(name, Block(slice(0, shape.members), slice(0, shape.rows), columns))


def update_band(
    store: Store,
    bounds: dict[str, tuple[float, float]],
    columns: slice,
    sites: Sites,
    analyser: LocalAnalyser,
    truth: Store,
    verified: dict[str, tuple[slice, slice]],
    inflation: InflationField | None = None,
    static: StaticStore | None = None,
    limits: Sequence[SumLimit] = (),
    noise: dict[str, Noise] | None = None,
) -> Totals:
    """Analyse a band of the variables in `bounds`, and score those in `verified`.

    That gives the rows of the current time level, in the members and in the truth.
    """
    totals, width = Totals(), len(sites.points)
    bands = {name: store.open_band(name, columns) for name in bounds}
    strips = [Strip(name, *band, bounds[name], columns.start) for name, band in bands.items()]
    for strip in strips:
        strip.static = static and static.band(strip.name, columns)

    def score(stage: str) -> None:
        for strip in strips:
            if strip.name in verified:
                rows, true_rows = verified[strip.name]
                values = strip.values[:, rows, strip.first : strip.first + width]
                true = truth.get(strip.name, Block(slice(0, 1), true_rows, columns))
                sums = score_sums(values, true[0], sites.areas)
                totals.scores.setdefault(strip.name, {})[stage] = sums

    score("forecast")
    with ExitStack() as stack:
        for strip in strips:
            mean = strip.statistics[0, :, strip.first : strip.first + width]
            if inflation:
                strip.adaptive = stack.enter_context(inflation.band(strip.name, columns, mean))
        update_columns(analyser, sites, strips, totals.events)
    for strip in strips:
        if noise and strip.name in noise:
            add_noise(strip, noise[strip.name], sites.areas)
    for limit in limits:
        apply_limit(limit, {strip.name: strip for strip in strips}, sites.areas, totals.events)
    score("analysis")
    for strip in strips:
        store.close_band(strip.name, columns, bands[strip.name])
        totals.tallies[strip.name] = strip.tally
        mean, *_, observations = strip.statistics[..., strip.first : strip.first + width]
        totals.means[strip.name] = extremes([mean])
        if (observations > 0).any():
            totals.reached.add(strip.name)
    return totals


def write_whole(write: Any, scratch: Path, target: Path, sync: bool = True) -> Any:
    """Call `write(path)`, and name the file only once it is whole; with `sync`, on disk too."""
    temporary = scratch / f"writing-{uuid.uuid4().hex}"
    with writing_to(target):
        try:
            result = write(temporary)
        except RunError as error:
            raise RunError(str(error).replace(str(temporary), str(target))) from error
        if sync:
            sync_file(temporary)
        target.parent.mkdir(parents=True, exist_ok=True)
        if not target.is_dir():  # A store is whole already where its task runs again.
            temporary.replace(target)
    return result
