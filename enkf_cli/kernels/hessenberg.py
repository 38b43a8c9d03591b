"""Apply π's Tᵀ = ((C + ¼I)^½ + ½I)⁻¹ to rows, without forming it.

Reflections give C = QHQᵀ with H of Hessenberg's form, and Tᵀ is a sum of shifted inverses of H,
each O(N²) a row. The sum is exact to rounding for eigenvalues near the positive axis, which is
where they lie unless the ensemble is small. Nothing promises that, so each site is checked:
C(Tᵀ)² + Tᵀ = I must hold on four fixed vectors. The shifts and weights are positive, so a sum that
passes has the principal root.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from enkf_cli.kernels.kernel import inner, kernel
from enkf_cli.kernels.lanes import Lanes, filled, root
from enkf_cli.kernels.local_sums import Room, Scaled, sum_four
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.products import solve_four
from enkf_cli.kernels.rational import Rational, inverse_shifted_root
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
    store_apart,
)
from enkf_cli.support.arrays import Bools, Floats
from enkf_cli.support.workspace import workspace

_LOWEST = 0.2  # a guess at the smallest eigenvalue of C + ¼I
_WIDEST = 2.0**26  # the largest over that
_TOLERANCE = 2e-15  # on the axis. It leaves room for eigenvalues beside it.


class _Found(NamedTuple):
    rows: Floats
    trace: Floats
    bounds: Floats  # the norm of C over _LOWEST
    misfits: Floats  # (sites, GROUP): the sum of squares for each probe


def transform_rows(
    scaled: Scaled, neighbours: Neighbours, rows: Floats, with_mean: bool
) -> tuple[Floats, Floats, Bools]:
    """FT at each site, with the Kalman mean if asked; the trace of C₁; and where T failed."""
    sites, count, members = rows.shape
    n, groups = members + members % 2, -(-count // GROUP) + 1
    f = inverse_shifted_root(_LOWEST, _WIDEST, _TOLERANCE)
    work = workspace(
        *((n + 1, n, LANES), (n + 1, n, LANES), (n, n, LANES), (4, n, LANES)),
        *((2, f.shifts.shape[1], LANES), (2 * groups + 2, n, GROUP, LANES), (groups, GROUP, LANES)),
    )
    found = _Found(np.empty(rows.shape), np.empty(sites), np.empty(sites), np.empty((sites, GROUP)))
    given = scaled, neighbours, f, _probes(n), np.ascontiguousarray(rows), with_mean
    _transform(*given, found, Room.of(scaled, neighbours), *work)
    # The misfit is about twice the relative error of Tᵀ, and rounding in C alone gives 1e-16 of C.
    allowed = 2e-13 + 1e-15 * _LOWEST * found.bounds
    return found.rows, found.trace, ~(np.sqrt(found.misfits.sum(axis=1) / (GROUP * n)) < allowed)


@cache
def _probes(n: int) -> Floats:
    """Numbers of unit variance with no pattern, as the rows of one site."""
    return np.sqrt(2) * np.sin(np.arange(1.0, GROUP * n + 1) ** 2).reshape(1, GROUP, n)


@kernel
def _transform(
    scaled: Scaled,
    neighbours: Neighbours,
    f: Rational,
    probes: Floats,
    rows: Floats,
    with_mean: bool,
    found: _Found,
    room: Room,
    a: Floats,
    v: Floats,
    h: Floats,
    work: Floats,
    terms: Floats,
    x: Floats,
    increments: Floats,
) -> None:
    """x holds groups of rows and then the probes; their transforms; the probes' second; a spare."""
    sites, n, groups, (_, height, width) = len(rows), len(h), len(increments), room.sums.shape
    probe, once = groups - 1, 2 * groups - 1
    for first in range(0, sites, LANES):
        starts = four_sites(
            0, sum_four(scaled, neighbours, first, room, found.trace), height * width
        )
        for i in range(n):
            store(a, (n * n + i) * LANES, load_apart(room.sums, starts, width * width + i))
        solve_four(room.sums, starts, a)
        square = splat(0.0)
        for i in range(n):
            for j in range(n):
                value = load_apart(room.sums, starts, max(i, j) * width + min(i, j))
                value = value + load_apart(room.sums, starts, (width + 1 + i) * width + j)
                store(a, (i * n + j) * LANES, value)
                square = fma(value, value, square)
        store_apart(found.bounds, four_sites(first, sites, 1), 0, root(square) / _LOWEST)
        used = choose_terms(f, found.bounds, 0.25 / _LOWEST, first, terms)
        reduce(a[:n], False, v, h, work)
        for group in range(probe):
            take_rows(rows, first, group * GROUP, x, group)
            total = filled(load_group(x, 0), 0.0)
            for i in range(n if with_mean else 0):
                total = fma(
                    load_group(x, (group * n + i) * STEP), load(a, (n * n + i) * LANES), total
                )
            store(increments, group * STEP, total)
            reflect(v, x, group, -1)
        take_rows(probes, 0, 0, x, probe)
        _sum_inverses(h, terms, used, a, x, 0, groups)
        _sum_inverses(h, terms, used, a, x, once, 1)
        for group in range(probe):
            reflect(v, x, groups + group, 1)
            put_rows(x, groups + group, increments[group], found.rows, first, group * GROUP)
        total = filled(load_group(x, 0), 0.0)
        for i in range(n):
            misfit = load_group(x, (once * n + i) * STEP) - load_group(x, (probe * n + i) * STEP)
            for j in range(max(i - 1, 0), n):
                twice = load_group(x, ((once + 1) * n + j) * STEP)
                misfit = fma(load(h, (i * n + j) * LANES), twice, misfit)
            total = fma(misfit, misfit, total)
        store(x, 0, total)
        for r in range(GROUP):
            store_apart(found.misfits, four_sites(first, sites, GROUP), r, load(x, r * LANES))


@inner
def _sum_inverses(
    h: Floats, terms: Floats, count: int, lu: Floats, x: Floats, first: int, groups: int
) -> None:
    """Set the next so many groups of x to the transforms of those from `first` on."""
    n = len(h)
    size, spare, zero = n * LANES, (len(x) - 1) * n * STEP, filled(load_group(x, 0), 0.0)
    for at in range((first + groups) * n * STEP, (first + 2 * groups) * n * STEP, STEP):
        store(x, at, zero)
    for term in range(count):
        weight = load(terms, (terms.shape[1] + term) * LANES)
        _factorise(h, load(terms, term * LANES) + 0.25, lu)
        for group in range(first, first + groups):
            source, target = group * n * STEP, (group + groups) * n * STEP
            s = load_group(x, source)
            store(x, spare, s)
            for i in range(1, n):
                s = fms(load(lu, i * size + (i - 1) * LANES), s, load_group(x, source + i * STEP))
                store(x, spare + i * STEP, s)
            for i in range(n - 2, -1, -2):  # Two rows of U share each pass.
                row, at = i * size, i * STEP
                s, t = load_group(x, spare + at), load_group(x, spare + at + STEP)
                for j in range(n - 1, i + 1, -1):
                    known = load_group(x, spare + j * STEP)
                    s = fms(load(lu, row + j * LANES), known, s)
                    t = fms(load(lu, row + size + j * LANES), known, t)
                corner = row + i * LANES
                t = t * load(lu, corner + size + LANES)
                s = fms(load(lu, corner + LANES), t, s) * load(lu, corner)
                store(x, spare + at, s)
                store(x, spare + at + STEP, t)
                store(x, target + at, fma(weight, s, load_group(x, target + at)))
                store(x, target + at + STEP, fma(weight, t, load_group(x, target + at + STEP)))


@inner
def _factorise(h: Floats, shift: Lanes, lu: Floats) -> None:
    """h + shift·I = LU with no pivoting. L is on the subdiagonal, and U's diagonal is inverted."""
    size, one = len(h) * LANES, splat(1.0)
    for j in range(LANES, size, LANES):
        store(lu, j, load(h, j))
    inverse = one / (load(h, 0) + shift)
    store(lu, 0, inverse)
    for i in range(1, len(h)):
        corner = i * size + i * LANES
        factor = load(h, corner - LANES) * inverse
        inverse = one / fms(factor, load(lu, corner - size), load(h, corner) + shift)
        store(lu, corner - LANES, factor)
        store(lu, corner, inverse)
        for at in range(corner + LANES, (i + 1) * size, LANES):
            store(lu, at, fms(factor, load(lu, at - size), load(h, at)))
