"""The units of work that threads and Dask workers run. Each can run again with the same result."""

import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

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
from enkf_cli.output.durable import sync_file
from enkf_cli.scores.truth import Sums, score_sums
from enkf_cli.support.arrays import Reals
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
