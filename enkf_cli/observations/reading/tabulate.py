"""From the columns of a sheet to a Table. This is the same for every format."""

import logging

import numpy as np

from enkf_cli.config.observations import QcConfig, SourceConfig
from enkf_cli.observations.reading import meanings, roles
from enkf_cli.observations.reading.positions import Positions
from enkf_cli.observations.reading.sheet import Heading, Request, Sheet
from enkf_cli.observations.reading.times import read_times
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Bools, Floats
from enkf_cli.support.errors import ConfigError, DataError
from enkf_cli.support.units import variance_scale

log = logging.getLogger(__name__)


def tabulate(sheet: Sheet, entry: Heading, request: Request) -> Table:
    """The observations whose values are in `entry`."""
    source = request.source
    value = _corrected(sheet, entry, source)
    units = source.units.value or entry.units
    others = sheet.candidates(entry)
    positions = Positions(sheet, others, request, len(value))
    x, y = positions.horizontal()
    heights = positions.vertical(y if request.space.spherical else None)
    return Table(
        value=value,
        error_std=read_errors(sheet, source, entry, len(value)),
        units=units,
        x=x,
        y=y,
        z=heights.z,
        z_kind=heights.kind,
        z_units=heights.units,
        z_zero=heights.zero,
        z_problem=heights.problem,
        time=read_times(sheet, others, request),
        flagged=_flagged(sheet, entry, source.qc),
        hofx=_hofx(sheet, entry, request),
        standard_name=meanings.after_adding(entry.standard_name, source.add),
        elevation=positions.elevation(),
    )


def _own_units(units: str, value: Heading, source: SourceConfig) -> str:
    """Where the config corrects the units of the values, it corrects their copies too."""
    return (source.units.value or units) if units == value.units else units


def _corrected(sheet: Sheet, entry: Heading, source: SourceConfig) -> Floats:
    """The values, with `add` and `subtract`. These are differences: they convert by scale."""
    value, units = sheet.numbers(entry), source.units.value or entry.units
    for key, sign in (("add", 1), ("subtract", -1)):
        if name := getattr(source, key):
            term = sheet.require(name, key)
            scale, _ = sheet.conversion(_own_units(term.units, entry, source), units, name, key)
            value = value + sign * scale * sheet.numbers(term)
    return value


def read_errors(sheet: Sheet, source: SourceConfig, value: Heading, size: int) -> Floats:
    """Standard deviations in the units of the values. An error in their square is a variance."""
    if isinstance(source.error_std, float):
        entry, errors = Heading("error_std"), np.full(size, source.error_std)
    elif found := sheet.get(name := source.error_std or "error_std"):
        entry, errors = found, sheet.numbers(found)
    else:
        raise sheet.lacks(name, "error_std", "a standard deviation, or one of")
    old = source.units.error_std or _own_units(entry.units, value, source)
    new = source.units.value or value.units
    if old and not new:
        raise ConfigError(
            f"{sheet.file}: {entry.name} is in {old!r}, but {value.name} has no units; "
            "set units.value"
        )
    if (scale := variance_scale(old, new)) is not None:
        log.info("%s: %s is in %s, so it is a variance", sheet.file, entry.name, old)
        return np.sqrt(errors) * scale
    if "variance" in entry.name.lower() and not source.units.error_std:
        log.warning(
            "%s: %s is taken as a standard deviation; if it is a variance, set units.error_std "
            "to the square of the values' units, such as K^2, or else to those units",
            *(sheet.file, entry.name),
        )
    return errors * sheet.conversion(old, new, entry.name, "units.error_std")[0]


def _hofx(sheet: Sheet, value: Heading, request: Request) -> Floats | None:
    source = request.source
    if not source.hofx:
        return None
    hofx, units = sheet.members(source.hofx)
    if hofx.shape[1] != request.members:
        raise DataError(
            f"{sheet.file}: hofx gives H(x) for {hofx.shape[1]} members, "
            f"but the forecast has {request.members}"
        )
    old, new = _own_units(units, value, source), source.units.value or value.units
    return sheet.converted(hofx, old, new, "H(x)", "units.value")


def _flagged(sheet: Sheet, value: Heading, qc: QcConfig) -> Bools | None:
    if qc.flag:
        entries = [sheet.require(name, "qc.flag") for name in qc.flag]
        return ~np.logical_and.reduce([_passes(sheet, entry, qc) for entry in entries])
    if qc.flag is None and qc.has_flag_rule:
        raise ConfigError(f"{sheet.file}: set qc.flag to the {sheet.noun} that holds the flags")
    if qc.flag is None and (unused := roles.flags_of(sheet.entries, value)):
        log.warning(
            "%s: %s looks like a quality flag, but is not used; "
            "set qc.flag and qc.accept, or qc.flag to false",
            *(sheet.file, unused[0].name),
        )
    return None


def _passes(sheet: Sheet, entry: Heading, qc: QcConfig) -> Bools:
    """Where a flag meets every rule. A missing flag fails, unless "" is accepted."""
    tests = []
    if qc.accept is not None:
        if any(isinstance(code, str) for code in qc.accept):
            words = [code if isinstance(code, str) else f"{code:.15g}" for code in qc.accept]
            flags = np.strings.lower(sheet.texts(entry))
            tests.append(np.isin(flags, [word.lower() for word in words]))
        else:
            tests.append(np.isin(sheet.flags(entry), qc.accept))
    if qc.accept_min is not None:
        tests.append(sheet.flags(entry) >= qc.accept_min)
    if qc.accept_max is not None:
        tests.append(sheet.flags(entry) <= qc.accept_max)
    if qc.reject_bits is not None:
        numbers = sheet.flags(entry)
        known = np.abs(numbers) <= 2.0**53
        tests.append(known & (np.where(known, numbers, 0).astype(np.int64) & qc.reject_bits == 0))
    return np.logical_and.reduce(tests)
