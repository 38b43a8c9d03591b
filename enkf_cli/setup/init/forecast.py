"""The `time` and `forecast` of a new config."""

from collections.abc import Sequence
from dataclasses import dataclass

from enkf_cli.config.forecast import ForecastConfig, VariableConfig
from enkf_cli.config.unfilled import TODO
from enkf_cli.forecast.detection.clock import Clock, dated, find_clock
from enkf_cli.forecast.detection.ensemble import open_ensemble
from enkf_cli.forecast.detection.members import member_dimension, sources_of
from enkf_cli.forecast.detection.profile import profile_of
from enkf_cli.forecast.detection.selection import candidates
from enkf_cli.forecast.files.header import Entry, Header, listing, open_header
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.models.schema import Profile
from enkf_cli.netcdf import Source
from enkf_cli.setup.init.differences import differing
from enkf_cli.setup.init.draft import Draft, flow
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
        names = list(config.variables or candidates(header, config, profile, terms=True))
        entries = [entry for name in names if (entry := header.get(name))]
        if not names:
            raise DataError(f"{files[0]}: holds no variable that could be analysed")
        config = _with_record(draft, header, entries, config, time, profile)
        rest = [entry for entry in header.entries if entry.name not in names]
    if not config.variables:
        with quietly():  # of variables that may be left out
            config = _with_variables(config, _chosen(section, entries, config, time, files))
        _note_the_rest(section, rest, config, files)
    probe = open_ensemble(config, time, ends, observed, single=True)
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
        return open_ensemble(
            _with_variables(config, names), time, files[:1] + files[1:][-1:], single=True
        )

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
    differ = differing(entries, files, trial.fields[next(iter(trial.fields))].stored.member_dim)
    fields = {name: fields[name] for name in names if name in fields}
    varying = [name for name in fields if name in differ]
    section.set("variables", varying or list(fields), "Remove any that should not be changed.")
    whole = [entry.name for entry in entries if entry.name not in names]
    same = [name for name in fields if varying and name not in varying]
    # A long list is cut short only of names in which the members agree.
    left_out = {
        "whole numbers": listing(whole, len(whole) if differ.intersection(whole) else 30),
        "the same in all members": listing(same, 30),
    }
    for (why, text), which in zip(left_out.items(), (whole, same), strict=True):
        section.note("variables", *[f"Left out, as {why}: {text}."] * bool(which))
    for name, problem in refused.items():
        if name not in fields and name in differ:
            section.note("variables", f"{TODO}, if {name} is to be analysed too: {problem}")
    if not varying and trial.size > 1:
        section.note("variables", f"{TODO}: the members are equal in all of these.")
    return varying or list(fields)


def _note_the_rest(
    section: Draft, entries: list[Entry], config: ForecastConfig, files: list[Source]
) -> None:
    """Name what is no candidate, and yet differs between the members."""
    with open_header(files[0]) as header:
        chosen = [entry for name in config.variables or () if (entry := header.get(name))]
        member_dim = member_dimension(header, chosen, config)
    others = [entry for entry in entries if entry.dims != (member_dim,) or not entry.is_axis]
    differ = differing(others, files, member_dim)
    if names := [entry.name for entry in entries if entry.name in differ]:
        section.note(
            "variables",
            "Left out, although the members differ in them, as they are single numbers or text, or "
            f"describe the grid: {', '.join(names)}. List any that are part of the state.",
        )


def _describe(section: Draft, ensemble: Ensemble, time_known: bool) -> None:
    fields = list(ensemble.fields.values())
    dim = fields[0].stored.member_dim
    when = f" at {ensemble.time}" if time_known and ensemble.time else ""
    section.note(
        "files", f"{ensemble.size} members{when}." if ensemble.size > 1 else f"One state{when}."
    )
    section.offer("model", ensemble.profile.name, "The model profile that was detected:")
    if brought := [f"{field.name} with {field.leader}" for field in fields if field.leader]:
        section.note("variables", f"Analysed together, listed or not: {listing(brought, 30)}.")
    for need in ensemble.restart_needs:
        section.note("model", f"To restart the model: {need}")
    if dim:
        section.set("member_dim", dim)
    alike: dict[str, list[str]] = {}
    for field in fields:
        units = f" ({field.units})" if field.units else ""
        text = field.description.removesuffix(f", with the weights of {field.leader}")
        text = text.removesuffix(f", record {field.stored.record}")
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
