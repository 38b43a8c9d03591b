from types import SimpleNamespace

import numpy as np
import pytest

from enkf_cli.engine.execution import stencils
from enkf_cli.engine.execution.store import WHOLE, MemoryStore, Shape
from enkf_cli.forecast.layout import Block


def filled(members, rows, columns):
    store = MemoryStore({"t": Shape(np.dtype("f4"), members, rows, columns, columns)})
    values = np.random.default_rng(0).random((members, rows, columns), np.float32)
    store.put("t", WHOLE, values)
    return store, values


def test_members_that_are_given_up_cannot_be_read_and_the_others_stay_whole():
    store, values = filled(4, 1, 1_300_001)  # Each spans huge pages, and ends inside one.
    for gone in range(1, 4):
        store.forget(gone)
        np.testing.assert_array_equal(
            store.get("t", WHOLE._replace(members=slice(gone, 4))), values[gone:]
        )
        with pytest.raises(RuntimeError, match="given up"):
            store.get("t", Block(slice(gone - 1, gone), slice(0, 1), slice(0, 9)))


@pytest.mark.parametrize("members", [1, 8, 11])
def test_h_has_the_bits_of_numpy_from_memory_and_from_blocks(members):
    (store, values), rng = filled(members, 5, 7), np.random.default_rng(1)
    index, weight = rng.integers(1, 35, (50, 8)), rng.random((50, 8))
    index[::3, 2], weight[::3, 2] = 0, 0  # A weight of zero may point at a missing value.
    products = weight[..., None] * values.reshape(members, -1).T[index]
    expected = sum(products.swapaxes(0, 1))
    store.home("t", WHOLE)[:, 0, 0] = np.nan

    sums = np.empty((50, members))
    stencils.interpolate_array(store.get("t", WHOLE), index, weight, sums)
    np.testing.assert_array_equal(sums, expected)
    cells, stored = (
        stencils.StencilCells.of(index, weight, 7),
        SimpleNamespace(name="t", dtype=values.dtype),
    )
    np.testing.assert_array_equal(
        stencils.interpolate_store(store, stored, range(members), cells, 60), expected
    )
