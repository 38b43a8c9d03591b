"""Deciding which observations to leave out. The first check that fails gives the status."""

import logging

import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.geometry.space import Space
from enkf_cli.inflation.base import Factor
from enkf_cli.observations.screening.boxes import boxes, firsts, groups
from enkf_cli.observations.screening.moderation import prior_variance
from enkf_cli.observations.table import Status, Statuses, Table
from enkf_cli.support.arrays import Bools, Floats, Ints
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.times import DAY

log = logging.getLogger(__name__)

_USUAL_FILLS = (-888888, -99999, -32768, -32767, -9999, -999.9, -999, 999.9, 9999, 99999, 1e20)


def screen(table: Table, source: SourceConfig, time: float | None) -> Statuses:
    """The checks that need no ensemble. `time` is the analysis time, in seconds since 1970."""
    status = np.zeros(len(table), np.int8)
    if not len(table):
        return status
    _reject(status, ~np.isfinite(table.value), Status.MISSING_VALUE)
    for axis in (table.x, table.y):
        if axis is not None:
            _reject(status, ~np.isfinite(axis), Status.MISSING_POSITION)
    usable = np.isfinite(table.error_std) & (table.error_std > 0)
    if count := _reject(status, ~usable, Status.INVALID_ERROR):
        log.warning(
            "%s: %d rejected, as their error_std is missing, zero or negative", source.label, count
        )
    if source.window:
        _reject(status, ~_in_window(table, source, source.window, time), Status.OUTSIDE_WINDOW)
    if source.qc.range:
        low, high = source.qc.range
        _reject(status, (table.value < low) | (table.value > high), Status.OUT_OF_RANGE)
    if table.flagged is not None:
        _reject(status, table.flagged, Status.FLAGGED)
    _warn_of_distant_times(table, source, time, status == 0)
    _warn_of_fills(table.value[status == 0], source)
    return status


def screen_against_ensemble(
    table: Table,
    source: SourceConfig,
    status: Statuses,
    forecast: Floats,
    space: Space,
    prior_factor: Factor,
    static_variance: Floats | float = 0.0,
) -> Statuses:
    """The checks that follow H. `forecast` is H(x), as (observations, members), not inflated."""
    status, qc = status.copy(), source.qc
    if not (status == 0).any():
        return status
    with np.errstate(invalid="ignore", over="ignore"):
        mean = forecast.mean(axis=1)
        _reject(status, ~np.isfinite(mean), Status.MISSING_HOFX)
        if qc.outlier:
            expected = np.hypot(
                np.sqrt(prior_variance(forecast, prior_factor, static_variance)), table.error_std
            )
            _reject(status, np.abs(table.value - mean) > qc.outlier * expected, Status.OUTLIER)
    if table.verify_only is not None:  # before boxes, so that they displace nothing that is used
        count = _reject(status, table.verify_only, Status.VERIFICATION_ONLY)
        if count and source.assimilate:
            log.log(
                logging.INFO if (status == 0).any() else logging.WARNING,
                "%s: the files mark %d as evaluated only, so they are not assimilated; "
                "set qc.flag to choose by other flags",
                *(source.label, count),
            )
    if qc.duplicates != "keep":
        repeats = _repeats(table, mean, np.flatnonzero(status == 0))
        if qc.duplicates == "reject":
            status[repeats] = Status.DUPLICATE
        elif len(repeats):
            log.warning(
                "%s: %d repeat an earlier one exactly, and each counts as a new measurement; "
                "set qc.duplicates to reject or keep",
                *(source.label, len(repeats)),
            )
    if qc.thinning:
        rows = np.flatnonzero(status == 0)
        box, off_centre = boxes(table, rows, qc.thinning, space, f"{source.label}: qc.thinning")
        order = np.lexsort([off_centre, table.error_std[rows]])
        status[np.delete(rows, order[firsts(box[order])])] = Status.THINNED
    return status


def _reject(status: Statuses, fails: Bools, reason: Status) -> int:
    new = fails & (status == 0)
    status[new] = reason
    return int(np.count_nonzero(new))


def _in_window(
    table: Table, source: SourceConfig, window: tuple[float, float], time: float | None
) -> Bools:
    if time is None:
        raise ConfigError(f"{source.label}: window needs the analysis time; set time")
    if table.time is None:
        raise ConfigError(
            f"{source.label}: window is set, but the observations have no times; "
            "set coordinates.time, or remove window"
        )
    return (table.time >= time + window[0]) & (table.time <= time + window[1])


def _warn_of_distant_times(
    table: Table, source: SourceConfig, time: float | None, used: Bools
) -> None:
    if source.window or time is None or table.time is None:
        return
    days = np.abs(table.time[used] - time) / DAY
    if count := np.count_nonzero(days > 1):
        log.warning(
            "%s: %d lie more than a day from the analysis time (up to %.1f days) and are used; "
            "set window to say which times belong to this analysis",
            *(source.label, count, np.nanmax(days)),
        )


def _warn_of_fills(values: Floats, source: SourceConfig) -> None:
    if source.qc.range or not len(values):
        return
    for extreme in {values.min(), values.max()}:
        if np.isclose(extreme, _USUAL_FILLS, rtol=6e-8, atol=0).any():
            log.warning(
                "%s: %d have the value %g, which often stands for missing; "
                "set missing_values or qc.range",
                *(source.label, np.count_nonzero(values == extreme), extreme),
            )


def _repeats(table: Table, mean: Floats, rows: Ints) -> Ints:
    """The rows that equal an earlier one. H(x) tells apart what the coordinates may not."""
    columns = (table.value, table.error_std, table.x, table.y, table.z, table.time, table.quantity)
    keys = [column for column in (*columns, mean) if column is not None]
    # One sort of a mixture rules out nearly all rows, far faster than a sort by every key.
    mixture = table.value[rows] + np.pi * mean[rows]
    ordered = np.sort(mixture)
    rows = rows[np.isin(mixture, ordered[1:][ordered[1:] == ordered[:-1]])]
    return np.delete(rows, firsts(groups([key[rows] for key in keys])))
