"""The buddy check: reject an observation that its neighbours contradict.

A suspect lies further from the analysis made without it than that analysis can explain. Where the
ensemble has missed something real, all observations there are suspects, so one is spared if some of
its buddies depart from the forecast as it does. A gross error also makes suspects of its
neighbours; so only the worst of a neighbourhood goes, and the rest are then judged again.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from enkf_cli.engine.execution.runners import Runner
from enkf_cli.engine.local.groups import Grouping, joined
from enkf_cli.engine.validation.pool import Part, Pool, pool_of
from enkf_cli.engine.validation.prediction import neighbours, predict
from enkf_cli.engine.validation.shared_errors import separation
from enkf_cli.observations.table import Status
from enkf_cli.support.arrays import Bools, Floats, Ints

_BUDDIES = 6  # the nearest of its own source and kind
_WITNESSES = 2  # among them: so many are needed to judge an observation, and so many spare it
_ALIKE = 0.5  # a buddy sides with a suspect if it is nearer to it than this share of its misfit


class _Traits(NamedTuple):
    """What makes two observations of a source comparable."""

    kind: Floats  # its type or channel
    z: Floats


def reject_contradicted(grouping: Grouping) -> None:
    """Apply `qc.buddy`, before the filter is prepared."""
    if grouping.idle or not any(source.screened.config.qc.buddy for source in grouping.sources):
        return
    pool = pool_of(grouping)
    sources = [grouping.sources[part.number] for part in pool.parts]
    limits = np.array([s.screened.config.qc.buddy or np.inf for s in sources])[pool.part]
    tables = [source.screened.observed.table for source in sources]

    def column(values: list[Any]) -> Floats:
        pairs = zip(values, tables, strict=True)
        return joined(sources, [np.zeros(len(t)) if v is None else v for v, t in pairs])

    traits = _Traits(column([t.quantity for t in tables]), column([t.z for t in tables]))
    stated = joined(sources, [table.error_std for table in tables])
    # Whatever a source may update, its observations can be compared with each other.
    parts = [
        p._replace(acting=p.acting | (np.arange(len(sources)) == n))
        for n, p in enumerate(pool.parts)
    ]
    pool = replace(pool, parts=parts, error_std=stated)
    rejected = _contradicted(pool, limits, traits, grouping.threads)
    for part, source in zip(parts, sources, strict=True):
        own, used = rejected[part.rows], source.used.copy()
        rows = np.flatnonzero(used)[own]
        source.screened.observed.status[rows], used[rows] = Status.CONTRADICTED, False
        grouping.sources[part.number] = replace(source, used=used, keys=source.keys[~own])


def _contradicted(pool: Pool, limits: Floats, traits: _Traits, threads: Runner) -> Bools:
    rejected, open_cases = np.zeros(len(limits), bool), np.isfinite(limits)
    while open_cases.any():
        excess, misfit = np.zeros(len(limits)), np.zeros(len(limits))
        for part in pool.parts:
            rows = part.rows.start + np.flatnonzero(open_cases[part.rows])
            made = predict(pool, part, rows, threads, rejected)
            misfit[rows] = np.abs(pool.departure[rows] - made.increment)
            expected = np.sqrt(made.variance + pool.error_std[rows] ** 2)
            excess[rows] = misfit[rows] / expected / limits[rows]
        open_cases = excess > 1
        alone, rivals = np.zeros(len(limits), bool), {}
        for part in pool.parts:
            suspects = part.rows.start + np.flatnonzero(open_cases[part.rows])
            for row, others, buddies in _around(pool, part, suspects, rejected, traits):
                gaps = np.abs(pool.departure[buddies] - pool.departure[row])
                siding = np.count_nonzero(gaps < _ALIKE * misfit[row])
                alone[row] = siding < _WITNESSES <= len(buddies)
                rivals[row] = others[open_cases[others]]
        worst = [
            row
            for row in np.flatnonzero(alone).tolist()
            if not (alone[rivals[row]] & (excess[rivals[row]] > excess[row])).any()
        ]
        if not worst:
            break
        rejected[worst], open_cases[worst] = True, False
    return rejected


def _around(
    pool: Pool, part: Part, suspects: Ints, rejected: Bools, traits: _Traits
) -> Iterator[tuple[int, Ints, Ints]]:
    """Each suspect, the observations that predict it, and its buddies among them."""
    for pairs in neighbours(pool, part, suspects, rejected):
        for row, (start, stop) in zip(pairs.targets, pairwise(pairs.bounds()), strict=True):
            others, weight = pairs.other[start:stop], pairs.weight[start:stop]
            alike = (pool.part[others] == pool.part[row]) & (
                traits.kind[others] == traits.kind[row]
            )
            buddies = others[alike]
            apart = separation(pool.space, pool.points[buddies], pool.points[row])
            above = np.nan_to_num(np.abs(traits.z[buddies] - traits.z[row]))
            order = np.lexsort((above, apart, -weight[alike]))
            # One from each place: of a profile, the level that is nearest.
            places = pool.points[buddies[order]] @ [1, np.pi, np.e]
            firsts = np.sort(np.unique(places, return_index=True, equal_nan=False)[1])
            yield int(row), others, buddies[order[firsts[:_BUDDIES]]]
