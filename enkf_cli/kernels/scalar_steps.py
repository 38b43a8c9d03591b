"""The steps of observations taken one at a time, where they are not those of `single_steps`."""

import math
from typing import NamedTuple

import numpy as np

from enkf_cli.kernels.correlations import regress
from enkf_cli.kernels.histogram import from_probits, in_tail, probit_of, rank
from enkf_cli.kernels.kernel import kernel
from enkf_cli.kernels.moments import moments
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.replay import Steps, replay_site, single_steps
from enkf_cli.support.arrays import Floats, Ints


class Ranked(NamedTuple):
    """Observations as the rank histogram filter takes them."""

    rows: Floats  # (p, 1, N): H(x), or its probits
    ordered: Floats  # (p, N): H(x) sorted, which defines the probits; (0, N) with none
    bounds: Floats  # (p, 2)
    values: Floats
    error_std: Floats
    probits: Floats  # of each rank


@kernel
def _catch_up(steps: Steps, neighbours: Neighbours, site: int, table: Floats, row: Floats) -> None:
    """Apply to an observation the steps of the earlier ones, corrected for sampling error."""
    for pair in range(neighbours.start[site], neighbours.stop[site]):
        if neighbours.observation[pair] < neighbours.sites[site]:
            regress(steps, neighbours.observation[pair], neighbours.weight[pair], table, row, 0)


@kernel
def corrected_steps(
    error_std: Floats,
    perturbations: Floats,
    steps: Steps,
    neighbours: Neighbours,
    misfits: Floats,
    table: Floats,
) -> None:
    """`single_steps`, with the regressions corrected for sampling error."""
    sites, start, _, numbers, weights, factors = neighbours
    for site in range(len(sites)):
        _catch_up(steps, neighbours, site, table, misfits[sites[site]])
        none = start[site : site + 1]
        alone = Neighbours(sites[site : site + 1], none, none, numbers, weights, factors)
        single_steps(error_std, perturbations, steps, alone, misfits)


@kernel
def rank_steps(
    given: Ranked, steps: Steps, neighbours: Neighbours, table: Floats, running: Floats
) -> None:
    """The steps of the rank histogram filter: the anomalies of u, and δ/var(u).

    With no taper, `running` stands in for the neighbours: so far, a row z has changed by
    z·running. It is kept without the identity, so that members which are tied stay tied.
    """
    n, gains = given.rows.shape[2], np.empty((1, 1))
    h, ordered, new, cumulative = np.empty(n), np.empty(n), np.empty(n), np.empty(n + 1)
    ranks = np.empty(n, np.int64)
    for site in range(len(neighbours.sites)):
        i = neighbours.sites[site]
        if len(table):
            _catch_up(steps, neighbours, site, table, given.rows[i])
        else:
            replay_site(steps, neighbours, site, given.rows[i], i, gains)
        row, low, high = given.rows[i, 0], given.bounds[i, 0], given.bounds[i, 1]
        for m in range(n):
            h[m] = row[m]
            steps.anomalies[i, m] = steps.response[i, m] = 0.0
        for k in range(len(running)):
            for m in range(n):
                h[m] += (row[k] - row[0]) * running[k, m]
        if len(given.ordered):
            from_probits(h, given.ordered[i], low, high, given.probits)
        rank(h, low, high, ordered, ranks)
        if ordered[0] == ordered[n - 1]:
            continue
        _weigh(ordered, given.values[i], given.error_std[i], low, high, cumulative)
        spread = moments(ordered, 0.0)[1]
        _move(ranks, ordered, cumulative, low, high, spread, given.probits[2], new)
        for m in range(n if len(given.ordered) else 0):
            h[m] = given.probits[ranks[m]]
            new[m] = probit_of(new[m], ordered, low, high, spread, given.probits)
        origin = h[0]
        for m in range(n):
            new[m] -= h[m]
            h[m] -= origin
        mean, spread = moments(h, 0.0)
        for m in range(n):
            steps.anomalies[i, m] = (h[m] - mean) / (n - 1)
            steps.response[i, m] = new[m] / (spread * spread)
        for k in range(len(running)):
            gain = steps.anomalies[i, k]
            for m in range(n):
                gain += running[k, m] * steps.anomalies[i, m]
            for m in range(n):
                running[k, m] += gain * steps.response[i, m]


@kernel
def _weigh(
    ordered: Floats, value: float, error_std: float, low: float, high: float, cumulative: Floats
) -> None:
    """The posterior probability up to each sorted member, and last that of the upper tail.

    The likelihood is relative to the nearest member's, so that it cannot vanish at all of them.
    """
    n, scale = len(ordered), math.sqrt(0.5) / error_std
    nearest = math.inf
    for m in range(n):
        nearest = min(nearest, abs(value - ordered[m]))
    total = before = 0.0
    for m in range(n):
        apart = abs(value - ordered[m])
        within = math.erf((high - ordered[m]) * scale) + math.erf((ordered[m] - low) * scale)
        likelihood = math.exp(min((nearest - apart) * scale, 0.0) * (nearest + apart) * scale)
        likelihood /= within
        total += (likelihood + before) / 2 if m else likelihood
        cumulative[m], before = total, likelihood
    cumulative[n] = before
    for m in range(n + 1):
        cumulative[m] /= total + before


@kernel
def _move(
    ranks: Ints,
    ordered: Floats,
    cumulative: Floats,
    low: float,
    high: float,
    spread: float,
    edge: float,
    new: Floats,
) -> None:
    """Each member keeps its quantile."""
    n = len(ranks)
    for m in range(n):
        q, i = ranks[m] / (2 * n + 2), 0
        for k in range(n):
            i += cumulative[k] <= q
        if i == 0:
            new[m] = in_tail(q / cumulative[0], ordered[0], low, spread, edge, n)
        elif i == n:
            new[m] = -in_tail((1 - q) / cumulative[n], -ordered[n - 1], -high, spread, edge, n)
        else:
            share = (q - cumulative[i - 1]) / (cumulative[i] - cumulative[i - 1])
            new[m] = min(ordered[i - 1] + share * (ordered[i] - ordered[i - 1]), ordered[i])
