"""Finding out what an ensemble holds, and checking that its files agree."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from operator import attrgetter
from pathlib import Path

import numpy as np

from enkf_cli.config.forecast import ForecastConfig
from enkf_cli.forecast.detection import agreement, members
from enkf_cli.forecast.detection.clock import Clock, choose_record, dated, find_clock
from enkf_cli.forecast.detection.companions import restart_needs, with_companions
from enkf_cli.forecast.detection.drying import without_dry
from enkf_cli.forecast.detection.fields import (
    FieldBuilder,
    common_space,
    decoded_type,
    find_horizontals,
)
from enkf_cli.forecast.detection.profile import find_profile
from enkf_cli.forecast.detection.quantities import Quantities, variables_read
from enkf_cli.forecast.detection.selection import analysed_names, state_entry
from enkf_cli.forecast.detection.terms import Means
from enkf_cli.forecast.detection.time_levels import (
    level_rule,
    record_number,
    same_current,
    without_levels,
)
from enkf_cli.forecast.detection.truth import open_truth
from enkf_cli.forecast.detection.valid_ranges import within_valid
from enkf_cli.forecast.detection.variable import Detection, Variable
from enkf_cli.forecast.files.header import Entry, Header, listing, open_header, with_header
from enkf_cli.forecast.layout import Ensemble, Field, Subject
from enkf_cli.netcdf import Source
from enkf_cli.netcdf.declared import Declared
from enkf_cli.support.errors import ConfigError, DataError
from enkf_cli.support.times import Stamp

__all__ = ["open_ensemble", "open_truth"]

log = logging.getLogger(__name__)


def open_ensemble(
    config: ForecastConfig,
    time: Stamp | None,
    sources: Sequence[Source] | None = None,
    observed: Sequence[Subject] = (),
    single: bool = False,
) -> Ensemble:
    """Detect the layout in the first file, and check the others against it.

    `sources` replaces config.files. `observed` is what the sources observe. With `single`, one
    state will do.
    """
    sources = sources or members.sources_of(config.files)
    members.refuse_repeats(sources)
    with ExitStack() as stack:
        first = stack.enter_context(open_header(sources[0]))
        grid = (
            stack.enter_context(open_header(Path(config.grid_file))) if config.grid_file else None
        )
        profile = find_profile(config, [first, grid] if grid else [first])
        log.info("model profile: %s", profile.name)
        derived = Quantities([first, grid] if grid else [first], profile).resolve(observed)
        read, state = variables_read(observed, derived)
        listed = analysed_names(first, config, state, profile)
        families = with_companions(first, config, profile, listed)
        analysed, config = list(families.options), families.in_config(config)
        keys = dict.fromkeys([*analysed, *read], "observations: observes")
        keys |= dict.fromkeys(config.variables or (), "forecast.variables")
        entries = [state_entry(first, name, key, sources[1:]) for name, key in keys.items()]
        member_dim = _member_dim(first, entries, config, len(sources) == 1 and not single)
        detection = Detection(config, first, grid, profile, member_dim)
        timed = [_timed(detection, entry, time) for entry in entries]
        variables, clocks = [variable for variable, _ in timed], [clock for _, clock in timed]
        horizontals = find_horizontals(variables, families.leaders)
        space, means = common_space(detection, horizontals), Means(detection.member_dim)
        builder = FieldBuilder(means)
        fields = {
            variable.entry.name: builder.build(variable, on, clock, variable.entry.name in analysed)
            for variable, on, clock in zip(variables, horizontals, clocks, strict=True)
        }
        fields = families.joined(fields)
        _require_applied(detection, variables)
        needs = restart_needs(first, profile, analysed)
    if moving := [name for name, on in zip(fields, horizontals, strict=True) if on and on.moves]:
        log.warning(
            "the grid of %s moves between records, so H is taken at the analysis time alone",
            listing(moving),
        )
        fields |= {name: replace(fields[name], moves=True) for name in moving}
    detection.needed |= {entry.name: entry for entry in entries}
    check = partial(_check_member, detection, timed, fields)
    checked = [with_header(source, check) for source in sources]
    files = members.member_files(sources, [count for count, _ in checked])
    means.files = [replace(f, declared=own) for f, (_, own) in zip(files, checked, strict=True)]
    fields = {name: within_valid(field, means.files) for name, field in fields.items()}
    fields = without_dry(fields, means.files)
    time, calendar = _analysis_time(time, variables, clocks)
    references = tuple(detection.references.values())
    return Ensemble(
        means.files, fields, space, time, calendar, references, config, profile, needs, derived
    )


def _member_dim(
    first: Header, entries: list[Entry], config: ForecastConfig, holds_all: bool
) -> str | None:
    dim = members.member_dimension(first, entries, config)
    if lacking := [entry.name for entry in entries if dim and dim not in entry.dims]:
        raise ConfigError(
            f"{first.source}: {listing(lacking)} lacks the member dimension {dim}, so it has no "
            "spread; leave it out of forecast.variables"
        )
    if holds_all:
        members.require_members(entries[0].sizes[dim] if dim else 1, entries[0])
    return dim


def _timed(detection: Detection, entry: Entry, time: Stamp | None) -> tuple[Variable, Clock]:
    """A variable with its record chosen, and its records."""
    config, first, profile = detection.config, detection.first, detection.profile
    options = config.options(entry.name)
    name = options.coordinates.time or config.coordinates.time
    levels = level_rule(first, entry, config, profile, detection.member_dim)
    clock = without_levels(find_clock(first, entry, detection.member_dim, name, profile), levels)
    clock = clock if config.ignore_time else dated(clock, first, needed=time is not None)
    record = choose_record(clock, entry, time, record_number(first, config, clock, levels))
    return Variable(detection, entry, options, clock.dim, record), clock


def _require_applied(detection: Detection, variables: list[Variable]) -> None:
    """A forecast-wide name that fits no variable would be ignored in silence."""
    config = detection.config
    if isinstance(config.record, str) and not any(
        variable.current or variable.entry.sizes.get(variable.time_dim or "", 1) > 1
        for variable in variables
    ):
        raise ConfigError(
            f"forecast.record: no dimension of {listing(variables)} is known to run over time "
            "levels; name it in forecast.coordinates.time"
        )
    for key in ("coordinates.x", "coordinates.y", "coordinates.z", "mask"):
        value, *own = map(attrgetter(key), [config, *(variable.options for variable in variables)])
        if not value or key in detection.applied or None not in own:
            continue
        problem = f"forecast.{key}: {listing(np.ravel(value))} fits none of {listing(variables)}"
        if key != "coordinates.z":
            raise ConfigError(f"{problem}; name a variable along their dimensions")
        log.warning("%s, and is not used", problem)


def _check_member(
    detection: Detection,
    timed: list[tuple[Variable, Clock]],
    fields: dict[str, Field],
    header: Header,
) -> tuple[int, dict[str, Declared]]:
    """Check a file against the first, adapt `fields` to its types, and count its members."""
    first, dim = detection.first.source, detection.member_dim
    found = {n: agreement.same_variable(header, e, dim) for n, e in detection.needed.items()}
    for reference in detection.references.values():
        agreement.same_values(header, reference, reference.record, first)
    for mapping in detection.mappings:
        agreement.same_mapping(header, mapping)
    for clock in {clock.names: clock for _, clock in timed}.values():
        agreement.same_times(header, clock, first)
    for current in {(v.current, v.time_dim, v.record) for v, _ in timed if v.current}:
        same_current(header, *current)
    declared = {name: header.declared(found[name]) for name in fields}
    for name, field in fields.items():
        dtype = np.promote_types(field.stored.dtype, decoded_type(found[name]))
        fields[name] = replace(field, stored=replace(field.stored, dtype=dtype))
    return found[next(iter(fields))].sizes[dim] if dim else 1, declared


def _analysis_time(
    time: Stamp | None, variables: list[Variable], clocks: list[Clock]
) -> tuple[Stamp | None, str]:
    """The config's time, else the files' own; and their calendar."""
    own = {
        (stamp if time is None else time, clock.calendar): variable.entry
        for variable, clock in zip(variables, clocks, strict=True)
        if (stamp := clock.stamp(variable.record))
    }
    if len(own) > 1:
        times = (
            f"{entry.name} at {stamp} ({calendar})" for (stamp, calendar), entry in own.items()
        )
        raise DataError(
            f"{variables[0].entry.source}: the variables are at different times: {listing(times)}; "
            "name one time variable in forecast.coordinates.time"
        )
    return next(iter(own), (time, "standard"))
