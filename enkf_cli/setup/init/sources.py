"""The sources of a new config, each tried against the forecast."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from enkf_cli.config.load import from_mapping
from enkf_cli.config.observations import SourceConfig
from enkf_cli.config.unfilled import TODO
from enkf_cli.forecast.files.header import listing
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.inflation.chain import Inflation
from enkf_cli.observations.observe import ScreenedSource, observe
from enkf_cli.observations.reading.describe import describe
from enkf_cli.observations.reading.read import read_source
from enkf_cli.observations.reading.sheet import simplified
from enkf_cli.observations.reading.survey import Candidate, Description
from enkf_cli.observations.table import Status
from enkf_cli.setup.init.draft import Draft, flow
from enkf_cli.setup.init.forecast import ForecastDraft
from enkf_cli.setup.init.pairing import Pair, certain_pairs, evident_value, possible_fields
from enkf_cli.setup.members import FileMembers
from enkf_cli.setup.misfit import misfit
from enkf_cli.setup.quiet import quietly
from enkf_cli.support.errors import EnkfError
from enkf_cli.support.times import DAY

_DEVIATIONS = ("error_std", "standard_deviation")  # "error" may as well be a variance
_MOST_NAMES = 40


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
    fields = list(forecast.ensemble.fields.values())
    fields = [field for field in fields if given.get("observes", field.name) == field.name]
    pairs = [] if "hofx" in given else certain_pairs(values, fields)
    drafts = []
    choices: Sequence[Pair | None] = pairs
    for pair in choices or [None]:
        draft = Draft(given)
        draft.set("files", None)
        value = pair.value if pair else evident_value(values)
        _identify(draft, key, pair, value, values, fields)
        _complete(draft, description, value, forecast.ensemble)
        screened = _trial(draft, file, forecast)
        if pair and "observes" not in given and draft.values["observes"] is not TODO:
            _mark_if_weak(draft, pair, compared=bool(screened and misfit(screened)))
        drafts.append((draft, screened))
    paired = [pair.value for pair in pairs]
    if pairs and (others := [value for value in values if value not in paired]):
        drafts[-1][0].note("", f"Also in this file, and not used: {_choices(others)}.")
    return drafts


def _choices(items: Sequence[Candidate | Field]) -> str:
    names = (flow(item.name) + (f" ({item.units})" if item.units else "") for item in items)
    return listing(names, _MOST_NAMES)


def _identify(
    draft: Draft,
    key: str,
    pair: Pair | None,
    value: Candidate | None,
    values: list[Candidate],
    fields: list[Field],
) -> None:
    """What is observed, and by which values."""
    if pair:
        draft.set("observes", pair.field.name, f"Matched by {pair.why}.")
    elif "hofx" not in draft.given:
        possible = _choices(possible_fields([value] if value else values, fields))
        draft.ask("observes", f"the forecast variable that is measured. Candidates: {possible}.")
    if value:
        draft.set(key, value.name)
    elif values:
        what = "types of observation" if key == "types" else "column or variable"
        draft.ask(key, f"the {what} to read. Candidates: {_choices(values)}.")
    else:
        draft.ask(key, "the name of the values; the file seems to hold none.")


def _mark_if_weak(draft: Draft, pair: Pair, compared: bool) -> None:
    """A name is trusted only where the units and the numbers bear it out."""
    if pair.why == "name" and not (compared and pair.value.units and pair.field.units):
        draft.comments["observes"] = [f"{TODO}: check this match, which rests on the name."]


def _complete(
    draft: Draft, description: Description, value: Candidate | None, ensemble: Ensemble
) -> None:
    """The error, the flags and the coordinates."""
    error = value and value.error
    if error and simplified(error).endswith(_DEVIATIONS):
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
    if value and value.flag:
        draft.section("qc").ask(
            "flag",
            f"{flow(value.flag)} looks like a quality flag. Name it here and add the flags that "
            "pass, as in `accept: [1, 2]`; or write false to use every observation.",
        )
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


def _trial(draft: Draft, file: Path, forecast: ForecastDraft) -> ScreenedSource | None:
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
        _judge(draft, screened, forecast.ensemble, error_known=not asked)
    draft.note("", *(f"Warning: {warning}" for warning in dict.fromkeys(warnings)))
    return screened


def _observed(draft: Draft, source: SourceConfig, forecast: ForecastDraft) -> ScreenedSource | None:
    ensemble = forecast.ensemble
    table = read_source(source, ensemble.space, ensemble.calendar, ensemble.size)
    field = None if source.hofx else ensemble.fields.get(source.observes or "")
    if field is None:
        return None
    if field.vertical and field.vertical.levels > 1 and table.z is None and len(table):
        question = f"{field.name} has levels, so name the observations' z, or give a number in the "
        question += f"units of {field.vertical.name}. {table.z_problem}"
        draft.section("coordinates").ask("z", question)
        return None
    return observe(source, table, forecast.probe, FileMembers(forecast.probe), Inflation(), False)


def _judge(draft: Draft, screened: ScreenedSource, ensemble: Ensemble, error_known: bool) -> None:
    """Take back a pairing that the numbers contradict, and ask where times are far off."""
    table, used = screened.table, screened.observed.status == Status.ASSIMILATED
    if len(table) and screened.config.assimilate:
        mark = "" if used.any() else f"{TODO}: check the coordinates and times, as "
        draft.note("", f"{mark}{used.sum():,} of the {len(table):,} observations can be used.")
    if (departures := misfit(screened, error_known=error_known)) and departures.gross:
        doubt = f"{departures}. Check the quantity, the units, missing_values and error_std"
        if "observes" in draft.given:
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
