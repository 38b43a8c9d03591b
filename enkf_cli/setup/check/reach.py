"""Whether the localisation suits the grid and the observations."""

import logging
import math
from typing import Any

import numpy as np

from enkf_cli.config.schema import Config
from enkf_cli.engine.local.analyser import Network, NetworkFilter
from enkf_cli.engine.local.localisation import Localisation, LocatedSource
from enkf_cli.engine.local.unreached import warn_of_unreached
from enkf_cli.filters.sampling import require_members
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.geometry.grid import Grid
from enkf_cli.geometry.neighbours import Index
from enkf_cli.inflation.chain import Inflation
from enkf_cli.setup.distances import placed_columns, points_of, spacing, spelled
from enkf_cli.setup.members import FileMembers

log = logging.getLogger(__name__)

_MOST_COLUMNS, _FEWEST_COLUMNS = 2000, 100  # at which observations are counted
_MOST_PAIRS = 2 * 10**8
_MANY_A_MEMBER = 10  # observations


def local_counts(
    source: LocatedSource, localisation: Localisation, members: FileMembers
) -> dict[str, Any] | None:
    """How many observations reach a column, in a sample of those that the source may update."""
    fields = [f for f in localisation.fields if f.grid and source.may_update(f.name)]
    if not fields:
        return None
    field = next((f for f in fields if f.name == source.screened.config.observes), fields[0])
    assert field.grid is not None
    columns = placed_columns(field.grid)
    if (missing := members.missing(field)) is not None:
        columns = columns[~missing[:, columns].all(axis=0)]
    if not len(columns):
        return None
    most = np.clip(_MOST_PAIRS // source.used.sum(), _FEWEST_COLUMNS, _MOST_COLUMNS)
    sample = np.random.default_rng(0).choice(columns, min(most, len(columns)), replace=False)
    counts = _count(source, field.grid, sample)
    unreached = float(np.mean(counts == 0))
    _warn_of_short_radius(source, field.grid, unreached)
    return {
        "variable": field.name,
        "columns_sampled": len(sample),
        "min": int(counts.min()),
        "median": float(np.median(counts)),
        "max": int(counts.max()),
        "unreached": unreached,
    }


def _count(source: LocatedSource, grid: Grid, columns: np.ndarray) -> np.ndarray:
    points = source.points[source.used]
    counts = np.full(len(columns), len(points))
    if math.isfinite(source.reach.horizontal):
        heights, numbers = np.full(len(points), np.nan), np.zeros(len(points), int)
        index = Index(grid.space, points, heights, numbers, [source.reach], False)
        shape = len(columns), 1
        sites = points_of(grid, columns), np.full(shape, np.nan), np.ones(shape, bool)
        for local in index.search(*sites, len(columns)):
            counts[local.sites] = local.stop - local.start
    return counts


def _warn_of_short_radius(source: LocatedSource, grid: Grid, unreached: float) -> None:
    name, radius = source.screened.observed.name, source.reach.horizontal
    if math.isfinite(radius) and radius < (step := spacing(grid) or 0):
        log.warning(
            "%s: the radius of %s is below the grid spacing of %s, so an observation reaches few "
            "columns or none; raise localization.horizontal, which is where the weight is zero",
            *(name, spelled(radius, grid.space), spelled(step, grid.space)),
        )
    elif unreached > 0.5:
        log.warning(
            "%s: about %.0f%% of the columns are beyond the reach of its observations; if they "
            "are meant to cover the domain, raise localization.horizontal",
            *(name, 100 * unreached),
        )


def warn_of_no_radius(sources: list[LocatedSource], ensemble: Ensemble, members: int) -> None:
    """Many observations that act everywhere collapse a small ensemble."""
    count = sum(int(s.used.sum()) for s in sources if math.isinf(s.reach.horizontal))
    if count > _MANY_A_MEMBER * members and any(f.grid for f in ensemble.fields.values()):
        log.warning(
            "%d observations act on the whole domain, and %d members can fit only %d patterns to "
            "them; unless the system is that small, set localization.horizontal",
            *(count, members, members - 1),
        )


def check_method(config: Config, ensemble: Ensemble, sources: list[LocatedSource]) -> None:
    """Raise where the filter cannot work with the reach of these sources."""
    none = np.empty((0, 3)), np.empty(0), np.empty(0, int), np.empty(0, np.uint64)
    corrected, reaches = config.localization.sampling_correction, [s.reach for s in sources]
    network = Network(ensemble.space, *none, reaches, sampling_correction=corrected)
    NetworkFilter(config.filter, Inflation.of(config.inflation), network)
    if corrected:
        require_members(ensemble.size)


def check_reach(sources: list[LocatedSource], localisation: Localisation) -> None:
    """Warn of the analysed variables that no observation would reach."""
    fields = [field for field in localisation.fields if not field.leader]
    reached = {field.name for field in fields if _is_reached(field, sources, localisation)}
    warn_of_unreached(localisation.ensemble, reached)


def _is_reached(field: Field, sources: list[LocatedSource], localisation: Localisation) -> bool:
    sites = localisation.sites(field)
    for source in sources:
        if not source.may_update(field.name):
            continue
        if field.grid is None or min(source.reach.horizontal, source.reach.vertical) == math.inf:
            return True
        points, heights = source.points[source.used], source.heights[source.used]
        numbers = np.zeros(len(points), int)
        index = Index(field.grid.space, points, heights, numbers, [source.reach], False)
        for first in range(0, len(sites.points), _MOST_COLUMNS):
            part = sites.take(slice(first, first + _MOST_COLUMNS))
            shape = len(part.points), part.heights.shape[1]
            wanted = np.isfinite(part.points[:, :1]).repeat(shape[1], axis=1)
            levels = np.broadcast_to(part.heights, shape).copy()
            found = index.search(np.ascontiguousarray(part.points), levels, wanted, 1)
            if any((local.stop > local.start).any() for local in found):
                return True
    return False
