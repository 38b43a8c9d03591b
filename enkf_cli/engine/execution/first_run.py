"""With an empty cache, compile a run's kernels in two processes.

Numba compiles one function at a time in a process. So this one and a helper each do half of a tiny
analysis, which leaves its kernels in the cache.
"""

from collections import Counter
from typing import Any

import numpy as np

from enkf_cli.config.method import FilterConfig
from enkf_cli.engine.execution.stencils import interpolate_array
from enkf_cli.engine.local.cells import STATISTICS, Analysed, Tally, Tile, finish, gather
from enkf_cli.filters.base import Observations
from enkf_cli.filters.catalogue import make_filter
from enkf_cli.geometry import neighbours
from enkf_cli.geometry.space import Space
from enkf_cli.kernels.folders import awaits_code
from enkf_cli.kernels.moments import row_moments
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.support.helpers import helper, received, send

_MOST_MEMBERS = 64  # More take the same kernels.


def compile_together(config: FilterConfig, members: int, dtypes: set[np.dtype[Any]]) -> None:
    """For a run of a filter on fields of these types. With a filled cache it does nothing."""
    if not awaits_code(neighbours.__name__):
        return
    with helper(_other_half) as process:
        send(process, (config, min(members, _MOST_MEMBERS), dtypes))
        _search()
        for dtype in dtypes:
            _pass_cell(dtype)
        if process and process.stdout:
            process.stdout.read()  # until it ends


def _other_half() -> None:
    config, members, dtypes = received()
    row_moments(np.ones((1, 2)))
    for dtype in dtypes:
        cell = np.zeros((1, 1), np.int64), np.ones((1, 1))
        interpolate_array(np.zeros((2, 1, 1), dtype), *cell, np.empty((1, 2)))
    if not (chosen := make_filter(config)).serial:  # Those have small kernels.
        y, e = np.eye(2, members), np.zeros((2, members * chosen.stochastic))
        prepared = chosen.prepare(Observations(y, np.ones(2), np.ones(2), e), None)
        tapered = Neighbours.everywhere(1, 2)._replace(weight=np.full(2, 0.5))
        chosen.update(prepared, tapered, np.ones((1, 1, members)), Counter())


def _search() -> None:
    points, reaches = np.zeros((2, 3)), [neighbours.Reach(1.0)]
    observed = points, np.zeros(2), np.zeros(2, np.int64)
    index = neighbours.Index(Space(spherical=False), *observed, reaches, False)
    list(index.search(points, np.zeros((2, 1)), np.ones((2, 1), bool), 2))


def _pass_cell(dtype: np.dtype[Any]) -> None:
    values, tally, one = np.zeros((2, 1, 1), dtype), Tally.empty(1), np.ones((1, 1, 1))
    tile = Tile(np.empty((1, 1, 1, 2)), one.copy(), one.copy(), one)
    gather(values, 0, 0, tile, tally)
    seen, statistics = np.ones((1, 1), np.int64), np.empty((STATISTICS, 1, 1), dtype)
    analysed = Analysed(one, one, one, one > 0)
    finish(tile, analysed, seen, np.ones(1), (0.0, 1.0), 0, 0, values, statistics, tally)
