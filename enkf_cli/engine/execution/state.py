"""The ensemble's values during a run, and the steps that work on all of them."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from enkf_cli.engine.execution import stencils, tasks
from enkf_cli.engine.execution.inflation_field import InflationField, field_shape
from enkf_cli.engine.execution.resources import Plan
from enkf_cli.engine.execution.runners import Runner
from enkf_cli.engine.execution.scratch import ScratchStore
from enkf_cli.engine.execution.store import WHOLE, MemoryStore, Shape, Store
from enkf_cli.engine.local.analyser import LocalAnalyser
from enkf_cli.engine.local.shares import SumLimit, log_limits
from enkf_cli.engine.local.tiles import Sites
from enkf_cli.forecast.files.gaps import Gaps
from enkf_cli.forecast.files.increments import write_increments
from enkf_cli.forecast.files.write import held_by, write_analysis
from enkf_cli.forecast.layout import Block, Ensemble, Field, MemberFile, Stored
from enkf_cli.inflation.adaptive import Adaptive
from enkf_cli.inflation.additive import Noise
from enkf_cli.output.durable import sync_file
from enkf_cli.support.arrays import Bools, Floats, Ints, Reals

logger = logging.getLogger(__name__)

_MEMBERS_A_TASK, _OBSERVATIONS_A_TASK = 4, 1024

Truth = tuple[MemberFile, dict[str, Stored]]


@dataclass(frozen=True, eq=False)
class Group:
    """Variables that share their local analyses."""

    bounds: dict[str, tuple[float, float]]  # by name
    sites: Sites
    analyser: LocalAnalyser
    limits: tuple[SumLimit, ...] = ()
    noise: dict[str, Noise] | None = None  # of additive inflation


class State:
    """The forecast after `load`, and the analysis after `update`."""

    def __init__(
        self, ensemble: Ensemble, plan: Plan, runner: Runner, scratch: Path | None
    ) -> None:
        """With no scratch folder the values stay in memory, whatever the plan."""
        self._ensemble, self._plan, self._runner, self._scratch = ensemble, plan, runner, scratch
        self.store = self._new_store("ensemble", plan.shapes, ensemble.files)
        self._truth: Store = MemoryStore({})
        self._verified: dict[str, tuple[slice, slice]] = {}
        self.gaps: dict[str, Gaps] = {}
        self.inflation: InflationField | None = None

    def load(self, observed: set[str], truth: Truth | None) -> None:
        """Read every member, and the truth. `observed` names the variables that H will ask for."""
        variables = [field.stored for field in self._ensemble.fields.values()]
        members, size = self._ensemble.size, self._plan.block_bytes
        work = [
            partial(tasks.load, self.store, f, variables, members, observed, size, self._threads())
            for f in self._ensemble.files
        ]
        if truth:
            file, stored = truth
            shapes = {
                n: self._plan.shapes[n]._replace(members=1, rows=s.rows, dtype=s.dtype)
                for n, s in stored.items()
            }
            self._truth, fields = self._new_store("truth", shapes, [file]), self._ensemble.fields
            self._verified = {
                n: (fields[n].stored.current_rows, s.current_rows) for n, s in stored.items()
            }
            work.append(partial(tasks.load, self._truth, file, [*stored.values()], 1, set(), size))
        for number, found in enumerate(self._runner.run("Reading", work, len(work))):
            for name, gaps in found.items() if number < len(self._ensemble.files) else ():
                self.gaps[name] = self.gaps[name] + gaps if name in self.gaps else gaps
        for variable in variables:
            self.gaps[variable.name].require_values(variable, self._ensemble)

    def load_inflation(self, method: Adaptive, found: Iterable[tuple[str, Block, Floats]]) -> None:
        """Keep the factors of adaptive inflation beside the values."""
        fields, plan = self._ensemble.fields, self._plan
        shapes = {name: field_shape(s) for name, s in plan.shapes.items() if fields[name].analysed}
        store = self._new_store("inflation", shapes, self._ensemble.files[:1])
        self.inflation = InflationField(method, store, shapes, plan.block_bytes)
        self.inflation.load(found)

    def beside(self, name: str, ensemble: Ensemble, observed: set[str]) -> "State":
        """Load another ensemble on the same grids, cut into the same bands."""
        shapes = {
            n: self._plan.shapes[n]._replace(
                dtype=field.stored.dtype, members=ensemble.size, rows=field.stored.rows
            )
            for n, field in ensemble.fields.items()
        }
        if scratch := self._scratch and self._scratch / name:
            scratch.mkdir(exist_ok=True)
        other = State(ensemble, replace(self._plan, shapes=shapes), self._runner, scratch)
        other.load(observed, None)
        return other

    @property
    def analysed(self) -> list[Stored]:
        """The variables that an update changes."""
        return [field.stored for field in self._ensemble.fields.values() if field.analysed]

    @property
    def workers(self) -> int:
        """The threads that it has had. A cluster may have grown since the plan."""
        return self._runner.workers

    def fetch(self, name: str, block: Block) -> Reals:
        """Values of a variable."""
        return self.store.get(name, block)

    def missing(self, field: Field) -> Bools | None:
        """(rows, columns), true where any member of an observed variable lacks a value."""
        return self.gaps[field.name].cells(field.stored)

    def interpolate(self, field: Field, index: Ints, weight: Floats, record: int) -> Floats:
        """Weighted sums of cells of a record, (observations, members)."""
        stored, size = field.stored, self._ensemble.size
        values = np.empty((len(index), size))
        held = record == stored.record and field.name in self._ensemble.fields
        if held and (whole := self.store.home(field.name, WHOLE)) is not None:
            step = max(_OBSERVATIONS_A_TASK, -(-len(index) // self._runner.workers))
            rows = [slice(first, first + step) for first in range(0, len(index), step)]
            fill = partial(stencils.interpolate_array, whole)
            shares = [partial(fill, index[own], weight[own], values[own]) for own in rows]
            list(self._runner.run("Observing", shares, len(shares)))
            return values
        stencil = stencils.StencilCells.of(index, weight, stored.columns), self._plan.block_bytes
        if held:
            step = min(_MEMBERS_A_TASK, -(-size // self._runner.workers))
            parts = [range(first, min(first + step, size)) for first in range(0, size, step)]
            from_store = partial(stencils.interpolate_store, self.store, stored)
            work = [partial(from_store, part, *stencil) for part in parts]
        else:
            files = self._ensemble.files
            parts = [file.members for file in files]
            work = [
                partial(stencils.interpolate_record, f, stored, record, *stencil) for f in files
            ]
        for part, sums in zip(parts, self._runner.run("Observing", work, len(work)), strict=True):
            values[:, part.start : part.stop] = sums
        return values

    def update(self, groups: Sequence[Group], static: "State | None" = None) -> tasks.Totals:
        """Analyse every band of every group. `static` holds a static ensemble."""
        states = tasks.StaticStore(static.store, static._plan.shapes) if static else None
        bands = [
            (g, band) for g in groups for band in self._plan.shapes[next(iter(g.bounds))].bands()
        ]

        def work() -> Iterator[Callable[[], tasks.Totals]]:
            for group, columns in bands:
                sites, analyser = group.sites.take(columns), group.analyser
                if self._runner.remote:
                    analyser = analyser.near(sites.searched(analyser.learner is not None))
                job = group.bounds, columns, sites, analyser, self._truth, self._verified
                noise = {name: own.take(columns) for name, own in (group.noise or {}).items()}
                beside = self.inflation, states, group.limits, noise
                yield partial(tasks.update_band, self.store, *job, *beside)

        totals = tasks.Totals()
        for part in self._runner.run("Updating", work(), len(bands)):
            totals.add(part)
        log_limits(self._ensemble, [limit for g in groups for limit in g.limits], totals.events)
        self.store = self.store.updated()
        if self.inflation:
            self.inflation.store = self.inflation.store.updated()
        return totals

    def write(
        self,
        folder: Path,
        variables: Sequence[Stored],
        history: str,
        others: dict[Path, Callable[[Path], Any]],
        after_others: Callable[[], None] | None = None,
    ) -> None:
        """Write `others` by their writers, and a copy of each file with `variables` analysed.

        It uses up the values: the system's cache of the new files takes over their memory.
        """
        writers = dict(others)
        after = dict.fromkeys(list(others)[-1:], after_others) if after_others else {}
        for file in self._ensemble.every_file:
            after[folder / file.name] = partial(self.store.forget, file.members.start)
            writers[folder / file.name] = partial(
                write_analysis,
                file,
                variables=variables,
                fetch=self.store.get,
                history=history,
                max_bytes=self._plan.block_bytes,
                threads=self._threads(),
            )
        self._write_all(writers, after)

    def write_increments(self, folder: Path, analyses: Path, history: str) -> None:
        """Write the difference between the files that `write` left in `analyses` and their own."""
        ensemble = self._ensemble
        variables = [field.stored for field in ensemble.fields.values() if field.analysed]
        settings = variables, [r.name for r in ensemble.references], history, self._plan.block_bytes
        self._write_all(
            {
                folder / file.name: partial(write_increments, file, analyses / file.name, *settings)
                for file in ensemble.every_file
                if held_by(file, variables)
            }
        )

    def _threads(self) -> int:
        """For each file's chunks, where there are fewer files than workers."""
        return (
            1 if self._runner.remote else max(1, self._runner.workers // len(self._ensemble.files))
        )

    def _write_all(
        self,
        writers: dict[Path, Callable[[Path], Any]],
        after: dict[Path, Callable[[], None]] | None = None,
    ) -> None:
        """`after` has what to call once a file, and all before it, are whole."""
        assert self._scratch is not None
        remote, messages = self._runner.remote, list[tuple[int, str]]()
        work = [partial(tasks.write_whole, w, self._scratch, p, remote) for p, w in writers.items()]
        for path, said in zip(writers, self._runner.run("Writing", work, len(work)), strict=True):
            messages += said or ()
            if after and (call := after.get(path)):
                call()
            if not remote:  # This thread waits for the disk, and the workers go on.
                sync_file(path)
        for level, message in dict.fromkeys(messages):
            logger.log(level, "%s", message)

    def _new_store(self, name: str, shapes: dict[str, Shape], files: list[MemberFile]) -> Store:
        if self._scratch is None or not self._plan.out_of_core:
            return MemoryStore(shapes)
        (self._scratch / name).mkdir(exist_ok=True)
        firsts = [file.members.start for file in files]
        return ScratchStore(self._scratch / name, shapes, firsts, repeatable=self._runner.remote)
