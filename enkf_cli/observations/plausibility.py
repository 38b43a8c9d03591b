"""Warnings of inputs that H shows to be unsound, although they would give a plausible analysis."""

import logging
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from enkf_cli.forecast.files.zeros import is_vouched_for
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.observations.observe import ScreenedSource
from enkf_cli.observations.operators.base import Members
from enkf_cli.observations.operators.interpolation import Interpolation
from enkf_cli.observations.table import GROSS, Status
from enkf_cli.support.arrays import Bools, Floats, Ints

logger = logging.getLogger(__name__)


_SAMPLE = 500  # observations looked at
_FEWEST_OBSERVATIONS, _FEWEST_MEMBERS = 10, 6  # with fewer, a sound member may stand out by chance
_APART = 10.0  # spreads of the other members


def warn_of_implausible(
    sources: Sequence[ScreenedSource], ensemble: Ensemble, members: Members
) -> None:
    """Look at the sources that are assimilated. Nothing is rejected or changed."""
    acting = [screened for screened in sources if _used(screened).any()]
    found = []
    for screened in acting:
        hofx = screened.observed.forecast[_sample(_used(screened))]
        hofx = hofx[np.ptp(hofx, axis=1) > 0]
        with np.errstate(all="ignore"):
            if len(np.unique(hofx, axis=0)) >= _FEWEST_OBSERVATIONS:
                found += [_copies(hofx, ensemble), _stray(hofx, ensemble, screened)]
                found.append(_mean_of_others(hofx, ensemble))
            found.append(_unmarked_land(screened, ensemble, members))
    found += [_repeated(*pair) for pair in combinations(acting, 2)]
    for text in dict.fromkeys(filter(None, found)):
        logger.warning("%s", text)


def _used(screened: ScreenedSource) -> Bools:
    return np.asarray(screened.observed.status == Status.ASSIMILATED)


def _sample(rows: Bools) -> Ints:
    chosen = np.flatnonzero(rows)
    return chosen[:: len(chosen) // _SAMPLE + 1]


def _copies(hofx: Floats, ensemble: Ensemble) -> str | None:
    first: dict[bytes, int] = {}
    for member, values in enumerate(hofx.T):
        twin = first.setdefault(values.tobytes(), member)
        if twin != member and np.ptp(values) > 0:  # Two members may well both have no rain.
            return (
                f"{ensemble.label(twin)} and {ensemble.label(member)} are equal at the "
                "observations; if one is a copy, the ensemble is smaller than it seems, so check "
                "forecast.files and the runs that made them"
            )
    return None


def _mean_of_others(hofx: Floats, ensemble: Ensemble) -> str | None:
    anomalies = hofx - hofx.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(anomalies, axis=0)
    member = int(sizes.argmin())
    # Members that differ in one pattern alone may well have one in the middle.
    if sizes[member] > 1e-3 * np.median(sizes) or np.linalg.matrix_rank(anomalies, rtol=1e-2) < 2:
        return None
    return (
        f"{ensemble.label(member)} is the mean of the other members at the observations; if it is "
        "an ensemble mean that forecast.files caught, leave it out, as it narrows the spread"
    )


def _stray(hofx: Floats, ensemble: Ensemble, screened: ScreenedSource) -> str | None:
    if ensemble.size < _FEWEST_MEMBERS:
        return None
    distances = np.abs(hofx - np.median(hofx, axis=1, keepdims=True))
    member = int(np.median(distances, axis=0).argmax())
    spread = np.delete(hofx, member, axis=1).std(axis=1, ddof=1)
    if np.mean((distances[:, member] > _APART * spread) & (spread > 0)) < 0.9:
        return None
    return (
        f"{ensemble.label(member)} is far from all other members at the observations of "
        f"{screened.observed.name}, so it governs the covariances; check its run and its units, or "
        "leave it out of forecast.files"
    )


def _unmarked_land(screened: ScreenedSource, ensemble: Ensemble, members: Members) -> str | None:
    """Restart files often hold 0 or -1e20 on land, and H would blend that into the sea."""
    h, observed = screened.operator, screened.observed
    if not isinstance(h, Interpolation) or h.field.grid is None:
        return None
    (mean, spread), table = observed.forecast_moments, observed.table
    departure, expected = np.abs(table.value - mean), np.hypot(spread, table.error_std)
    rows = _sample(_used(screened) & (departure > GROSS * expected))
    if not len(rows) or is_vouched_for(h.field, ensemble):
        return None
    index, weight = h.stencil.index[rows], h.stencil.weight[rows]
    ones, record = (weight.reshape(-1, 1) > 0).astype(float), h.field.stored.record
    cells = members.interpolate(h.field, index.reshape(-1, 1), ones, record)
    cells = cells.reshape(*index.shape, -1)
    fixed = (np.ptp(cells, axis=2) == 0) & (weight > 0) & ~np.isin(cells[..., 0], h.field.bounds)
    rest = weight * ~fixed
    without = h.scale * (rest * cells.mean(axis=2)).sum(axis=1) / rest.sum(axis=1) + h.offset
    cured = fixed.any(axis=1) & (np.abs(table.value[rows] - without) < departure[rows] / 3)
    if not cured.any():
        return None
    values, counts = np.unique(cells[..., 0][fixed & cured[:, None]], return_counts=True)
    if 2 * counts.max() <= counts.sum():  # Boundary values differ from cell to cell; land does not.
        return None
    name = h.field.name
    value = str(h.field.stored.dtype.type(values[counts.argmax()])).removesuffix(".0")
    return (
        f"{observed.name}: H takes in cells where {name} is {value} in every member, and the "
        "observations there fit much better without them. If that is land, set forecast.grid_file "
        f"to a file with the mask, or forecast.mask: {name} with forecast.masked_value: {value}; "
        "if not, set forecast.mask: false"
    )


def _repeated(one: ScreenedSource, other: ScreenedSource) -> str | None:
    both = _used(one), _used(other)
    if one.config.files != other.config.files or not np.array_equal(*both):
        return None
    if not np.array_equal(one.table.value[both[0]], other.table.value[both[0]]):
        return None
    updates = one.config.updates, other.config.updates
    if None not in updates and set(updates[0] or ()).isdisjoint(updates[1] or ()):
        return None
    if not np.array_equal(one.hofx[both[0]], other.hofx[both[0]]):
        return None
    return (
        f"{one.observed.name} and {other.observed.name} hold the same observations, which count "
        "twice; remove one of the sources, or set assimilate: false in it"
    )
