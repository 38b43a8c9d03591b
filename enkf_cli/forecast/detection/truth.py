"""Laying a known state beside an ensemble."""

from dataclasses import replace
from pathlib import Path, PurePath

from enkf_cli.config.forecast import ForecastConfig
from enkf_cli.forecast.detection import agreement
from enkf_cli.forecast.detection.clock import Clock, choose_record, dated, find_clock
from enkf_cli.forecast.detection.fields import decoded_type
from enkf_cli.forecast.detection.profile import find_profile
from enkf_cli.forecast.detection.time_levels import (
    find_current,
    level_rule,
    with_levels,
    without_levels,
    without_other_levels,
)
from enkf_cli.forecast.files.header import Entry, Header, listing, locate, open_header
from enkf_cli.forecast.layout import Ensemble, Field, MemberFile, Stored
from enkf_cli.models.catalogue import borrowing
from enkf_cli.models.schema import Profile
from enkf_cli.netcdf import Parts, Source, files_of
from enkf_cli.support.errors import DataError


def truth_source(truth: str | dict[str, str]) -> Source:
    """The files of a resolved verification.truth."""
    if isinstance(truth, str):
        return Path(truth)
    return Parts(tuple(truth), tuple(map(Path, truth.values())))


def open_truth(path: Source, ensemble: Ensemble) -> tuple[MemberFile, dict[str, Stored]]:
    """A state on the ensemble's grid, and the analysed variables that it holds."""
    analysed = [field for field in ensemble.fields.values() if field.analysed]
    first = ensemble.files[0].source
    with open_header(path) as header:
        # The truth may come from another program, and so name its time in another way.
        own = find_profile(ForecastConfig(files=[str(path)]), [header])
        profile = borrowing(ensemble.profile, [own.name, *own.lenders])
        held = {
            field.name: _truth_variable(header, entry, field, ensemble, profile)
            for field in analysed
            if (entry := header.get(field.name))
        }
        if not held:
            names = listing(field.name for field in analysed)
            raise DataError(f"{path}: verification.truth holds none of the variables {names}")
        records = {stored.time_dim: stored.record for stored in held.values()}
        for reference in ensemble.references:
            # One file may hold what the members have in several.
            if kept := header.get(reference.name) or header.get(locate(first, reference.name)[1]):
                record = records.get(reference.time_dim, 0)
                agreement.same_values(header, replace(reference, name=kept.name), record, first)
    name, *others = (PurePath(PurePath(str(file)).name) for file in files_of(path).values())
    return MemberFile(path, name, range(1), tuple(others)), held


def _truth_variable(
    header: Header, entry: Entry, field: Field, ensemble: Ensemble, profile: Profile
) -> Stored:
    stored, first = field.stored, ensemble.files[0].source
    config = ensemble.config or ForecastConfig(files=[str(first)])
    named = config.options(entry.name).coordinates.time or config.coordinates.time
    named = named if named and header.find(named, entry.name) else None
    clock = find_clock(header, entry, stored.member_dim, named, profile)
    levels = level_rule(header, entry, config, profile, stored.member_dim)
    clock = without_levels(clock, levels)
    clock = clock if config.ignore_time else dated(clock, header, needed=False)
    if clock.dim is None and stored.time_dim in entry.dims:
        clock = Clock(stored.time_dim, entry.sizes[stored.time_dim or ""])
    by_date = clock.records == 1 or (clock.times is not None and ensemble.time is not None)
    number = config.record if isinstance(config.record, int) else stored.record
    given = None if by_date or config.record is None else number
    record = choose_record(clock, entry, ensemble.time, given)
    member_dim = stored.member_dim if entry.sizes.get(stored.member_dim or "") == 1 else None
    sizes = {dim: size for dim, size in entry.sizes.items() if dim not in (clock.dim, member_dim)}
    if stored.current is not None and next(iter(stored.row_dims)) not in sizes:
        stored = without_other_levels(stored)
    elif stored.current is not None and levels and header.find(levels.current or "", entry.name):
        current = find_current(header, entry, levels, clock.dim, record)
        own = without_other_levels(stored)
        stored = with_levels(own, current, sizes[current.dim], all_levels=True)
    if sizes != (wanted := stored.row_dims | stored.column_dims):
        raise agreement.other_shape(entry, wanted, first)
    if entry.text("units") != str(field.attributes.get("units", "")).strip("\0 "):
        agreement.same_units(entry, field.units, first)
    entry.encoding()
    dtype, stored = decoded_type(entry), replace(stored, wet_dry=None)
    return replace(stored, dtype=dtype, member_dim=member_dim, time_dim=clock.dim, record=record)
