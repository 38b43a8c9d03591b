"""The Dask graph of a group's update, with one task for each box of columns."""

import math
import sys
import uuid
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate, product
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from enkf_cli.engine.lazy.arrays import Box, LazyField, spans
from enkf_cli.engine.lazy.boxes import FORECAST, BoxUpdate, Input
from enkf_cli.engine.local.analyser import LocalAnalyser

Chunks = tuple[tuple[int, ...], ...]


class GroupGraph:
    """`make(box, inputs)` gives a box's task, which may hold about `most` bytes of values."""

    def __init__(
        self,
        fields: Sequence[tuple[str, LazyField]],
        analyser: LocalAnalyser,
        make: Callable[[Box, list[Input]], BoxUpdate],
        most: int,
    ) -> None:
        self._fields, self._name = fields, f"enkf-update-{uuid.uuid4().hex}"
        self._cut, held = _cut(fields, most)
        self.boxes = list(product(*map(spans, self._cut)))
        roomy, remote = 2 * held <= most, _has_cluster()
        self._arrays = [
            _aligned(own.raw, self._cut)
            if remote or 2 * own.raw.nbytes <= most or (roomy and _fits(own.raw, self._cut))
            else None
            for _, own in fields
        ]
        shared = f"enkf-observations-{uuid.uuid4().hex}"
        self._tasks: dict[Any, Any] = {shared: (partial(_same, analyser),)}
        for number, index in enumerate(np.ndindex(*map(len, self._cut))):
            box, inputs, pieces = self.boxes[number], [], []
            for (role, own), array in zip(fields, self._arrays, strict=True):
                part = own.raw[..., *box] if array is None else None
                leading = own.raw.chunks[: own.raw.ndim - len(box)]
                whole = ((side.stop - side.start,) for side in box)
                chunks = (*leading, *whole) if part is None else part.chunks
                inputs.append(Input(role, own.meaning, own.raw.dtype, chunks, part))
                places = np.ndindex(*map(len, leading))
                pieces.append([] if array is None else [(array.name, *p, *index) for p in places])
            self._tasks[self._name, number] = (make(box, inputs), shared, *pieces)

    def analyses(self) -> dict[str, Any]:
        """Each variable's analysis. Its chunks are the forecast's, but for those of the columns."""
        found = {}
        for own in (own for role, own in self._fields if role == FORECAST):
            variable, leading = own.meaning.stored.name, own.raw.chunks[: -len(self._cut) or None]
            tasks = [
                (partial(_piece, variable, place), (self._name, number))
                for place in product(*map(spans, leading))
                for number in range(len(self.boxes))
            ]
            found[variable] = self._array(tasks, (*leading, *self._cut), own.raw.dtype)
        return found

    def summaries(self) -> Any:
        """A Dask array of what the task of each box gives."""
        tasks = [(_wrapped, (self._name, number)) for number in range(len(self.boxes))]
        return self._array(tasks, ((1,) * len(tasks),), object)

    def _array(self, tasks: Sequence[Any], chunks: Chunks, dtype: Any) -> Any:
        """`tasks` make its chunks, in C order."""
        name = f"enkf-analysis-{uuid.uuid4().hex}"
        keys = ((name, *index) for index in np.ndindex(*map(len, chunks)))
        needed = [array for array in self._arrays if array is not None]
        update = HighLevelGraph.from_collections(self._name, self._tasks, needed)
        layers: dict[str, Any] = {**update.layers, name: dict(zip(keys, tasks, strict=True))}
        graph = HighLevelGraph(layers, {**update.dependencies, name: {self._name}})
        return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def _cut(fields: Sequence[tuple[str, LazyField]], most: int) -> tuple[Chunks, int]:
    """The columns' chunks in the largest variable, cut where too large; and a box's bytes."""
    largest = max((own for role, own in fields if role == FORECAST), key=lambda f: f.raw.nbytes)
    sizes = list(largest.meaning.stored.column_dims.values())
    cut = [tuple(filter(None, c)) for c in largest.raw.chunks[largest.raw.ndim - len(sizes) :]]
    column = sum(own.raw.size * own.meaning.stored.dtype.itemsize for _, own in fields)
    column //= math.prod(sizes)
    for axis, size in enumerate(sizes):
        widest = max(cut[axis])
        fitting = max(1, most // (column * math.prod(map(max, cut)) // widest))
        if fitting < widest:
            step = math.ceil(widest / math.ceil(widest / fitting))
            cut[axis] = tuple(min(step, size - start) for start in range(0, size, step))
    return tuple(cut), column * math.prod(map(max, cut))


def _fits(array: Any, cut: Chunks) -> bool:
    """Whether each chunk serves one box. Dask would keep any other until its last box is done."""
    pairs = zip(array.chunks[array.ndim - len(cut) :], cut, strict=True)
    return all(set(accumulate(own)) >= set(accumulate(boxes)) for own, boxes in pairs)


def _aligned(array: Any, cut: Chunks) -> Any:
    return array.rechunk((*array.chunks[: array.ndim - len(cut)], *cut), method="tasks")


def _has_cluster() -> bool:
    """Its workers hold the chunks between them, or spill them, so none need be read twice."""
    if "distributed" not in sys.modules:
        return False
    from distributed import default_client

    try:
        default_client()
    except ValueError:
        return False
    return True


def _same(value: Any) -> Any:
    return value


def _piece(variable: str, place: Box, analyses: dict[str, Any]) -> Any:
    return analyses[variable][place]


def _wrapped(value: Any) -> Any:
    array = np.empty(1, object)
    array[0] = value
    return array
