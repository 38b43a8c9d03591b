"""Apply a rational function of A = I + C₁ to rows, without eigenvectors.

Reflections make A tridiagonal, A = QBQᵀ. A sum of shifted inverses of B then costs O(N) a row for
each term.
"""

import numpy as np

from enkf_cli.kernels.kernel import inner, kernel
from enkf_cli.kernels.lanes import filled
from enkf_cli.kernels.local_sums import Room, Scaled, sum_four
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.rational import Rational
from enkf_cli.kernels.reflections import (
    GROUP,
    STEP,
    choose_terms,
    load_group,
    put_rows,
    reduce,
    reflect,
    take_rows,
)
from enkf_cli.kernels.vectors import (
    LANES,
    fma,
    fms,
    four_sites,
    load,
    load_apart,
    splat,
    store,
    turn,
)
from enkf_cli.support.arrays import Floats
from enkf_cli.support.workspace import workspace


def apply_rational(
    scaled: Scaled, neighbours: Neighbours, f: Rational, rows: Floats, largest: float
) -> tuple[Floats, Floats]:
    """Replace each site's rows F, which are C-contiguous, by F·f(A)(I − C₂) + FA⁻¹b.

    Returns the traces of C₁, and an array that keeps F where the trace is above `largest`.
    """
    sites, _, n = rows.shape
    most = f.shifts.shape[1] + 1  # Terms go in pairs.
    work = workspace(
        *((n, n, LANES), (n + 1, n, LANES), (n, n, LANES), (4, n, LANES)),
        *((2, most, LANES), (most + 1, n, 3, LANES), (4, n, GROUP, LANES), (GROUP, LANES)),
    )
    trace, kept, room = np.empty(sites), np.empty(rows.shape), Room.of(scaled, neighbours)
    _apply(scaled, neighbours, f, rows, largest, kept, trace, room, *work)
    return trace, kept


@kernel
def _apply(
    scaled: Scaled,
    neighbours: Neighbours,
    f: Rational,
    rows: Floats,
    largest: float,
    kept: Floats,
    trace: Floats,
    room: Room,
    a: Floats,
    v: Floats,
    h: Floats,
    w: Floats,
    terms: Floats,
    factors: Floats,
    x: Floats,
    sums: Floats,
) -> None:
    (sites, count, n), (_, height, width) = rows.shape, room.sums.shape
    for first in range(0, sites, LANES):
        starts = four_sites(0, sum_four(scaled, neighbours, first, room, trace), height * width)
        for i in range(n):
            whole = min(i // LANES + 1, n // LANES) * LANES
            for j in range(0, whole, LANES):
                turn(room.sums, starts, i * width + j, a, (i * n + j) * LANES, LANES)
            for j in range(whole, min((i | 1) + 1, n)):
                store(a, (i * n + j) * LANES, load_apart(room.sums, starts, i * width + j))
        for site in range(first, min(first + LANES, sites)):
            for at in range(count * n if trace[site] > largest else 0):
                kept[site, at // n, at % n] = rows[site, at // n, at % n]
        reduce(a, True, v, h, w)
        used = choose_terms(f, trace, 1.0, first, terms)
        _factorise(h, terms, used + used % 2, factors)
        for i in range(n):
            store(w, i * LANES, load_apart(room.sums, starts, width * width + i))
        _solve(v, factors, w)
        for i in range(n if height > width + 1 else 0):  # a = C₂ᵀ
            for j in range(n):
                store(
                    a,
                    (j * n + i) * LANES,
                    load_apart(room.sums, starts, (width + 1 + i) * width + j),
                )
        for top in range(0, count, GROUP):
            take_rows(rows, first, top, x, 1)
            reflect(v, x, 1, -1)
            _sum_inverses(factors, used, f.constant, w, x, sums)
            reflect(v, x, 0, 1)
            if height > width + 1:
                _subtract_product(a, x)
            put_rows(x, int(height > width + 1), sums, rows, first, top)


@inner
def _subtract_product(a: Floats, x: Floats) -> None:
    """Group 1 of x = (I − a) times group 0."""
    n = len(a)
    for i in range(n):
        rest = load_group(x, i * STEP)
        for j in range(n):
            rest = fms(load(a, (i * n + j) * LANES), load_group(x, j * STEP), rest)
        store(x, (n + i) * STEP, rest)


@inner
def _factorise(h: Floats, terms: Floats, count: int, factors: Floats) -> None:
    """B + sI = LDLᵀ, with no shift and then for each term, where B = I + h.

    With e the subdiagonal, row i of each holds eᵢ/Dᵢ₋₁, eᵢ/Dᵢ and weight/Dᵢ. The last is 1/Dᵢ
    until the next row has used it.
    """
    n, one, zero = len(h), splat(1.0), splat(0.0)
    for i in range(n + 1):
        here = (min(i, n - 1) * (n + 1)) * LANES
        diagonal, joint = load(h, here) + one, load(h, here - LANES) if i else zero
        for term in range(count + 1):
            at, before = (term * n + i) * 3 * LANES, zero
            if i:
                before = load(factors, at - LANES)
                weight = load(terms, (terms.shape[1] + term - 1) * LANES) if term else one
                store(factors, at - LANES, before * weight)
            if i < n:
                shift = load(terms, (term - 1) * LANES) if term else zero
                inverse = one / fms(joint * before, joint, shift + diagonal)
                store(factors, at, joint * before)
                store(factors, at + LANES, joint * inverse)
                store(factors, at + 2 * LANES, inverse)


@inner
def _solve(v: Floats, factors: Floats, b: Floats) -> None:
    """b ← B⁻¹Qᵀb."""
    n, zero = len(v) - 1, splat(0.0)
    for k in range(n - 1, 0, -1):
        along = zero
        for j in range(k):
            along = fma(load(v, (k * n + j) * LANES), load(b, j * LANES), along)
        for j in range(k):
            store(b, j * LANES, fms(load(v, (k * n + j) * LANES), along, load(b, j * LANES)))
    carry = zero
    for i in range(0, n * LANES, LANES):
        carry = fms(load(factors, 3 * i), carry, load(b, i))
        store(b, i, carry)
    joint = zero
    for i in range((n - 1) * LANES, -1, -LANES):
        carry, joint = fms(joint, carry, load(b, i)), load(factors, 3 * i + LANES)
        store(b, i, carry * load(factors, 3 * i + 2 * LANES))


@inner
def _sum_inverses(
    factors: Floats, count: int, constant: float, w: Floats, x: Floats, sums: Floats
) -> None:
    """For the rows in group 1 of x: sums = xw, and group 0 = x·f(B). Two terms share a pass."""
    n = x.shape[1]
    size, total = n * STEP, filled(load_group(x, 0), 0.0)
    zero = total
    for i in range(n):
        value = load_group(x, size + i * STEP)
        total = fma(value, load(w, i * LANES), total)
        store(x, i * STEP, fma(constant, value, zero))
    store(sums, 0, total)
    for term in range(1, count + 1, 2):
        one, two = term * n * 3 * LANES, (term + 1) * n * 3 * LANES
        s = t = zero
        for i in range(n):
            at, value = i * 3 * LANES, load_group(x, size + i * STEP)
            s, t = fms(load(factors, one + at), s, value), fms(load(factors, two + at), t, value)
            store(x, 2 * size + i * STEP, s)
            store(x, 3 * size + i * STEP, t)
        s_joint = t_joint = splat(0.0)
        for i in range(n - 1, -1, -1):
            at = (i * 3 + 1) * LANES
            s = fms(s_joint, s, load_group(x, 2 * size + i * STEP))
            t = fms(t_joint, t, load_group(x, 3 * size + i * STEP))
            s_joint, t_joint = load(factors, one + at), load(factors, two + at)
            value = fma(load(factors, one + at + LANES), s, load_group(x, i * STEP))
            store(x, i * STEP, fma(load(factors, two + at + LANES), t, value))
