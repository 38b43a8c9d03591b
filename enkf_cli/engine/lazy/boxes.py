"""The task that updates one box of columns: all members and rows of a group's variables."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, NamedTuple, cast

import dask
import numpy as np
from dask.core import flatten
from threadpoolctl import threadpool_limits

from enkf_cli.engine.execution.failures import numerical_failures
from enkf_cli.engine.execution.inflation_field import InflationField, field_shape
from enkf_cli.engine.execution.store import WHOLE, MemoryStore, Shape
from enkf_cli.engine.execution.tasks import StaticStore, Totals, update_band
from enkf_cli.engine.lazy.arrays import Box, Meaning, flat, spans
from enkf_cli.engine.local.analyser import LocalAnalyser
from enkf_cli.engine.local.shares import SumLimit
from enkf_cli.engine.local.tiles import Sites
from enkf_cli.inflation.adaptive import Adaptive
from enkf_cli.inflation.additive import Noise
from enkf_cli.support.arrays import Ints, Reals

FORECAST, STATIC, TRUTH = ROLES = "forecast", "static", "truth"


class Input(NamedTuple):
    """A variable's part of a box."""

    role: str
    meaning: Meaning
    dtype: np.dtype[Any]  # of its numbers
    chunks: tuple[tuple[int, ...], ...]
    own: Any = None  # its Dask array, where the task reads it by itself

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(sum, self.chunks))


class Summary(NamedTuple):
    """What the report needs of a box."""

    totals: Totals
    factors: dict[str, Reals]  # λ and σ of adaptive inflation
    cells: dict[str, Reals]  # (members, cells) of those that were asked for


@dataclass(frozen=True, eq=False)
class BoxUpdate:
    """Called, it gives each variable's analysis; or with `wanted`, only a `Summary`."""

    box: Box
    inputs: list[Input]
    bounds: dict[str, tuple[float, float]]
    limits: Sequence[SumLimit]
    sites: Sites
    noise: dict[str, Noise]
    adaptive: Adaptive | None
    factors: dict[str, Reals]
    verified: dict[str, tuple[slice, slice]]
    wanted: dict[str, tuple[Ints, Ints]] | None  # rows, and columns of the box

    def __call__(self, analyser: LocalAnalyser, *pieces: Sequence[Any]) -> Any:
        """`pieces` holds the chunks of each input, in C order."""
        width = len(self.sites.points)
        shapes: dict[str, dict[str, Shape]] = {role: {} for role in ROLES}
        for each in self.inputs:
            stored = each.meaning.stored
            shape = Shape(stored.dtype, each.shape[0], stored.rows, width, width)
            shapes[each.role][stored.name] = shape
        stores = {role: MemoryStore(own) for role, own in shapes.items()}
        filled = [
            _Filled(each, self.box, stores[each.role], own)
            for each, own in zip(self.inputs, pieces, strict=True)
        ]
        store, inflation = stores[FORECAST], self._inflation(shapes[FORECAST])
        with _one_blas_thread(), numerical_failures():
            near = analyser.near(self.sites.searched(analyser.learner is not None))
            job = self.bounds, slice(0, width), self.sites, near, stores[TRUTH], self.verified
            static = StaticStore(stores[STATIC], shapes[STATIC])
            totals = update_band(store, *job, inflation, static, self.limits, self.noise)
        if self.wanted is None:
            return {each.name: each.restored() for each in filled if each.role == FORECAST}
        return Summary(
            totals,
            {name: inflation.store.get(name, WHOLE) for name in self.factors if inflation},
            {name: store.get(name, WHOLE)[:, *cells] for name, cells in self.wanted.items()},
        )

    def _inflation(self, shapes: Mapping[str, Shape]) -> InflationField | None:
        if self.adaptive is None:
            return None
        own = {name: field_shape(shapes[name]) for name in self.factors}
        store = MemoryStore(own)
        for name, values in self.factors.items():
            store.put(name, WHOLE, values)
        return InflationField(self.adaptive, store, own, 0)


class _Filled:
    """An input, decoded into its place in a store."""

    def __init__(self, source: Input, box: Box, store: MemoryStore, pieces: Sequence[Any]) -> None:
        self._source, stored = source, source.meaning.stored
        self.name, self.role = stored.name, source.role
        self._values = store.home(self.name, WHOLE).reshape(source.shape)
        cells = np.arange(stored.rows)[:, None], flat(box, stored.column_dims)
        self._masked = source.meaning.masked(*cells).reshape(source.shape[1:])
        self._hidden: list[tuple[Any, ...]] = []
        takers = [partial(self._take, place) for place in product(*map(spans, source.chunks))]
        if source.own is not None:
            _stream(source.own, takers)
        for take, piece in zip(takers, pieces, strict=False):
            take(piece)

    def _take(self, place: Box, piece: Any) -> None:
        members, cells = place[0], cast(Any, (*place[1:], ...))
        for member, raw in enumerate(np.asarray(piece), members.start):
            home = self._values[member, ...][cells]
            home[...] = self._source.meaning.values(raw, self._masked[cells])
            if self.role == FORECAST and (hidden := np.isnan(home) & ~np.isnan(raw)).any():
                self._hidden.append((home, np.packbits(hidden), np.asarray(raw)[hidden]))

    def restored(self) -> Any:
        """The analysis, with the forecast's own numbers where it is masked or missing."""
        for home, bits, numbers in self._hidden:
            home[np.unpackbits(bits, count=home.size).view(bool).reshape(home.shape)] = numbers
        return self._values.astype(self._source.dtype, copy=False)


def _stream(array: Any, takers: Sequence[Callable[[Any], None]]) -> None:
    """Compute an array on this thread, and hold one of its chunks at a time."""
    keys = list(flatten(array.__dask_keys__()))
    graph = dict(array.__dask_optimize__(array.__dask_graph__(), keys))
    tasks = {("enkf-take", n): pair for n, pair in enumerate(zip(takers, keys, strict=True))}
    dask.get(graph | tasks, list(tasks))


_limits, _guard, _running = ExitStack(), threading.Lock(), 0


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """The process is the caller's, so the limit lasts only while some box is being updated."""
    global _running
    with _guard:
        if not _running:
            import scipy.linalg  # noqa: F401  # Its BLAS must be loaded before it can be limited.

            _limits.enter_context(threadpool_limits(1, user_api="blas"))
        _running += 1
    try:
        yield
    finally:
        with _guard:
            _running -= 1
            if not _running:
                _limits.close()
