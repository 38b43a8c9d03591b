"""The sources of a new config, each tried against the forecast."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from enkf_cli.config.load import from_mapping
from enkf_cli.config.observations import SourceConfig
from enkf_cli.config.unfilled import TODO
from enkf_cli.forecast.detection.ensemble import open_ensemble
from enkf_cli.forecast.files.header import listing
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.inflation.chain import Inflation
from enkf_cli.observations.observe import ScreenedSource, observe
from enkf_cli.observations.reading.describe import describe
from enkf_cli.observations.reading.meanings import SEA_LEVEL_ANOMALIES
from enkf_cli.observations.reading.read import read_source
from enkf_cli.observations.reading.sheet import simplified
from enkf_cli.observations.reading.survey import Candidate, Description
from enkf_cli.observations.table import Status
from enkf_cli.setup.init.draft import Draft, flow
from enkf_cli.setup.init.forecast import ForecastDraft
from enkf_cli.setup.init.pairing import (
    BY_NAME,
    Pair,
    certain_pairs,
    evident_value,
    possible_targets,
)
from enkf_cli.setup.init.targets import Target, has_levels, targets_of
from enkf_cli.setup.members import FileMembers
from enkf_cli.setup.misfit import misfit
from enkf_cli.setup.quiet import quietly
from enkf_cli.support.errors import EnkfError
from enkf_cli.support.times import DAY

_DEVIATIONS = ("error_std", "standard_deviation")  # "error" may as well be a variance
_MOST_NAMES = 40
_ANOMALY = (
    "The values are anomalies of sea level, not heights. Against a model's sea surface height, set "
    "`add` to their mean topography, or `operator` to that height less the model's own mean."
)


def draft_sources(
    file: Path, given: dict[str, Any], forecast: ForecastDraft
) -> list[tuple[Draft, ScreenedSource | None]]:
    """A source for each variable that the file plainly observes, or else one to be filled in.

    Each comes with what it gave in a trial, where it was complete enough for one.
    """
    try:
        description = describe(file)
    except EnkfError:
        if not given.keys() & {"csv", "format"}:  # With those, it may be read all the same.
            raise
        description = Description(None)
    key = "types" if description.selects_types else "value"
    values = description.values
    if key in given:
        names = [str(name) for name in np.ravel(given[key])]
        values = [v for v in values if v.name in names] or [Candidate(names[0])]
    targets = [t for t in targets_of(forecast.probe) if given.get("observes", t.name) == t.name]
    description = _with_named_z(description, forecast.ensemble)
    values = [value for value in values if [value.name] != description.coordinates.get("z")]
    has_z = description.selects_types or "z" in description.coordinates
    has_z |= given.get("coordinates", {}).get("z", False) is not False
    open_to_pairs = not given.keys() & {"hofx", "operator"}
    pairs = certain_pairs(values, targets, has_z, key == "types") if open_to_pairs else []
    drafts = []
    choices: Sequence[Pair | None] = pairs
    for pair in choices or [None]:
        draft = Draft(given)
        draft.set("files", None)
        value = evident_value(pair.values if pair else values)
        _identify(draft, key, pair, value, pair.values if pair else values, targets)
        _complete(draft, description, value, forecast.ensemble)
        if pair and pair.at_surface:
            draft.section("coordinates").set("z", 0)
        screened = _trial(
            draft, file, forecast, "observes" in given or bool(pair and pair.is_settled)
        )
        if pair and "observes" not in given and draft.values["observes"] is not TODO:
            _mark_if_weak(draft, pair, compared=bool(screened and misfit(screened)))
        drafts.append((draft, screened))
    used = [value for pair in pairs for value in pair.values]
    paired = [name for value in used for name in (value.name, *value.keys.values())]
    if pairs and (others := [value for value in values if value.name not in paired]):
        drafts[-1][0].note("", f"Also in this file, and not used: {_choices(others)}.")
    return drafts


def _with_named_z(description: Description, ensemble: Ensemble) -> Description:
    """A column that is named like the forecast's vertical coordinate is z."""
    verticals = (field.vertical for field in ensemble.fields.values() if has_levels(field))
    names = {simplified(vertical.name) for vertical in verticals if vertical}
    found = [value.name for value in description.values if simplified(value.name) in names]
    if len(found) != 1 or description.selects_types or len(description.values) == 1:
        return description
    return replace(description, coordinates=description.coordinates | {"z": found}, named_z=True)


def _choices(items: Sequence[Candidate | Target]) -> str:
    names = (flow(item.name) + (f" ({item.units})" if item.units else "") for item in items)
    return listing(dict.fromkeys(names), _MOST_NAMES)


def _identify(
    draft: Draft,
    key: str,
    pair: Pair | None,
    value: Candidate | None,
    values: list[Candidate],
    targets: list[Target],
) -> None:
    """What is observed, and by which values."""
    if pair:
        derived = " It is derived from the forecast's variables." * bool(pair.target.derived)
        draft.set("observes", pair.target.name, f"Matched by {pair.why}.{derived}")
    elif not draft.given.keys() & {"hofx", "operator"}:
        possible = _choices(possible_targets([value] if value else values, targets))
        draft.ask("observes", f"the forecast variable that is measured. Candidates: {possible}.")
        if value and value.standard_name in SEA_LEVEL_ANOMALIES:
            draft.note("observes", _ANOMALY)
    if value:
        draft.set(key, value.name, *filter(None, [value.note]))
    elif values:
        what = "types of observation" if key == "types" else "column or variable"
        draft.ask(key, f"the {what} to read. Candidates: {_choices(values)}.")
    else:
        draft.ask(key, "the name of the values; the file seems to hold none.")


def _mark_if_weak(draft: Draft, pair: Pair, compared: bool) -> None:
    """A name is trusted only where the units and the numbers bear it out."""
    if pair.why == BY_NAME and not (compared and pair.values[0].units and pair.target.units):
        draft.comments["observes"] = [f"{TODO}: check this match, which rests on the name."]


def _complete(
    draft: Draft, description: Description, value: Candidate | None, ensemble: Ensemble
) -> None:
    """The error, the flags and the coordinates."""
    known = value.keys if value else {}
    for key, setting in known.items():
        draft.set(key, setting)
    error = value and value.error
    if error and ("error_std" in known or simplified(error).endswith(_DEVIATIONS)):
        draft.set("error_std", error)
    elif not description.selects_types:
        units = value.units if value and value.units else "the units of the values"
        likely = f" The file has {flow(error)}: use it unless it is a variance." if error else ""
        draft.ask(
            "error_std",
            f"the standard deviation of the error: a number in {units}, or a name in the file. "
            f"It includes what the grid cannot resolve.{likely}",
        )
    if not any(each.units for each in ([value] if value else description.values)):
        _offer_units(draft, ensemble)
    if value and value.flag and "qc" not in known:
        draft.section("qc").ask(
            "flag",
            f"{flow(value.flag)} looks like a quality flag. Name it here and add the flags that "
            "pass, as in `accept: [1, 2]`; or write false to use every observation.",
        )
    if description.named_z:
        comment = "Named like the forecast's vertical coordinate."
        draft.section("coordinates").set("z", description.coordinates["z"][0], comment)
    if found := description.coordinates:
        names = {axis: each[0] if len(each) == 1 else each for axis, each in found.items()}
        draft.note(
            "coordinates", "Detected: " + ", ".join(f"{a} is {flow(n)}" for a, n in names.items())
        )
    if description.hofx and description.members == ensemble.size:
        comment = "The file holds H(x) for as many members. If they are these, in this order:"
        draft.offer("hofx", flow(description.hofx), comment)


def _offer_units(draft: Draft, ensemble: Ensemble) -> None:
    if any(field.units for field in ensemble.fields.values()):
        comment = f"{TODO}: the values name no units. Unless they are in the forecast's, set"
        draft.offer("units", "UNITS", comment)


def _trial(
    draft: Draft, file: Path, forecast: ForecastDraft, settled: bool
) -> ScreenedSource | None:
    """Read the source as an analysis would, and write down what stands in the way."""
    asked = {key for key, value in draft.values.items() if value is TODO}
    if asked - {"error_std"}:
        return None
    data = draft.settled() | dict.fromkeys(asked, 1.0) | {"files": "-"}
    source = from_mapping(data, Path(), SourceConfig).config
    source = source.model_copy(update={"name": source.name or file.name, "files": [str(file)]})
    try:
        with quietly() as warnings:
            screened = _observed(draft, source, forecast)
    except EnkfError as error:
        draft.note("", f"{TODO}: {error}")
        return None
    if screened:
        _judge(draft, screened, forecast.ensemble, not asked, settled)
    draft.note("", *(f"Warning: {warning}" for warning in dict.fromkeys(warnings)))
    return screened


def _observed(draft: Draft, source: SourceConfig, forecast: ForecastDraft) -> ScreenedSource | None:
    ensemble = forecast.ensemble
    table = read_source(source, ensemble.space, ensemble.calendar, ensemble.size)
    if source.hofx or source.operator or not source.observes:
        return None
    probe = forecast.probe
    if source.observes not in probe.fields:
        assert probe.config is not None
        files = [file.source for file in probe.files]
        probe = open_ensemble(probe.config, probe.time, files, [source.observes])
    field = probe.reads(source.observes)[0]
    placed = table.z is not None or table.surface is not None or source.observes in probe.derived
    if field.vertical and has_levels(field) and not placed and len(table):
        question = f"{field.name} has levels, so name the observations' z, or give a number in the "
        question += f"units of {field.vertical.name}. {table.z_problem}"
        draft.section("coordinates").ask("z", question)
        return None
    return observe(source, table, probe, FileMembers(probe), Inflation(), False)


def _judge(
    draft: Draft, screened: ScreenedSource, ensemble: Ensemble, error_known: bool, settled: bool
) -> None:
    """Take back a pairing that the numbers contradict, and ask where times are far off."""
    table, used = screened.table, screened.observed.status == Status.ASSIMILATED
    if len(table) and screened.config.assimilate:
        mark = "" if used.any() else f"{TODO}: check the coordinates and times, as "
        draft.note("", f"{mark}{used.sum():,} of the {len(table):,} observations can be used.")
    if (departures := misfit(screened, error_known=error_known)) and departures.gross:
        doubt = f"{departures}. Check the quantity, the units, missing_values and error_std"
        if settled:
            draft.note("", f"{TODO}: {doubt}.")
        else:
            draft.comments["observes"].clear()
            draft.ask(
                "observes", f"{flow(screened.config.observes)} has a matching name, but {doubt}."
            )
    if ensemble.time and table.time is not None and "window" not in draft.given:
        days = np.abs(table.time[used] - ensemble.time.seconds(ensemble.calendar)) / DAY
        if (days > 1).any():
            draft.ask(
                "window",
                f"how far from the analysis time an observation may be, as in 3h. Some are "
                f"{np.nanmax(days):.1f} days from {ensemble.time}.",
            )
