"""observations.nc: every observation read, what became of it, and the ensemble at it."""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from enkf_cli import netcdf
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.observations.observed import Observed
from enkf_cli.observations.table import Status
from enkf_cli.reports import cf
from enkf_cli.support.arrays import Floats

_TIME_LIMIT = 9e12  # seconds either side of 1970 that readers can turn into a date


class _Column(NamedTuple):
    name: str
    parts: Sequence[Any]  # for each source: an array, one value for all its rows, or None
    attributes: cf.Attributes
    dtype: str = "f8"  # S1 for text
    dims: tuple[str, ...] = ("obs",)


def write_observations(
    path: Path,
    observed: Sequence[Observed],
    ensemble: Ensemble,
    members: bool,
    provenance: dict[str, str],
) -> None:
    """Write the sources one after another. With `members`, also each member's H(x)."""
    sizes = [len(source.table) for source in observed]
    ends = accumulate(sizes)
    rows = [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]
    coordinates = list(_coordinates(observed, ensemble))
    names = " ".join(column.name for column in coordinates)
    with netcdf.writing(path) as dataset:
        dataset.set_fill_off()
        dataset.setncatts(cf.global_attributes("Observations of an ensemble analysis", provenance))
        dataset.featureType = "point"
        dataset.createDimension("obs", sum(sizes))
        # Unused. Without it CDO takes obs for the time axis, and then refuses the file.
        dataset.createDimension("Time", 1)
        if members:
            dataset.createDimension("member", ensemble.size)
        for column in coordinates:
            _write(dataset, column, rows)
        for column in (*_bookkeeping(observed, rows), *_values(observed, members)):
            if names:
                column.attributes["coordinates"] = names
            _write(dataset, column, rows)


def _write(dataset: Any, column: _Column, rows: list[slice]) -> None:
    parts, dims = column.parts, column.dims
    if column.dtype == "S1":
        width = max([1, *(len(_bytes(text)) for text in parts)])
        dims += (dataset.createDimension(f"{column.name}_length", width).name,)
        parts = [np.frombuffer(_bytes(text).ljust(width, b"\0"), "S1") for text in parts]
    fill = {"f8": np.nan, "i4": -1}.get(column.dtype)
    target = dataset.createVariable(column.name, column.dtype, dims, fill_value=fill)
    target.set_auto_maskandscale(False)
    target.set_auto_chartostring(False)
    target.setncatts(column.attributes | ({"_Encoding": "utf-8"} if column.dtype == "S1" else {}))
    for where, part in zip(rows, parts, strict=True):
        if size := where.stop - where.start:
            values = np.asarray(fill if part is None else part, column.dtype)
            target[where] = np.broadcast_to(values, (size, *target.shape[1:]))


def _bytes(text: str) -> bytes:
    return text.encode(errors="replace")


def _coordinates(observed: Sequence[Observed], ensemble: Ensemble) -> Iterator[_Column]:
    tables = [source.table for source in observed]
    times = [_times(table.time, ensemble) for table in tables]
    if any(time is not None for time in times):
        yield _Column("time", times, cf.time_attributes("observation time", ensemble.calendar))
    along = [table.x for table in tables], [table.y for table in tables]
    for (name, attributes), parts in zip(cf.positions(ensemble.space), along, strict=True):
        if name != "y" or any(part is not None for part in parts):
            yield _Column(name, parts, attributes)


def _times(times: Floats | None, ensemble: Ensemble) -> Floats | float | None:
    """An observation with no time of its own counts as made at the analysis time."""
    if times is not None:
        return np.where(np.abs(times) < _TIME_LIMIT, times, np.nan)
    return None if ensemble.time is None else ensemble.time.seconds(ensemble.calendar)


def _bookkeeping(observed: Sequence[Observed], rows: list[slice]) -> Iterator[_Column]:
    def text(name: str, long_name: str, parts: Sequence[str]) -> _Column:
        return _Column(name, parts, {"long_name": long_name}, "S1")

    yield text("source", "name of the source", [source.name for source in observed])
    yield text("value_units", "units of the source", [source.units for source in observed])
    tables = [source.table for source in observed]
    if z_units := {table.z_units for table in tables if table.z is not None}:
        # Not marked as a coordinate: sources differ in its kind, and CDO would refuse the file.
        attributes = {"long_name": "vertical position, as z_kind and z_units say"}
        if z_units in ({"m"}, {"Pa"}):
            attributes["units"] = z_units.pop()
        yield _Column("z", [table.z for table in tables], attributes)
        yield text("z_kind", "what z measures", [table.z_kind or "" for table in tables])
        yield text("z_units", "units of z", [table.z_units for table in tables])
    flags = {
        "long_name": "what became of the observation",
        "flag_values": np.array(list(Status), np.int8),
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    }
    yield _Column("status", [source.status for source in observed], flags, "i1")
    if any(source.merged_into is not None for source in observed):
        parts = [
            None if into is None else np.where(into < 0, -1, into + where.start)
            for into, where in zip((s.merged_into for s in observed), rows, strict=True)
        ]
        long_name = "index along obs, from 0, of the superobservation that stands for this one"
        yield _Column("merged_into", parts, {"long_name": long_name}, "i4")


def _cross_validated(source: Observed) -> Floats:
    means = np.full(len(source.table), np.nan)
    if made := source.cross_validated:
        means[made.rows] = made.mean
    return means


def _values(observed: Sequence[Observed], members: bool) -> Iterator[_Column]:
    units = {source.units for source in observed}
    shared = {"comment": "value_units has the units of each observation"}
    if len(units) == 1 and "" not in units:
        shared = cf.units_attributes(units.pop())

    def column(name: str, long_name: str, parts: Sequence[Any], *dims: str) -> _Column:
        return _Column(name, parts, {"long_name": long_name, **shared}, "f8", ("obs", *dims))

    yield column("value", "observed value", [source.table.value for source in observed])
    errors = [source.table.error_std for source in observed]
    yield column("error_std", "standard deviation of the observation error", errors)
    if any(source.error_std_used is not None for source in observed):
        used = [
            s.table.error_std if s.error_std_used is None else s.error_std_used for s in observed
        ]
        yield column("error_std_used", "the error after qc.moderate and variance_factor", used)
    if any(source.static is not None for source in observed):
        static = [np.sqrt(source.static_variance) for source in observed]
        yield column("static_spread", "spread of H(x) under the static covariance", static)
    for stage, moments, values in (
        ("forecast", [s.forecast_moments for s in observed], [s.forecast for s in observed]),
        ("analysis", [s.analysis_moments for s in observed], [s.analysis for s in observed]),
    ):
        for i, name in enumerate(("mean", "spread")):
            parts = [pair[i] for pair in moments]
            yield column(f"{stage}_{name}", f"{stage} ensemble {name} of H(x)", parts)
        if members:
            yield column(f"{stage}_members", f"H(x) of each {stage} member", values, "member")
    unseen = "H of the analysis mean made without the observation"
    yield column("cross_validated_mean", unseen, [_cross_validated(s) for s in observed])
    perturbations = [source.perturbations for source in observed]
    if members and any(part is not None for part in perturbations):
        yield column("perturbations", "perturbations of the observation", perturbations, "member")
