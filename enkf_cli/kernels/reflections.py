"""Householder's reduction A = QHQᵀ, where H is zero below its subdiagonal.

Four sites go through every step side by side, one in each vector lane, so the arrays end in an
axis of LANES. Row k of `v`, (n + 1, n, LANES), holds the vector of reflection k, I − vvᵀ, which
has k numbers. The rest of `v` must be zero.
"""

from enkf_cli.kernels.kernel import inner
from enkf_cli.kernels.lanes import filled, if_less, reader, root
from enkf_cli.kernels.rational import Rational
from enkf_cli.kernels.vectors import (
    LANES,
    copysign,
    fma,
    fms,
    four_sites,
    load,
    load_apart,
    splat,
    store,
    store_apart,
    turn,
    turn_back,
)
from enkf_cli.support.arrays import Floats

GROUP = 4  # rows that share each pass over a matrix. A group is stored as (n, GROUP, LANES).
STEP = GROUP * LANES

load_group = reader(STEP)


@inner
def reduce(a: Floats, symmetric: bool, v: Floats, h: Floats, work: Floats) -> None:
    """Fill v and h, and use up a. `work` is (4, n, LANES).

    Of a symmetric matrix, row i is read up to column i | 1, and h gets only the diagonal and the
    subdiagonal. One pass over a applies a reflection, A ← A − vqᵀ − pvᵀ, and sums the next p and q.
    """
    size, zero = len(a) * LANES, splat(0.0)
    q, next_q = 0, size
    p, next_p = (q, next_q) if symmetric else (2 * size, 3 * size)
    for j in range(0, 4 * size, LANES):
        store(work, j, zero)
    for k in range(len(a) - 1, -1, -1):
        new, old, end = k * size, (k + 1) * size, k * LANES
        vk, pk, square = load(v, old + end), load(work, p + end), zero
        for j in range(0, end + LANES if symmetric else size, LANES):
            value = fms(vk, load(work, q + j), fms(pk, load(v, old + j), load(a, new + j)))
            store(work, next_q + j, zero)
            if j < end:
                store(v, new + j, value)
                square = fma(value, value, square)
            else:
                store(h, new + j, value)
        if k == 0:
            break
        last = load(v, new + end - LANES)
        norm = copysign(root(square), last)
        store(h, new + end - LANES, zero - norm)
        store(v, new + end - LANES, norm + last)
        # A row that is zero already needs no reflection.
        scale = if_less(square, 1e-100, 0.0, splat(1.0) / root(fma(norm, last, square)))
        for j in range(0, end, LANES):
            store(v, new + j, load(v, new + j) * scale)
        for i in range(0, end, 2 * LANES):
            row = i * len(a)
            v0, p0, u0 = load(v, old + i), load(work, p + i), load(v, new + i)
            i1 = i + LANES
            v1, p1, u1 = load(v, old + i1), load(work, p + i1), load(v, new + i1)
            t0 = t1 = zero
            for j in range(0, i1 + LANES if symmetric else size, LANES):
                vj, qj, uj = load(v, old + j), load(work, q + j), load(v, new + j)
                a0 = fms(v0, qj, fms(p0, vj, load(a, row + j)))
                a1 = fms(v1, qj, fms(p1, vj, load(a, row + size + j)))
                total = fma(a0, u0, fma(a1, u1, load(work, next_q + j)))
                store(a, row + j, a0)
                store(a, row + size + j, a1)
                store(work, next_q + j, total)
                t0, t1 = fma(a0, uj, t0), fma(a1, uj, t1)
            store(work, next_p + i, t0)
            store(work, next_p + i1, t1)
        p, next_p, q, next_q = next_p, p, next_q, q
        along = zero
        for j in range(0, end, LANES):
            along = fma(load(v, new + j), load(work, p + j), along)
        along = along * splat(0.5)
        for j in range(0, end, LANES):
            vj, pj, qj = load(v, new + j), load(work, p + j), load(work, q + j)
            store(work, p + j, fms(along, vj, pj))
            store(work, q + j, fms(along, vj, qj))


@inner
def reflect(v: Floats, x: Floats, group: int, step: int) -> None:
    """Replace a group of x by Qᵀx with a step of −1, or by Qx with a step of 1.

    One pass applies a reflection, and sums what the next one needs.
    """
    n = len(v) - 1
    first = group * n * STEP
    along = zero = filled(load_group(x, first), 0.0)
    k = 0 if step > 0 else n
    for _ in range(n):
        now, due, total = k * n * LANES, (k + step) * n * LANES, zero
        for j in range(k + (step > 0)):
            value = fms(load(v, now + j * LANES), along, load_group(x, first + j * STEP))
            store(x, first + j * STEP, value)
            total = fma(load(v, due + j * LANES), value, total)
        along = total
        k += step


@inner
def take_rows(rows: Floats, first: int, top: int, x: Floats, group: int) -> None:
    """Fill a group of x with four sites' rows from `top` on. What is not there is zero."""
    sites, count, members = rows.shape
    starts, n = four_sites(first, sites, count * members), x.shape[1]
    for r in range(GROUP):
        at, known = group * n * STEP + r * LANES, members if top + r < count else 0
        for i in range(0, known - LANES + 1, LANES):
            turn(rows, starts, (top + r) * members + i, x, at + i * STEP, STEP)
        for i in range(known - known % LANES, known):
            store(x, at + i * STEP, load_apart(rows, starts, (top + r) * members + i))
        for i in range(known, n):
            store(x, at + i * STEP, splat(0.0))


@inner
def put_rows(x: Floats, group: int, added: Floats, rows: Floats, first: int, top: int) -> None:
    """The reverse. Each row gains its number in `added`, (GROUP, LANES)."""
    sites, count, members = rows.shape
    starts = four_sites(first, sites, count * members)
    for r in range(min(GROUP, count - top)):
        at, gain = group * x.shape[1] * STEP + r * LANES, load(added, r * LANES)
        for i in range(0, members - LANES + 1, LANES):
            turn_back(x, at + i * STEP, STEP, gain, rows, starts, (top + r) * members + i)
        for i in range(members - members % LANES, members):
            value = gain + load(x, at + i * STEP)
            store_apart(rows, starts, (top + r) * members + i, value)


@inner
def choose_terms(f: Rational, bounds: Floats, offset: float, first: int, terms: Floats) -> int:
    """Fill `terms`, (2, most, LANES), with the shifts and weights for four sites' eigenvalues.

    Those are at most `offset` + `bounds`. Returns how many the neediest has.
    The others are padded with weights of zero.
    """
    count = 0
    for lane in range(LANES):
        k, reach = 0, 1.0
        while k < len(f.terms) - 1 and reach < offset + bounds[min(first + lane, len(bounds) - 1)]:
            k, reach = k + 1, 2 * reach
        count = max(count, f.terms[k])
        for j in range(f.shifts.shape[1]):
            terms[0, j, lane], terms[1, j, lane] = f.shifts[k, j], f.weights[k, j]
    return count
