"""Bring a source of observations to the ensemble: H, then screening."""

import logging
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.inflation.base import Factor, ObservedCells
from enkf_cli.inflation.chain import Inflation
from enkf_cli.observations.inflated import Inflated, bounds_of, spread_ratio
from enkf_cli.observations.meaning import warn_of_other_meaning, warn_of_other_zero
from enkf_cli.observations.observed import Observed
from enkf_cli.observations.operators import stored
from enkf_cli.observations.operators.base import Members, Operator, place_of
from enkf_cli.observations.operators.catalogue import make_operator
from enkf_cli.observations.screening import checks, superobs
from enkf_cli.observations.screening.moderation import moderated
from enkf_cli.observations.screening.terrain import off_terrain, warn_of_terrain
from enkf_cli.observations.table import Status, Statuses, Table
from enkf_cli.support.arrays import Bools, Floats
from enkf_cli.support.errors import ConfigError

if TYPE_CHECKING:
    from enkf_cli.observations.static import StaticObserver

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class ScreenedSource:
    """A source after H and screening."""

    config: SourceConfig
    observed: Observed
    table: Table  # with superobservations in place: what the filter is given
    hofx: Floats  # likewise: H(x) of the forecast, before `hofx_factor`
    operator: Operator | None  # None where H(x) came from the file
    in_state: Bools  # observations whose H(x) is a function of the analysed record alone
    hofx_factor: Factor = 1.0  # the inflation that the anomalies of `hofx` still lack
    bounds: tuple[float, float] = (-np.inf, np.inf)  # of H(x)
    means: superobs.Means | None = None  # from H of each row to H of the superobservations


def observe(
    source: SourceConfig,
    table: Table,
    ensemble: Ensemble,
    members: Members,
    inflation: Inflation,
    localised: bool,
    inflated: Inflated | None = None,
    static: "StaticObserver | None" = None,
) -> ScreenedSource:
    """Find each observation's H(x) and status. `localised`: the source has a horizontal radius.

    Given `inflated`, the filter gets H of those members.
    """
    name, field = str(source.name), next(iter(ensemble.reads(source.observes or "")), None)
    time = ensemble.time.seconds(ensemble.calendar) if ensemble.time else None
    status = checks.screen(table, source, time)
    h, in_state = None, np.zeros(len(table), bool)
    if not len(table):
        forecast = np.empty((0, ensemble.size))
    elif table.hofx is not None:
        forecast = table.hofx
    else:
        h = make_operator(source, table, ensemble, members)
        field = h.field
        warn_of_other_meaning(source, table, ensemble)
        warn_of_other_zero(source, table, field)
        _reject(status, h.status)
        forecast, in_state = _at_own_times(source, table, h, members, status, ensemble)
    if source.qc.terrain and len(table):
        _reject(status, off_terrain(source, table, field, ensemble))
    elif h:
        warn_of_terrain(source, table, h.field, status)
    if localised and len(table):
        _reject(status, _unplaced(source, table, field))
    cells = ObservedCells(source.observes)
    if h:
        cells = ObservedCells(h.field.name, h.stencil.index, h.stencil.weight)
    hofx, bounds = forecast, bounds_of(source, table, ensemble)
    factor = lacking = inflation.factor_at_observations(cells)
    if inflated and len(table):
        if h and h.changes:
            hofx = _at_own_times(source, table, h, inflated, status, ensemble)[0]
            hofx[~np.isfinite(forecast)] = np.nan
        else:
            hofx = inflated.beside(source, table, forecast, bounds)
        factor, lacking = spread_ratio(hofx, forecast), 1.0
    if table.hofx is not None and stored.is_inflated(source, table, factor):
        forecast, hofx, lacking = stored.deflated(table.hofx, factor), table.hofx, 1.0
    added = static.observe(source, table, h) if static else None
    prior = lacking, added.variance if added else 0.0
    status = checks.screen_against_ensemble(table, source, status, hofx, ensemble.space, *prior)
    merged = superobs.merge(table, source, status, hofx, ensemble.space)
    status, means = merged.status, merged.means
    if means:
        forecast = merged.forecast if hofx is forecast else means.averaged(forecast)
        in_state = means.throughout(in_state)
        added = static.merge(source, added, merged) if static and added else None
    told = moderated(merged.table, source, merged.forecast, lacking, added.variance if added else 0)
    if not source.assimilate:
        _reject(status, np.full_like(status, Status.VERIFICATION_ONLY))
    units = table.units or (h.units if h else field.units if field else "")
    observed = Observed(
        name,
        source.observes,
        units,
        merged.table,
        status,
        forecast,
        merged_into=merged.merged_into,
        prior_factor=factor,
        static=added,
        error_std_used=None if told is merged.table else told.error_std,
    )
    return ScreenedSource(
        source, observed, told, merged.forecast, h, in_state, lacking, bounds, means
    )


def _reject(status: Statuses, reasons: Statuses) -> None:
    """An observation keeps the first reason that it was given."""
    np.copyto(status, reasons, where=status == Status.ASSIMILATED)


def _unplaced(source: SourceConfig, table: Table, field: Field | None) -> Statuses:
    """Under a horizontal radius an observation needs a position, unless it observes a parameter."""
    if table.x is not None:
        unplaced = np.isnan(table.x + (0 if table.y is None else table.y))
        return (unplaced * Status.MISSING_POSITION).astype(np.int8)
    if field is None or field.grid is not None:
        raise ConfigError(
            f"{place_of(source)}: localization.horizontal needs positions, and none were found; "
            "set coordinates.x and coordinates.y, or give this source "
            "localization: {horizontal: global}"
        )
    return np.zeros(len(table), np.int8)


def _at_own_times(
    source: SourceConfig,
    table: Table,
    h: Operator,
    members: Members,
    status: Statuses,
    ensemble: Ensemble,
) -> tuple[Floats, Bools]:
    """H(x), linear in time between records, and where it comes from the analysed record alone."""
    usable, analysed = h.status == Status.ASSIMILATED, h.field.stored.record
    times = h.field.times
    if not source.asynchronous or table.time is None or times is None or len(times) < 2:
        if usable.all():
            return h(members, usable, analysed), usable
        shares = {analysed: usable.astype(float)}
    else:
        when = np.where(np.isnan(table.time), times[analysed], table.time)
        if source.window is None:
            _reject_beyond(source, when, times, status)
        shares = {
            record: share * usable for record, share in _shares(when, times, analysed).items()
        }
    forecast = np.zeros((len(table), ensemble.size))
    for record, share in shares.items():
        if (rows := share > 0).any():
            forecast[rows] += share[rows, None] * h(members, rows, record)
    forecast[~usable] = np.nan
    return forecast, shares[analysed] == 1


def _shares(when: Floats, times: Floats, analysed: int) -> dict[int, Floats]:
    """The weight of each record that counts. Beyond the records, the nearest one stands in."""
    # Of records with the same time, the analysed one is taken, or else the first.
    records = np.array([analysed, *np.flatnonzero(np.isfinite(times))])
    nodes, first = np.unique(times[records], return_index=True)
    place = np.interp(when, nodes, np.arange(len(nodes)))
    needed = {*np.unique([np.floor(place), np.ceil(place)]).astype(int), int(first.argmin())}
    return {int(records[first[k]]): np.maximum(1 - abs(place - k), 0) for k in sorted(needed)}


def _reject_beyond(source: SourceConfig, when: Floats, times: Floats, status: Statuses) -> None:
    beyond = (when < np.nanmin(times) - 1) | (when > np.nanmax(times) + 1)
    beyond &= status == Status.ASSIMILATED
    if beyond.any():
        status[beyond] = Status.OUTSIDE_WINDOW
        logger.warning(
            "%s: %d observations lie before the forecast's first record or after its last, and "
            "were rejected; set `window` to compare them with the nearest record, or "
            "`asynchronous: false` to use the analysed one",
            source.name,
            np.count_nonzero(beyond),
        )
