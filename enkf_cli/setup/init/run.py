"""From files to the text of a config."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from enkf_cli.config import shape
from enkf_cli.config.document import Document
from enkf_cli.config.load import from_mapping
from enkf_cli.config.overrides import assign, parse_override
from enkf_cli.config.paths import Finder, describing_files, member_files, source_files
from enkf_cli.config.schema import Config
from enkf_cli.config.unfilled import TODO
from enkf_cli.observations.observe import ScreenedSource
from enkf_cli.setup.init import patterns
from enkf_cli.setup.init.draft import Draft, commented, flow
from enkf_cli.setup.init.forecast import ForecastDraft, draft_forecast
from enkf_cli.setup.init.localization import draft_localization
from enkf_cli.setup.init.parts import spelled_files
from enkf_cli.setup.init.sources import draft_sources
from enkf_cli.setup.init.static import draft_filter
from enkf_cli.setup.quiet import quietly
from enkf_cli.support.errors import ConfigError, DataError, EnkfError

log = logging.getLogger(__name__)

_HEAD = (
    "Made by `enkf init`. Save it in the folder where that ran, since relative paths start at "
    "this file. Then run `enkf check` and `enkf analyze` on it; `enkf tune` prints it again "
    "with the radii and inflation that predict your observations best."
)


def init(
    members: Sequence[str],
    observations: Sequence[str] = (),
    grid_file: str | None = None,
    overrides: Sequence[str] = (),
) -> str:
    """A commented config for these files. `overrides` settle keys, as --set does."""
    given = _given(members, observations, grid_file, overrides)
    # A source cannot be validated without `observes`, which is yet to be found.
    sources = [{"observes": TODO} | source for source in given["observations"]]
    # Nor can enoi without `static`.
    method = given.get("filter")
    single = isinstance(method, dict) and method.get("name") == "enoi"
    unsettled = {"static": {"files": TODO}} if single else {}
    config = from_mapping(unsettled | given | {"observations": sources}, Path.cwd()).config
    finder = Finder(Path.cwd(), config.time)
    draft = Draft({key: value for key, value in given.items() if key != "observations"})
    if config.time:
        draft.set("time", None)
    forecast = _forecast(draft, config, finder)
    if forecast.ensemble.size == 1 and not single:
        raise DataError(
            f"{forecast.ensemble.files[0].source}: an ensemble needs at least 2 members, and this "
            "is one state; list a file for each member, or name their dimension with "
            "--set forecast.member_dim=NAME. To analyse one state, add --set filter.name=enoi"
        )
    drafts, trials = [], list[ScreenedSource]()
    for number, (source, own) in enumerate(
        zip(config.observations, given["observations"], strict=True)
    ):
        for file in source_files(source, number, finder)[:1]:
            for each, screened in draft_sources(Path(file), own, forecast):
                drafts.append(each)
                trials += [screened] if screened else []
    draft.set("observations", drafts, *([] if drafts else _example(forecast)))
    draft_filter(draft, forecast.ensemble, trials)
    draft_localization(draft, forecast.ensemble, trials)
    if forecast.ensemble.size > 1:
        draft.offer("inflation", "{prior: 1.1}", "Where the report finds the spread too small:")
    draft.section("output").set("directory", None)
    text = "".join(f"{line}\n" for line in (*commented(_HEAD), *draft.lines(spaced=True)))
    if marks := text.count(f"# {TODO}"):
        log.info("the config needs you in %d place(s), each marked %s", marks, TODO)
    return text


def _given(
    members: Sequence[str],
    observations: Sequence[str],
    grid_file: str | None,
    overrides: Sequence[str],
) -> dict[str, Any]:
    """What the command line says, as a config's data."""
    output = patterns.output_folder()
    forecast = {"files": spelled_files(patterns.found(members, "FILES"), output)}
    if grid_file:
        forecast["grid_file"] = patterns.literal(patterns.found([grid_file], "--grid-file")[0])
    sources = [{"files": patterns.literal(name)} for name in patterns.found(observations, "--obs")]
    data = {"forecast": forecast, "observations": sources, "output": {"directory": output}}
    document = Document("the command line", data)
    for text in overrides:
        assign(document, Config, *parse_override(text), f"--set {text}")
    given = shape.typed(data, [Config])
    sources = given.get("observations")
    if not (isinstance(sources, list) and all(isinstance(source, dict) for source in sources)):
        raise ConfigError(
            "--set: give the keys of a source one by one, as in observations.0.value=T"
        )
    return given


def _forecast(draft: Draft, config: Config, finder: Finder) -> ForecastDraft:
    files = member_files(config, finder)
    described = describing_files(config.forecast, finder)
    resolved = config.forecast.model_copy(update={"files": files, **described})
    observed = [s.observes for s in config.observations if s.observes and s.observes != TODO]
    draft.note("time")
    section = draft.section("forecast")
    section.set("files", None)
    try:
        with quietly() as warnings:
            forecast = draft_forecast(draft, resolved, config.time, observed)
    except EnkfError as error:
        hint = "\n`enkf init` takes a key as --set KEY=VALUE" if "forecast." in str(error) else ""
        raise type(error)(f"{error}{hint}") from error
    section.note("", *(f"Warning: {warning}" for warning in dict.fromkeys(warnings)))
    if not draft.comments["time"] and not config.time:
        del draft.comments["time"]
    return forecast


def _example(forecast: ForecastDraft) -> list[str]:
    name = flow(next(iter(forecast.ensemble.fields)))
    return [
        f"{TODO}: with no observations, the forecast is only copied. Run `enkf init` again with "
        "--obs FILE, or replace [] by sources such as",
        f"  - {{files: obs.csv, observes: {name}, value: COLUMN, error_std: NUMBER}}",
    ]
