"""Checks that a file holds the same thing as the first member: grid, units and time."""

import numpy as np

from enkf_cli.forecast.detection.clock import Clock, dated
from enkf_cli.forecast.files.header import Entry, Header
from enkf_cli.forecast.layout import Reference, left_out
from enkf_cli.netcdf import Source
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import DataError
from enkf_cli.support.units import UnitError, conversion


def _counterpart(header: Header, name: str, first: Source) -> Entry:
    if (entry := header.get(name)) is None:
        raise lacking(header.source, name, first)
    return entry


def lacking(source: Source, name: str, other: Source) -> DataError:
    """The error for a member without a variable that another has."""
    return DataError(
        f"{source}: lacks {name}, which {other} has. If it is a grid file or another that is no "
        "member, narrow the glob. If a member is several files, make forecast.files a mapping "
        "with a glob for each: {ocean: mem*/ocean.nc, ice: mem*/ice.nc}"
    )


def same_variable(header: Header, model: Entry, member_dim: str | None) -> Entry:
    """This file's counterpart of a variable of the first member, of equal shape and units."""
    entry = _counterpart(header, model.name, model.source)
    found, wanted = ({**e.sizes, member_dim: member_dim in e.dims} for e in (entry, model))
    if found != wanted or 0 in entry.shape:
        raise other_shape(entry, model.sizes, model.source)
    same_units(entry, model.text("units"), model.source)
    return entry


def other_shape(entry: Entry, wanted: dict[str, int], first: Source) -> DataError:
    def spelled(sizes: dict[str, int]) -> str:
        return ", ".join(f"{dim}={size}" for dim, size in sizes.items())

    return DataError(
        f"{entry.source}: {entry.name} has the dimensions ({spelled(entry.sizes)}), but "
        f"({spelled(wanted)}) in {first}; the files must have the same grid and records"
    )


def same_units(entry: Entry, units: str, first: Source) -> None:
    """Other spellings of the same units pass, and so does a file that names none."""
    try:
        scale, offset = conversion(entry.text("units"), units)
        same = abs(scale - 1) + abs(offset) < 1e-12
    except UnitError:
        same = False
    if not same:
        raise DataError(
            f"{entry.source}: {entry.name} is in {entry.text('units')}, but in {units} in {first}"
        )


def reference_values(header: Header, entry: Entry, reference: Reference, record: int) -> Floats:
    """A file's values of a reference as (members or 1, *dims); ValueError for another shape."""
    timed = entry.sizes.get(reference.time_dim or "", 1) > 1
    key = [record if timed and dim == reference.time_dim else slice(None) for dim in entry.dims]
    kept = [dim for dim, part in zip(entry.dims, key, strict=True) if isinstance(part, slice)]
    axes = [kept.index(dim) for dim in reference.dims]
    others = [axis for axis in range(len(kept)) if axis not in axes]
    values = header.values(entry, tuple(key)).transpose(others + axes)
    if values.shape[values.ndim - len(axes) :] != reference.values.shape:
        raise ValueError("another shape")
    return values.reshape(-1, *reference.values.shape)


def same_values(header: Header, reference: Reference, record: int, first: Source) -> None:
    """A coordinate or mask must equal the first member's, to the rounding of float32."""
    entry, wanted = _counterpart(header, reference.name, first), reference.values
    same_units(entry, reference.units, first)
    try:
        values = reference_values(header, entry, reference, record)
    except (ValueError, IndexError):
        raise other_shape(
            entry, dict(zip(reference.dims, wanted.shape, strict=True)), first
        ) from None
    if (values == wanted).all():
        return
    differs = ~np.isclose(values, wanted, rtol=2.5e-7, atol=1e-10, equal_nan=True)
    if (value := reference.masked_value) is not None:
        differs = left_out(values, value) != left_out(wanted, value)
    if differs.any():
        place = tuple(np.argwhere(differs)[0])
        raise DataError(
            f"{header.source}: on another grid: {reference.name} differs at {differs.sum():,} "
            f"point(s); it has {values[place]:.9g} where the first member, in {first}, has "
            f"{wanted[place[1:]]:.9g}"
        )


def same_mapping(header: Header, model: Entry) -> None:
    entry = _counterpart(header, model.name, model.source)
    for name, wanted in model.attrs.items():
        found = entry.attrs.get(name, "absent")
        if not name.startswith("_") and not np.array_equal(found, wanted):
            raise DataError(
                f"{header.source}: on another grid: {model.name} has the {name} {found}, "
                f"but {wanted} in {model.source}"
            )


def same_times(header: Header, clock: Clock, first: Source) -> None:
    if clock.times is None:
        return
    other = dated(clock, header)
    if other.calendar != clock.calendar:
        raise DataError(
            f"{header.source}: its calendar is {other.calendar}, but {clock.calendar} in {first}"
        )
    tolerance = max(clock.tolerance, other.tolerance)
    if other.times is None or not np.allclose(other.times, clock.times, 0, tolerance, True):
        raise DataError(f"{header.source}: at another time: it is at {other}, {first} at {clock}")
