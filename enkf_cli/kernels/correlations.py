"""The correlation of each row of a site with each of its observations.

They come as (pairs, width): the pairs of one site after those of the one before, and the rows
padded to whole vectors. Where either ensemble has no spread, the correlation is NaN.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from enkf_cli.kernels.kernel import kernel
from enkf_cli.kernels.lanes import aligned, filled, reader, root, write
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.replay import Steps
from enkf_cli.support.arrays import Floats

_AT_ONCE = 2**17  # correlations: they stay in the cache
_BLOCK = 8  # rows
_FEWEST_ROWS = 3  # that are worth a block
_NO_CORRELATION = 0.001  # below it, the correction of sampling error leaves no regression

_read = reader(_BLOCK)


def in_parts(neighbours: Neighbours, rows: int) -> Iterator[tuple[slice, Neighbours, Floats]]:
    """Runs of sites, each with an array for its correlations."""
    counts, width = neighbours.stop - neighbours.start, -(-rows // _BLOCK) * _BLOCK
    run = np.cumsum(counts) * width // _AT_ONCE
    for first, last in pairwise([0, *np.flatnonzero(np.diff(run)) + 1, len(run)]):
        sites = slice(first, last)
        yield sites, neighbours.take(sites), np.empty((counts[sites].sum(), width))


@kernel
def forecast_correlations(units: Floats, neighbours: Neighbours, rows: Floats, out: Floats) -> None:
    """Of anomalies `rows`, with H(x) whose anomalies are given at unit length."""
    (count, n), width = rows.shape[1:], out.shape[1]
    block, at, numbers = aligned(n, width), 0, neighbours.observation
    for site in range(len(rows)):
        for r in range(count):
            squares = 0.0
            for m in range(n):
                squares += rows[site, r, m] ** 2
            scale = 1 / math.sqrt(squares)
            for m in range(n):
                block[m, r] = scale * rows[site, r, m]
        first, last = neighbours.start[site], neighbours.stop[site] - 1
        for pair in range(first, last + 1, 6):  # Past the end, the last pair is done again.
            p, q, s = min(pair + 1, last), min(pair + 2, last), min(pair + 3, last)
            t, u = min(pair + 4, last), min(pair + 5, last)
            i, j, k = numbers[pair], numbers[p], numbers[q]
            g, h, o = numbers[s], numbers[t], numbers[u]
            for r in range(0, width, _BLOCK):
                a = b = c = d = e = f = filled(_read(block, 0), 0.0)
                for m in range(n):
                    x = _read(block, m * width + r)
                    a, b, c = a + x * units[i, m], b + x * units[j, m], c + x * units[k, m]
                    d, e, f = d + x * units[g, m], e + x * units[h, m], f + x * units[o, m]
                for done, sums in ((pair, a), (p, b), (q, c), (s, d), (t, e), (u, f)):
                    write(out, (at + done - first) * width + r, sums)
        at += last + 1 - first


@kernel
def replay_correlated(
    steps: Steps, neighbours: Neighbours, rows: Floats, table: Floats, out: Floats
) -> None:
    """Apply steps that are each a batch, noting every correlation from before its row moves.

    A `table` that is not empty corrects the regressions for sampling error.
    """
    count, n = rows.shape[1:]
    blocked = min((count + _BLOCK - _FEWEST_ROWS) // _BLOCK * _BLOCK, count)
    block, means, at = aligned(n, _BLOCK), np.empty(_BLOCK), 0
    sums = np.empty((len(out), 2))
    for site in range(len(rows)):
        first, stop = neighbours.start[site], neighbours.stop[site]
        for pair in range(first, stop if blocked else first):
            i, shift, squares = neighbours.observation[pair], 0.0, 0.0
            for m in range(n):
                shift += steps.response[i, m]
                squares += steps.anomalies[i, m] ** 2
            sums[pair - first, 0], sums[pair - first, 1] = shift / n, squares
        for top in range(0, blocked, _BLOCK):
            height = min(_BLOCK, count - top)
            for r in range(_BLOCK):
                row, mean = top + min(r, height - 1), 0.0
                for m in range(n):
                    mean += rows[site, row, m]
                means[r] = mean / n
                for m in range(n):
                    block[m, r] = rows[site, row, m] - means[r]
            _replay_block(steps, neighbours, site, sums, table, block, means, out, at, top)
            for r in range(height):
                for m in range(n):
                    rows[site, top + r, m] = means[r] + block[m, r]
        for r in range(blocked, count):
            for pair in range(first, stop):
                i, rho = neighbours.observation[pair], neighbours.weight[pair]
                out[at + pair - first, r] = regress(steps, i, rho, table, rows[site], r)
        at += stop - first


@kernel
def regress(steps: Steps, i: int, rho: float, table: Floats, rows: Floats, r: int) -> float:
    """Apply one step to one row. Returns their correlation."""
    y, response, n = steps.anomalies, steps.response, rows.shape[1]
    origin, total, squares, covariance, length = rows[r, 0], 0.0, 0.0, 0.0, 0.0
    for m in range(n):
        x = rows[r, m] - origin
        total += x
        squares += x * x
        covariance += x * y[i, m]
        length += y[i, m] ** 2
    correlation = covariance / math.sqrt((squares - total * total / n) * length)
    gain = rho * covariance * (_kept(table, correlation) if len(table) else 1.0)
    for m in range(n):
        rows[r, m] += gain * response[i, m]
    return float(correlation)


@kernel
def _replay_block(
    steps: Steps,
    neighbours: Neighbours,
    site: int,
    sums: Floats,
    table: Floats,
    block: Floats,
    means: Floats,
    out: Floats,
    at: int,
    top: int,
) -> None:
    """Rows as anomalies (members, _BLOCK) and means. A pass ends one step and starts the next."""
    y, response, n, width = steps.anomalies, steps.response, len(block), out.shape[1]
    first, stop = neighbours.start[site], neighbours.stop[site]
    gain = zero = filled(_read(means, 0), 0.0)
    kept = np.ones(_BLOCK)
    for pair in range(first, stop + (stop > first)):
        last, turn = max(pair - 1, first), min(pair, stop - 1)
        done, due = neighbours.observation[last], neighbours.observation[turn]
        shift = gain * sums[last - first, 0]
        write(means, 0, _read(means, 0) + shift)
        product = product_odd = square = square_odd = zero  # Four sums, so that none waits.
        for m in range(n):
            x = _read(block, m * _BLOCK) + (gain * response[done, m] - shift)
            write(block, m * _BLOCK, x)
            product, product_odd = product_odd, product + x * y[due, m]
            square, square_odd = square_odd, square + x * x
        if pair == stop:
            break
        covariance = product + product_odd
        correlation = covariance / root((square + square_odd) * sums[pair - first, 1])
        write(out, (at + pair - first) * width + top, correlation)
        gain = neighbours.weight[pair] * covariance
        if len(table):
            write(kept, 0, correlation)
            for r in range(_BLOCK):
                kept[r] = _kept(table, kept[r])
            gain = gain * _read(kept, 0)


@kernel
def _kept(table: Floats, correlation: float) -> float:
    """κ. The table has c, E and α as its columns, at the middles of equal bins and at both ends."""
    c = min(abs(correlation), 1.0)
    if not abs(correlation) > _NO_CORRELATION:
        return 0.0
    k = int((c + 1) * (len(table) - 2) / 2 + 0.5)
    share = (c - table[k, 0]) / (table[k + 1, 0] - table[k, 0])
    expected = table[k, 1] + share * (table[k + 1, 1] - table[k, 1])
    alpha = table[k, 2] + share * (table[k + 1, 2] - table[k, 2])
    return float(alpha * min(max(expected / c, 0.0), 1.0))
