"""The ensemble as Dask arrays. It keeps no values but those of the cells that H has read."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path
from typing import Any

import dask
import numpy as np

from enkf_cli.engine.execution.inflation_field import InflationField, field_shape
from enkf_cli.engine.execution.resources import Plan
from enkf_cli.engine.execution.runners import Runner
from enkf_cli.engine.execution.state import Group, State, Truth
from enkf_cli.engine.execution.store import WHOLE, MemoryStore, Store
from enkf_cli.engine.execution.tasks import Totals
from enkf_cli.engine.lazy.arrays import Box, LazyField, flat
from enkf_cli.engine.lazy.boxes import FORECAST, STATIC, TRUTH, BoxUpdate, Input
from enkf_cli.engine.lazy.graph import GroupGraph
from enkf_cli.engine.local.shares import log_limits
from enkf_cli.forecast.files.read import read_dry
from enkf_cli.forecast.files.zeros import sampled_rows
from enkf_cli.forecast.layout import Block, Ensemble, Field
from enkf_cli.inflation.adaptive import Adaptive
from enkf_cli.support.arrays import Floats, Ints, Reals

_BOX_BYTES = 200_000_000  # with no cap on memory
_COPIES_A_WORKER = 2  # of a box: the one that it updates, and one that waits to be written
_ROWS_BYTES = 50_000_000


class LazyState(State):
    """`analyses` computes nothing. `update` runs every box for its totals, and keeps no field."""

    def __init__(
        self,
        ensemble: Ensemble,
        plan: Plan,
        runner: Runner,
        scratch: Path | None,
        memory: int | None = None,
    ) -> None:
        super().__init__(ensemble, replace(plan, shapes={}), runner, None)
        self._plan, self._memory = plan, memory
        self._forecast = {
            name: LazyField.of(ensemble.files[0], field.stored, field.stored.record)
            for name, field in ensemble.fields.items()
        }
        self._current = dict(self._forecast)  # after `update`, the analysis
        self._true: dict[str, LazyField] = {}
        self._known: dict[str, tuple[Ints, Reals]] = {}  # sorted cells, and (members, cells)
        self._rows: tuple[str, range, dict[int, Reals]] = "", range(0), {}
        self._adaptive: Adaptive | None = None
        self._factors: Store = MemoryStore({})  # of adaptive inflation, before the update

    def load(self, observed: set[str], truth: Truth | None) -> None:
        """Read every chunk once, for its gaps and its range."""
        fields = self._forecast
        surveys = dask.compute(*(own.survey(name in observed) for name, own in fields.items()))
        for (name, own), survey in zip(fields.items(), surveys, strict=True):
            self.gaps[name] = own.gaps(survey)
            self.gaps[name].require_values(own.meaning.stored, self._ensemble)
        for name, stored in truth[1].items() if truth else ():
            assert truth is not None
            self._true[name] = LazyField.of(truth[0], stored, stored.record)
            self._verified[name] = fields[name].meaning.stored.current_rows, stored.current_rows

    def load_inflation(self, method: Adaptive, found: Iterable[tuple[str, Block, Floats]]) -> None:
        self._adaptive, self.inflation = method, self._new_inflation(method)
        self.inflation.load(found)
        self._factors = self.inflation.store

    def beside(self, name: str, ensemble: Ensemble, observed: set[str]) -> "LazyState":
        other = LazyState(ensemble, self._plan, self._runner, None, self._memory)
        other.load(observed, None)
        return other

    def fetch(self, name: str, block: Block) -> Reals:
        """One of the `sampled_rows` of a member. The rest, and more members, are read with it."""
        own, member = self._current[name], block.members.start
        if name != self._rows[0] or member not in self._rows[1]:
            stored = own.meaning.stored
            rows = sampled_rows(stored)
            count = _ROWS_BYTES // (len(rows) * stored.columns * stored.dtype.itemsize)
            stop = member + (max(count, 1) if member else 1)
            self._rows = name, range(member, stop), own.rows(slice(member, stop), rows)
        return self._rows[2][block.rows.start][member - self._rows[1].start][None, None]

    def interpolate(self, field: Field, index: Ints, weight: Floats, record: int) -> Floats:
        """The products and their order are those of stencils.py."""
        used = weight != 0
        cells, places = np.unique(index[used], return_inverse=True)
        place = np.zeros(index.shape, np.int64)
        place[used] = places
        if not len(cells):
            return np.zeros((len(index), self._ensemble.size))
        values = self._cells(field, cells, record).T
        with np.errstate(invalid="ignore"):
            products = (
                np.where(used[:, k, None], weight[:, k, None].astype(float) * values[at], 0.0)
                for k, at in enumerate(place.T)
            )
            return np.ascontiguousarray(reduce(np.add, products))

    def analyses(self, groups: Sequence[Group], static: State | None) -> dict[str, Any]:
        """Each analysed variable, as (members, row dimensions, column dimensions)."""
        graphs = [self._graph(group, static, summarising=False) for group in groups]
        return {name: array for graph in graphs for name, array in graph.analyses().items()}

    def update(self, groups: Sequence[Group], static: State | None = None) -> Totals:
        """The cells that H has read of the forecast are kept of the analysis."""
        graphs = [self._graph(group, static, summarising=True) for group in groups]
        results = dask.compute(*(graph.summaries() for graph in graphs))
        totals = Totals()
        inflation = self._new_inflation(self._adaptive) if self._adaptive else None
        for group, graph, summaries in zip(groups, graphs, results, strict=True):
            for box, summary in zip(graph.boxes, summaries, strict=True):
                totals.add(summary.totals)
                for name, values in summary.cells.items():
                    self._known[name][1][:, self._within(name, box)[0]] = values
                for name, values in summary.factors.items():
                    assert inflation is not None
                    inflation.store.get(name, WHOLE)[..., self._columns(group, box)] = values
        for name, array in self.analyses(groups, static).items():
            self._current[name] = replace(self._forecast[name], raw=array)
        self.inflation = inflation
        log_limits(self._ensemble, [limit for g in groups for limit in g.limits], totals.events)
        return totals

    def _cells(self, field: Field, cells: Ints, record: int) -> Reals:
        """(members, cells) of a record."""
        stored, file = field.stored, self._ensemble.files[0]
        if record != stored.record or field.name not in self._current:
            values = LazyField.of(file, stored, record).at(cells)
            if (wet_dry := stored.wet_dry) and wet_dry.time_dim and record != wet_dry.record:
                values[read_dry(file, wet_dry, record)[:, cells % stored.columns]] = np.nan
            return values
        nothing = cells[:0], np.empty((self._ensemble.size, 0), stored.dtype)
        known, values = self._known.get(field.name, nothing)
        if len(new := np.setdiff1d(cells, known, assume_unique=True)):
            order = np.argsort(known := np.concatenate([known, new]))
            values = np.hstack([values, self._current[field.name].at(new)])
            self._known[field.name] = known, values = known[order], values[:, order]
        return values[:, np.searchsorted(known, cells)]

    def _graph(self, group: Group, static: State | None, summarising: bool) -> GroupGraph:
        held = {
            FORECAST: self._forecast,
            STATIC: static._forecast if isinstance(static, LazyState) else {},
            TRUTH: self._true if summarising else {},
        }
        fields = [(role, own[n]) for role, own in held.items() for n in group.bounds if n in own]
        cap = self._memory and self._memory // (_COPIES_A_WORKER * self._plan.workers)
        make = partial(self._task, group, summarising)
        return GroupGraph(fields, group.analyser, make, cap or _BOX_BYTES)

    def _task(self, group: Group, summarising: bool, box: Box, inputs: list[Input]) -> BoxUpdate:
        columns, names = self._columns(group, box), group.bounds
        learning = names if self._adaptive else ()
        wanted = [name for name in names if name in self._known]
        return BoxUpdate(
            box,
            inputs,
            group.bounds,
            group.limits,
            group.sites.take(columns),
            {name: own.take(columns) for name, own in (group.noise or {}).items()},
            self._adaptive,
            {name: self._factors.get(name, WHOLE)[..., columns] for name in learning},
            self._verified if summarising else {},
            {name: self._within(name, box)[1] for name in wanted} if summarising else None,
        )

    def _columns(self, group: Group, box: Box) -> Ints:
        return flat(box, self._ensemble.fields[next(iter(group.bounds))].stored.column_dims)

    def _within(self, name: str, box: Box) -> tuple[Ints, tuple[Ints, Ints]]:
        """Which of the known cells lie in a box; and their rows, and their columns of the box."""
        stored, cells = self._ensemble.fields[name].stored, self._known[name][0]
        columns, starts = flat(box, stored.column_dims), np.arange(stored.rows) * stored.columns
        ends = np.searchsorted(cells, starts[:, None] + [columns[0], columns[-1] + 1])
        near = np.concatenate([np.arange(*pair) for pair in ends])
        row, column = np.divmod(cells[near], stored.columns)
        place = np.asarray(np.searchsorted(columns, column))
        inside = columns[place] == column
        return near[inside], (row[inside], place[inside])

    def _new_inflation(self, method: Adaptive) -> InflationField:
        shapes = {s.name: field_shape(self._plan.shapes[s.name]) for s in self.analysed}
        return InflationField(method, MemoryStore(shapes), shapes, self._plan.block_bytes)
