"""Small dense linear algebra, for matrices whose size is padded to a multiple of BLOCK."""

import numpy as np

from enkf_cli.kernels.kernel import kernel
from enkf_cli.kernels.vectors import LANES, fma, load, load_splat, splat, store
from enkf_cli.support.arrays import Floats, Ints

BLOCK = 2 * LANES


def padded(size: int) -> int:
    """The size rounded up to a multiple of BLOCK."""
    return -(-size // BLOCK) * BLOCK


@kernel
def product(
    a: Floats, step_i: int, step_k: int, b: Floats, depth: int, c: Floats, add: bool, lower: bool
) -> None:
    """c[i, j] = Σ a(i, k) b[k, j] over k < depth, where a(i, k) lies at i·step_i + k·step_k.

    With `add` the sum is added to c. With `lower`, blocks above the diagonal are left out.
    A block of 4 × 8 sums stays in registers.
    """
    n = c.shape[1]
    for i in range(0, n, 4):
        for j in range(0, i + 4 if lower else n, BLOCK):
            at = i * n + j
            if add:
                c00, c01 = load(c, at), load(c, at + LANES)
                c10, c11 = load(c, at + n), load(c, at + n + LANES)
                c20, c21 = load(c, at + 2 * n), load(c, at + 2 * n + LANES)
                c30, c31 = load(c, at + 3 * n), load(c, at + 3 * n + LANES)
            else:
                c00 = c01 = c10 = c11 = c20 = c21 = c30 = c31 = splat(0.0)
            for k in range(depth):
                b0, b1 = load(b, k * n + j), load(b, k * n + j + LANES)
                here = i * step_i + k * step_k
                a0, a1 = load_splat(a, here), load_splat(a, here + step_i)
                a2, a3 = load_splat(a, here + 2 * step_i), load_splat(a, here + 3 * step_i)
                c00, c01, c10, c11 = (
                    fma(a0, b0, c00),
                    fma(a0, b1, c01),
                    fma(a1, b0, c10),
                    fma(a1, b1, c11),
                )
                c20, c21, c30, c31 = (
                    fma(a2, b0, c20),
                    fma(a2, b1, c21),
                    fma(a3, b0, c30),
                    fma(a3, b1, c31),
                )
            for row, (left, right) in enumerate(((c00, c01), (c10, c11), (c20, c21), (c30, c31))):
                store(c, at + row * n, left)
                store(c, at + row * n + LANES, right)


@kernel
def multiply(a: Floats, b: Floats, c: Floats) -> None:
    """c = ab."""
    n = len(c)
    product(a, n, 1, b, n, c, False, False)


@kernel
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


@kernel
def solve_shifted(matrices: Floats, vectors: Floats) -> Floats:
    """(I + C)⁻¹b for each symmetric C, from its lower triangle, by Cholesky's method."""
    sites, n = vectors.shape
    solutions, root, reciprocal = np.empty((sites, n)), np.empty((n, n)), np.empty(n)
    for site in range(sites):
        x = solutions[site]
        for i in range(n):
            for j in range(i + 1):
                rest = matrices[site, i, j] + (i == j)
                for k in range(j):
                    rest -= root[i, k] * root[j, k]
                if i == j:
                    reciprocal[i] = 1 / np.sqrt(rest)
                root[i, j] = rest * reciprocal[j]
            rest = vectors[site, i]
            for k in range(i):
                rest -= root[i, k] * x[k]
            x[i] = rest * reciprocal[i]
        for i in range(n - 1, -1, -1):
            x[i] *= reciprocal[i]
            for k in range(i):
                x[k] -= root[i, k] * x[i]
    return solutions
