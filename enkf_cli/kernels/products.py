"""Small dense linear algebra, for matrices whose size is padded to a multiple of BLOCK."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from enkf_cli.kernels.folders import processor
from enkf_cli.kernels.kernel import inner, kernel
from enkf_cli.kernels.lanes import LanesType, function, pointer, repeated, root
from enkf_cli.kernels.vectors import (
    LANES,
    fma,
    fms,
    four_sites,
    load,
    load_apart,
    splat,
    store,
    store_apart,
)
from enkf_cli.support.arrays import Floats, Ints
from enkf_cli.support.workspace import workspace

BLOCK = 2 * LANES
_ROW = LanesType(BLOCK)
# Rows of a block. Eight registers of sums keep the multipliers busy, and with AVX-512 one is a row.
_HEIGHT = 8 if "+avx512f" in processor()[1].split(",") else 4


def padded(size: int) -> int:
    """The size rounded up to a multiple of BLOCK."""
    return -(-size // BLOCK) * BLOCK


@intrinsic
def _block(typing: Any, a: Any, steps: Any, b: Any, c: Any, places: Any, add: Any) -> Any:
    """One block of `product`, given (step_i, step_k, depth) and (i, j, n)."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        step_i, step_k, depth = cgutils.unpack_tuple(builder, args[1])
        i, j, n = cgutils.unpack_tuple(builder, args[4])
        rows = [builder.add(i, i.type(r)) for r in range(_HEIGHT)]

        def address(which: int, kind: Any, row: Any, step: Any, column: Any) -> Any:
            place = args[which], builder.add(builder.mul(row, step), column)
            return pointer(context, builder, signature.args[which], place, kind)

        targets = [address(3, _ROW, row, n, j) for row in rows]
        zero = context.get_value_type(_ROW)(None)
        sums = [cgutils.alloca_once_value(builder, zero) for _ in rows]
        with builder.if_then(args[5]):
            for target, total in zip(targets, sums, strict=True):
                builder.store(builder.load(target, align=8), total)
        with cgutils.for_range(builder, depth) as loop:
            right = builder.load(address(2, _ROW, loop.index, n, j), align=8)
            for row, total in zip(rows, sums, strict=True):
                left = address(0, types.f8, row, step_i, builder.mul(loop.index, step_k))
                terms = repeated(builder, builder.load(left), BLOCK), right, builder.load(total)
                builder.store(function("fmuladd")(builder, *terms), total)
        for target, total in zip(targets, sums, strict=True):
            builder.store(builder.load(total), target, align=8)

    three = types.UniTuple(types.intp, 3)
    return types.void(a, three, b, c, three, types.boolean), emit


@inner
def product(
    a: Floats, step_i: int, step_k: int, b: Floats, depth: int, c: Floats, add: bool, lower: bool
) -> None:
    """c[i, j] = Σ a(i, k) b[k, j] over k < depth, where a(i, k) lies at i·step_i + k·step_k.

    With `add` the sum is added to c. With `lower`, blocks above the diagonal are left out.
    The sums of a block stay in registers, and each is made in the order of k.
    """
    n = c.shape[1]
    for i in range(0, n, _HEIGHT):
        for j in range(0, i + _HEIGHT if lower else n, BLOCK):
            _block(a, (step_i, step_k, depth), b, c, (i, j, n), add)


@inner
def multiply(a: Floats, b: Floats, c: Floats) -> None:
    """c = ab."""
    n = len(c)
    product(a, n, 1, b, n, c, False, False)


@inner
def invert(a: Floats, swaps: Ints) -> None:
    """Replace a by its inverse: Gauss–Jordan elimination with row pivoting."""
    n = len(a)
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if abs(a[i, k]) > abs(a[best, k]):
                best = i
        swaps[k] = best
        scale = 1 / a[best, k]
        a[best, k] = 1.0
        for j in range(0, n, LANES):
            pivot_row = load(a, best * n + j) * splat(scale)
            store(a, best * n + j, load(a, k * n + j))
            store(a, k * n + j, pivot_row)
        for i in range(n):
            if i != k:
                factor = -a[i, k]
                for j in range(0, n, LANES):
                    store(a, i * n + j, fma(splat(factor), load(a, k * n + j), load(a, i * n + j)))
                a[i, k] = factor * scale
    for k in range(n - 1, -1, -1):
        if swaps[k] != k:
            for i in range(n):
                a[i, k], a[i, swaps[k]] = a[i, swaps[k]], a[i, k]


def solve_shifted(matrices: Floats, vectors: Floats) -> Floats:
    """(I + C)⁻¹b for each symmetric C, from its lower triangle, by Cholesky's method."""
    n, solutions = vectors.shape[1], np.empty(vectors.shape)
    _solve_shifted(matrices, vectors, solutions, *workspace((n + 1, n, LANES)))
    return solutions


@kernel
def _solve_shifted(matrices: Floats, vectors: Floats, solutions: Floats, low: Floats) -> None:
    sites, n = vectors.shape
    for first in range(0, sites, LANES):
        lines = four_sites(first, sites, n)
        for i in range(n):
            store(low, (n * n + i) * LANES, load_apart(vectors, lines, i))
        solve_four(matrices, four_sites(first, sites, n * n), low)
        for i in range(n):
            store_apart(solutions, lines, i, load(low, (n * n + i) * LANES))


@inner
def solve_four(matrices: Floats, starts: tuple[int, ...], low: Floats) -> None:
    """The same for four matrices. The last row of `low`, (n + 1, n, LANES), is b and then the
    solution; the others get the factor, with its diagonal inverted."""
    n, one = low.shape[1], splat(1.0)
    size, width = n * LANES, matrices.shape[2]
    for j in range(n):
        scale = one
        for i in range(j, n + 1):
            at = i * size + j * LANES
            rest = load_apart(matrices, starts, i * width + j) if i < n else load(low, at)
            for k in range(0, j * LANES, LANES):
                rest = fms(load(low, i * size + k), load(low, j * size + k), rest)
            if i == j:
                scale = one / root(rest + one)
            store(low, at, scale if i == j else rest * scale)
    for i in range(n - 1, -1, -1):
        x = load(low, n * size + i * LANES) * load(low, i * size + i * LANES)
        store(low, n * size + i * LANES, x)
        for k in range(0, i * LANES, LANES):
            store(low, n * size + k, fms(load(low, i * size + k), x, load(low, n * size + k)))
