"""Apply a rational function of A = I + C₁ to rows, without eigenvectors.

Householder reflections make A tridiagonal, A = QBQᵀ. A sum of shifted inverses of B then costs
O(N) a row for each term. Four sites go through every step side by side, one in each vector lane,
so the arrays below end in an axis of LANES.
"""

import numpy as np

from enkf_cli.kernels.kernel import kernel
from enkf_cli.kernels.rational import Rational
from enkf_cli.kernels.vectors import LANES, copysign, fma, load, splat, sqrt, store, where_above
from enkf_cli.support.arrays import Floats

_GROUP = 4  # rows that share each pass over the reflections
_STEP = _GROUP * LANES


@kernel
def apply_rational(
    c1: Floats, b: Floats, trace: Floats, f: Rational, rows: Floats, increments: Floats
) -> None:
    """Set increments (sites, rows) to FA⁻¹b, and replace the rows F by F·f(A)."""
    sites, count, n = rows.shape
    a, x = np.empty((n, n, LANES)), np.empty((n, _GROUP, LANES))
    band, w, work = np.empty((2, n, LANES)), np.empty((n, LANES)), np.empty((2, n, _GROUP, LANES))
    most = f.shifts.shape[1]
    factors, weights = np.empty((most + 1, 2, n, LANES)), np.empty((most, LANES))
    shifts, sums = np.zeros((most + 1, LANES)), np.empty((_GROUP, LANES))
    lanes = np.empty(LANES, np.int64)
    for first in range(0, sites, LANES):
        terms = 0
        for lane in range(LANES):
            site = lanes[lane] = min(first + lane, sites - 1)
            k = 0
            while k < len(f.terms) - 1 and 2.0**k < 1 + trace[site]:
                k += 1
            terms = max(terms, f.terms[k])
            for j in range(most):
                shifts[j + 1, lane], weights[j, lane] = f.shifts[k, j], f.weights[k, j]
            for i in range(n):
                for j in range(i + 1):
                    a[i, j, lane] = c1[site, i, j]
                a[i, i, lane] += 1.0
                w[i, lane] = b[site, i]
        _tridiagonalise(a, band, w, work)
        _factorise(band, shifts, terms + 1, factors)
        _solve(factors, w)
        for top in range(0, count, _GROUP):
            for lane in range(LANES):
                for r in range(_GROUP):
                    site, row = lanes[lane], min(top + r, count - 1)
                    for i in range(n):
                        x[i, r, lane] = rows[site, row, i]
            _reflect(a, x, n - 1, 1, -1)
            _sum_inverses(factors, weights, terms, f.constant, w, x, sums, work)
            _reflect(a, x, 2, n, 1)
            for lane in range(LANES):
                for r in range(min(_GROUP, count - top)):
                    site = lanes[lane]
                    increments[site, top + r] = sums[r, lane]
                    for i in range(n):
                        rows[site, top + r, i] = x[i, r, lane]


@kernel
def _tridiagonalise(a: Floats, band: Floats, b: Floats, p: Floats) -> None:
    """Reduce the lower triangle of a, and replace b by Qᵀb.

    Row k of a is left holding the vector v of reflection k, I − vvᵀ. band[0] is the diagonal
    of B, and band[1, k] joins k − 1 and k.
    """
    n, zero = len(a), splat(0.0)
    for k in range(n - 1, 1, -1):
        v, last = k * n * LANES, (k - 1) * LANES
        square = zero
        for j in range(0, k * LANES, LANES):
            square = fma(load(a, v + j), load(a, v + j), square)
        end = load(a, v + last)
        norm = copysign(sqrt(square), end)
        store(band, (n + k) * LANES, zero - norm)
        store(a, v + last, end + norm)
        # A row that is zero already needs no reflection.
        scale = where_above(square, splat(1e-100), splat(1.0) / sqrt(fma(norm, end, square)))
        along = zero
        for j in range(0, k * LANES, LANES):
            vj = load(a, v + j) * scale
            store(a, v + j, vj)
            along = fma(vj, load(b, j), along)
        for i in range(k):  # p = Av
            row, vi, total = i * n * LANES, load(a, v + i * LANES), zero
            for j in range(0, i * LANES, LANES):
                aij = load(a, row + j)
                total = fma(aij, load(a, v + j), total)
                store(p, j, fma(aij, vi, load(p, j)))
            store(p, i * LANES, fma(load(a, row + i * LANES), vi, total))
        total = zero
        for j in range(0, k * LANES, LANES):
            total = fma(load(a, v + j), load(p, j), total)
            store(b, j, load(b, j) - along * load(a, v + j))
        for j in range(0, k * LANES, LANES):  # p ← ½(vᵀp)v − p
            store(p, j, splat(0.5) * total * load(a, v + j) - load(p, j))
        for i in range(k):  # A ← A + vpᵀ + pvᵀ
            row, vi, pi = i * n * LANES, load(a, v + i * LANES), load(p, i * LANES)
            for j in range(0, (i + 1) * LANES, LANES):
                store(a, row + j, fma(vi, load(p, j), fma(pi, load(a, v + j), load(a, row + j))))
    store(band, n * LANES, zero)
    store(band, (n + 1) * LANES, load(a, n * LANES))
    for i in range(n):
        store(band, i * LANES, load(a, (i * n + i) * LANES))


@kernel
def _factorise(band: Floats, shifts: Floats, count: int, factors: Floats) -> None:
    """B + sI = LDLᵀ for each shift: factors[:, 0] is 1/D, and factors[:, 1] is −L's subdiagonal."""
    n = band.shape[1]
    for i in range(n):
        diagonal, joint = load(band, i * LANES), load(band, (n + i) * LANES)
        for term in range(count):
            at = (2 * term * n + i) * LANES
            minus_l = splat(0.0) - joint * load(factors, at - LANES) if i else splat(0.0)
            store(factors, at + n * LANES, minus_l)
            store(
                factors, at, splat(1.0) / fma(minus_l, joint, diagonal + load(shifts, term * LANES))
            )


@kernel
def _solve(factors: Floats, b: Floats) -> None:
    """b ← B⁻¹b, from the first factorisation."""
    size, carry = b.size, splat(0.0)
    for i in range(0, size, LANES):
        carry = fma(load(factors, size + i), carry, load(b, i))
        store(b, i, carry)
    carry = splat(0.0)
    for i in range(size - LANES, -1, -LANES):
        solved = fma(load(b, i), load(factors, i), carry)
        store(b, i, solved)
        carry = load(factors, size + i) * solved


@kernel
def _reflect(a: Floats, x: Floats, start: int, stop: int, step: int) -> None:
    """Apply a range of the reflections to a group of rows."""
    n, zero = len(a), splat(0.0)
    for k in range(start, stop, step):
        v = k * n * LANES
        s0 = s1 = s2 = s3 = zero
        for j in range(k):
            vj, at = load(a, v + j * LANES), j * _STEP
            s0, s1 = fma(vj, load(x, at), s0), fma(vj, load(x, at + LANES), s1)
            s2, s3 = fma(vj, load(x, at + 2 * LANES), s2), fma(vj, load(x, at + 3 * LANES), s3)
        s0, s1, s2, s3 = zero - s0, zero - s1, zero - s2, zero - s3
        for j in range(k):
            vj, at = load(a, v + j * LANES), j * _STEP
            store(x, at, fma(vj, s0, load(x, at)))
            store(x, at + LANES, fma(vj, s1, load(x, at + LANES)))
            store(x, at + 2 * LANES, fma(vj, s2, load(x, at + 2 * LANES)))
            store(x, at + 3 * LANES, fma(vj, s3, load(x, at + 3 * LANES)))


@kernel
def _sum_inverses(
    factors: Floats,
    weights: Floats,
    terms: int,
    constant: float,
    w: Floats,
    x: Floats,
    sums: Floats,
    work: Floats,
) -> None:
    """For a group of rows: sums = xw, then x ← x·f(B)."""
    n, size, zero = len(x), x.size, splat(0.0)
    for r in range(0, _STEP, LANES):
        total = zero
        for i in range(n):
            value = load(x, i * _STEP + r)
            total = fma(value, load(w, i * LANES), total)
            store(work, size + i * _STEP + r, value)
            store(x, i * _STEP + r, splat(constant) * value)
        store(sums, r, total)
    for term in range(terms):
        d = 2 * (term + 1) * n * LANES
        sub, weight = d + n * LANES, load(weights, term * LANES)
        s0 = s1 = s2 = s3 = zero
        for i in range(n):
            li, at = load(factors, sub + i * LANES), size + i * _STEP
            s0, s1 = fma(li, s0, load(work, at)), fma(li, s1, load(work, at + LANES))
            s2 = fma(li, s2, load(work, at + 2 * LANES))
            s3 = fma(li, s3, load(work, at + 3 * LANES))
            for r, value in enumerate((s0, s1, s2, s3)):
                store(work, i * _STEP + r * LANES, value)
        s0 = s1 = s2 = s3 = li = zero
        for i in range(n - 1, -1, -1):
            di, at = weight * load(factors, d + i * LANES), i * _STEP
            s0, s1 = fma(li, s0, di * load(work, at)), fma(li, s1, di * load(work, at + LANES))
            s2 = fma(li, s2, di * load(work, at + 2 * LANES))
            s3 = fma(li, s3, di * load(work, at + 3 * LANES))
            for r, value in enumerate((s0, s1, s2, s3)):
                store(x, at + r * LANES, load(x, at + r * LANES) + value)
            li = load(factors, sub + i * LANES)
