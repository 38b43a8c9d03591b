"""The `time` and `forecast` of a new config."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from enkf_cli.config.forecast import ForecastConfig, VariableConfig
from enkf_cli.config.unfilled import TODO
from enkf_cli.forecast.detection.clock import Clock, dated, find_clock
from enkf_cli.forecast.detection.ensemble import open_ensemble
from enkf_cli.forecast.detection.members import member_dimension, sources_of
from enkf_cli.forecast.detection.profile import profile_of
from enkf_cli.forecast.detection.selection import candidates
from enkf_cli.forecast.files.header import Entry, Header, listing, open_header
from enkf_cli.forecast.files.read import read_blocks
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.models.schema import Profile
from enkf_cli.netcdf import Source
from enkf_cli.setup.init.draft import Draft, flow
from enkf_cli.setup.members import BLOCK_BYTES
from enkf_cli.setup.quiet import quietly
from enkf_cli.support.errors import ConfigError, DataError, EnkfError
from enkf_cli.support.times import Stamp


@dataclass(frozen=True)
class ForecastDraft:
    """An ensemble, and its first and last file alone, on which trials cost little."""

    ensemble: Ensemble
    probe: Ensemble


def draft_forecast(
    draft: Draft, config: ForecastConfig, time: Stamp | None, observed: Sequence[str]
) -> ForecastDraft:
    """Choose the variables, and ask for the time where there are several."""
    section, files = draft.section("forecast"), sources_of(config.files)
    ends = files[:1] + files[1:][-1:]
    with open_header(files[0]) as header:
        profile = profile_of(config, header)
        names = list(config.variables or candidates(header, config, profile))
        entries = [entry for name in names if (entry := header.get(name))]
        if not names:
            raise DataError(f"{files[0]}: holds no variable that could be analysed")
        config = _with_record(draft, header, entries, config, time, profile)
    if not config.variables:
        with quietly():  # of variables that may be left out
            config = _with_variables(config, _chosen(section, entries, config, time, ends))
    probe = open_ensemble(config, time, ends, observed)
    ensemble = probe if ends == files else open_ensemble(config, time, files, observed)
    _describe(
        section, ensemble, TODO not in (draft.values.get("time"), section.values.get("record"))
    )
    return ForecastDraft(ensemble, probe)


def _with_record(
    draft: Draft,
    header: Header,
    entries: list[Entry],
    config: ForecastConfig,
    time: Stamp | None,
    profile: Profile,
) -> ForecastConfig:
    """Where the user has yet to choose a record, the last serves to look at the ensemble."""
    member_dim, clocks = member_dimension(header, entries, config), [Clock(None, 1)]
    for entry in entries:
        try:
            clocks.append(find_clock(header, entry, member_dim, config.coordinates.time, profile))
        except ConfigError:  # Detection will refuse the variable, and say why.
            continue
    clock = max(clocks, key=lambda clock: clock.records)
    clock = clock if config.ignore_time else dated(clock, header, needed=False)
    if clock.records == 1 or config.record is not None or (time and clock.times is not None):
        return config
    if clock.times is not None and len(set(clock.times)) == clock.records:
        draft.ask("time", f"the analysis time, one of the {clock.records} in the files: {clock}")
    else:
        draft.section("forecast").ask(
            "record",
            f"which of the {clock.records} records along {clock.dim} to analyse, as no date tells "
            "them apart: 0 is the first and -1 the last. If they are the members, set member_dim.",
        )
    return config.model_copy(update={"record": -1})


def _with_variables(config: ForecastConfig, names: Sequence[str]) -> ForecastConfig:
    return config.model_copy(update={"variables": dict.fromkeys(names, VariableConfig())})


def _chosen(
    section: Draft,
    entries: list[Entry],
    config: ForecastConfig,
    time: Stamp | None,
    files: list[Source],
) -> list[str]:
    """The variables that detection accepts and in which the members differ."""

    def opened(names: Sequence[str]) -> Ensemble:
        return open_ensemble(_with_variables(config, names), time, files)

    real = [e.name for e in entries if e.dtype.kind == "f" or "scale_factor" in e.attrs]
    names = real or [entry.name for entry in entries]
    fields: dict[str, Field] = {}
    refused: dict[str, EnkfError] = {}
    try:
        trial = opened(names)
        fields = trial.fields
    except EnkfError:
        # Twice, since a parameter is only told from a lost field beside a variable with a grid.
        for name in names * 2:
            try:
                if name not in fields:
                    trial = opened([*list(fields)[:1], name])
                    fields[name] = trial.fields[name]
            except EnkfError as error:
                refused.setdefault(name, error)
        if not fields:
            raise next(iter(refused.values())) from None
    varying = [name for name in names if name in fields and _differs(trial, fields[name])]
    section.set("variables", varying or list(fields), "Remove any that should not be changed.")
    left_out = {
        "whole numbers": [entry.name for entry in entries if entry.name not in names],
        "the same in the first and last member": [
            n for n in fields if varying and n not in varying
        ],
    }
    for why, which in left_out.items():
        section.note("variables", *[f"Left out, as {why}: {listing(which, 30)}."] * bool(which))
    for name, problem in refused.items():
        if name not in fields and _may_vary(name, files):
            section.note("variables", f"{TODO}, if {name} is to be analysed too: {problem}")
    if not varying:
        section.note("variables", f"{TODO}: the first and last member are equal in all of these.")
    return varying or list(fields)


def _differs(ensemble: Ensemble, field: Field) -> bool:
    """Reads no further than the first difference. A member dimension is taken at its word."""
    if field.stored.member_dim:
        return True
    first, last = (read_blocks(file, field.stored, BLOCK_BYTES) for file in ensemble.files)
    return not all(
        np.array_equal(one, other, equal_nan=True)
        for (_, one), (_, other) in zip(first, last, strict=False)
    )


def _may_vary(name: str, files: list[Source]) -> bool:
    """False for a small variable that is the same in both files, such as a table of constants."""
    with open_header(files[0]) as first, open_header(files[-1]) as last:
        one, other = first.get(name), last.get(name)
        if len(files) == 1 or not (one and other) or 8 * np.prod(one.shape) > BLOCK_BYTES:
            return True
        return first.raw(one).tobytes() != last.raw(other).tobytes()


def _describe(section: Draft, ensemble: Ensemble, time_known: bool) -> None:
    fields = list(ensemble.fields.values())
    dim = fields[0].stored.member_dim
    when = f" at {ensemble.time}" if time_known and ensemble.time else ""
    section.note("files", f"{ensemble.size} members{when}.")
    section.offer("model", ensemble.profile.name, "The model profile that was detected:")
    for need in ensemble.restart_needs:
        section.note("model", f"To restart the model: {need}")
    if dim:
        section.set("member_dim", dim)
    alike: dict[str, list[str]] = {}
    for field in fields:
        units = f" ({field.units})" if field.units else ""
        text = field.description.removesuffix(f", record {field.stored.record}")
        alike.setdefault(text, []).append(flow(field.name) + units)
    section.note(
        "coordinates",
        "Detected; the keys coordinates, mask and grid_file overrule it:",
        *(f"  {', '.join(names)}: {text}" for text, names in alike.items()),
    )
    if not ensemble.space.spherical and any(field.grid for field in fields):
        section.offer(
            "periodic", "{x: LENGTH}", f"{TODO}: if an axis of the grid wraps around, set"
        )
