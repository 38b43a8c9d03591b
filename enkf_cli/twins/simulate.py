"""`enkf simulate`: synthetic observations of a known state, through the config's own H."""

import logging
import os
import shutil
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from enkf_cli.config.load import Loaded
from enkf_cli.config.observations import QcConfig, SourceConfig
from enkf_cli.config.paths import Finder, describing_files, source_names, truth_files, with_operator
from enkf_cli.config.schema import Config
from enkf_cli.engine.execution.resources import plan_run
from enkf_cli.engine.execution.runners import Runner, threads
from enkf_cli.engine.execution.state import State
from enkf_cli.forecast.detection.companions import held_as
from enkf_cli.forecast.detection.members import sources_of
from enkf_cli.forecast.detection.profile import find_profile
from enkf_cli.forecast.files.header import open_header
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.inflation.chain import Inflation
from enkf_cli.observations.observe import observe
from enkf_cli.observations.operators.catalogue import subjects_of
from enkf_cli.observations.reading.formats import detect
from enkf_cli.observations.table import Status
from enkf_cli.output.manifest import Manifest, refuse_inputs
from enkf_cli.output.publish import publishing
from enkf_cli.support.cores import usable_cores
from enkf_cli.support.errors import ConfigError, DataError
from enkf_cli.support.progress import Progress, silent
from enkf_cli.support.times import Stamp
from enkf_cli.twins.files import Simulated, expected_path, name_in, write_simulated
from enkf_cli.twins.places import places_of, random_places, rows_of
from enkf_cli.twins.state import Files, input_files, open_state, state_files

logger = logging.getLogger(__name__)

COUNT = 100  # random observations of a source, where no other number is given
_SPARE = 4  # places drawn for each one wanted, since H may have no value at some


@dataclass(frozen=True)
class Wishes:
    """The flags. The mappings are by the name of a source."""

    truth: Sequence[str] = ()
    counts: Mapping[str, int] = field(default_factory=dict)
    like: Mapping[str, str] = field(default_factory=dict)
    errors: Mapping[str, float] = field(default_factory=dict)
    seed: int = 0


def simulate(
    loaded: Loaded[Config], wishes: Wishes, directory: Path, progress: Progress = silent
) -> list[dict[str, Any]]:
    """Publish the observations of each source at each time. Returns a row on each."""
    config, sources = loaded.config, _sources(loaded, wishes)
    files: dict[PurePath, list[Simulated]] = defaultdict(list)
    inputs: list[Path] = []
    rows = []
    with (
        publishing(directory, [], []) as staging,
        threads(config.compute.workers or usable_cores(), progress) as runner,
    ):
        earlier = Manifest.read(directory).present(directory)
        for finder in _occasions(loaded):
            truth = _open_truth(config, wishes.truth, sources, finder)
            inputs += input_files(truth, loaded)
            state = _load(config, truth, runner, staging.parent / "scratch")
            for source in sources:
                like = _models(source, wishes, finder, directory)
                made = _simulated(source, like, truth, state, wishes)
                templates = source.files or [f"{source.name}.csv"]
                name, *others = (name_in(directory, each, finder) for each in templates)
                files[name].append(made)
                for other in others:  # They are empty, and only there to be found.
                    files[other] += []
                inputs += like
                time = truth.time and str(truth.time)
                row = {"source": source.name, "time": time, "count": len(made.table)}
                rows.append(row | {"file": str(directory / name)})
            _say_where(sources, finder, directory, rows)
        _keep(directory, staging, [name for name in earlier if PurePath(name) not in files])
        refuse_inputs(directory, inputs, map(str, files))
        for name, parts in files.items():
            write_simulated(staging / name, parts, truth)
    return rows


def _sources(loaded: Loaded[Config], wishes: Wishes) -> list[SourceConfig]:
    sources, given = [], loaded.config.observations
    for source, name in zip(given, source_names(given), strict=True):
        if source.hofx:
            logger.warning("%s is left out: its H(x) comes from its files", name)
            continue
        own: dict[str, Any] = {"name": name}
        if name in wishes.errors:
            units = source.units.model_copy(update={"error_std": None})
            own |= {"error_std": wishes.errors[name], "units": units}
        sources.append(with_operator(source, Finder(loaded.folder, None)).model_copy(update=own))
    if not sources:
        raise ConfigError(f"{loaded.name}: no source has `observes` or `operator`, which give H")
    return sources


def _occasions(loaded: Loaded[Config]) -> Iterator[Finder]:
    """The config's time; with none, every cycle."""
    time, cycle = loaded.config.time, loaded.config.cycle
    calendar = (cycle and cycle.calendar) or "standard"
    if time or cycle is None:
        yield Finder(loaded.folder, time, calendar)
        return
    if cycle.end is None:
        raise ConfigError(f"{loaded.name}: the cycles have no end; give --time, or set cycle.end")
    try:
        start, end = cycle.start.seconds(calendar), cycle.end.seconds(calendar)
    except ValueError as error:
        raise ConfigError(f"cycle.start or cycle.end: {error}; set cycle.calendar") from None
    for number in range(int((end - start) // cycle.interval) + 1):
        time = Stamp.from_seconds(start + number * cycle.interval, calendar)
        yield Finder(loaded.folder, time, calendar)


def _open_truth(
    config: Config, given: Sequence[str], sources: Sequence[SourceConfig], finder: Finder
) -> Ensemble:
    """The truth needs only what is observed."""
    forecast = config.forecast
    files: Files
    if given:
        files = state_files(given, forecast, replace(finder, folder=Path.cwd()), "--truth")
    elif found := truth_files(config, finder):
        files = [found] if isinstance(found, str) else {key: [f] for key, f in found.items()}
    else:
        raise ConfigError("give --truth, or set verification.truth")
    with open_header(sources_of(files)[0]) as header:
        profile = find_profile(
            forecast.model_copy(update=describing_files(forecast, finder)), [header]
        )
        options = (forecast.variables or {}).items()
        held = {name: own for name, own in options if header.get(held_as(header, profile, name))}
    observed = [subject for source in sources for subject in subjects_of(source)]
    forecast = forecast.model_copy(update={"variables": held or None})
    return open_state(files, forecast, finder, observed)


def _load(config: Config, truth: Ensemble, runner: Runner, scratch: Path) -> State:
    compute = config.compute.model_copy(update={"scheduler": None})
    shutil.rmtree(scratch / "ensemble", ignore_errors=True)  # that of the time before
    state = State(truth, plan_run(compute, truth, [], runner.workers), runner, scratch)
    state.load(set(truth.fields), None)
    return state


def _models(source: SourceConfig, wishes: Wishes, finder: Finder, directory: Path) -> list[Path]:
    """The files whose places a source takes: those of --like, else its own; none for random."""
    if like := wishes.like.get(str(source.name)):
        return [Path(name) for name in replace(finder, folder=Path.cwd()).files([like], "--like")]
    if source.name in wishes.counts:
        return []
    found = map(Path, finder.files(source.files, "observations: files", optional=True))
    return [
        path
        for path in found
        if not (path.resolve().is_relative_to(directory.resolve()) and detect(path) == "synthetic")
    ]


def _simulated(
    source: SourceConfig, like: Sequence[Path], truth: Ensemble, state: State, wishes: Wishes
) -> Simulated:
    name = str(source.name)
    labels = (zlib.crc32(text.encode(errors="replace")) for text in (name, str(truth.time)))
    rng, count = np.random.default_rng([wishes.seed, *labels]), wishes.counts.get(name, COUNT)
    if like:
        table = places_of(like, source, truth)
    else:
        table = random_places(source, truth, state, _SPARE * count, rng)
    plain = source.model_copy(update={"qc": QcConfig(duplicates="keep"), "assimilate": True})
    blank = replace(table, value=np.zeros(len(table)), verify_only=None, flagged=None)
    observed = observe(plain, blank, truth, state, Inflation(), localised=False).observed
    rows = np.flatnonzero(observed.status == Status.ASSIMILATED)[: None if like else count]
    _say_lost(name, observed.status, len(rows), len(table) if like else count, bool(like))
    table, true = rows_of(table, rows), observed.forecast[rows, 0]
    value = true + table.error_std * rng.standard_normal(len(rows))
    return Simulated(name, replace(table, value=value, units=observed.units), true)


def _say_lost(name: str, status: Any, made: int, wanted: int, like: bool) -> None:
    reasons = [
        f"{n} {Status(s).name.lower()}" for s, n in enumerate(np.bincount(status)) if s and n
    ]
    why = ", ".join(reasons) or "the grid has no more wet points"
    if not like and not made:
        raise DataError(f"{name}: H of the truth has no value at any random point ({why})")
    if made < wanted:
        level = logging.INFO if like and made else logging.WARNING
        logger.log(level, "%s: %d of %d observations are made (%s)", name, made, wanted, why)


def _say_where(
    sources: Sequence[SourceConfig], finder: Finder, directory: Path, rows: list[dict[str, Any]]
) -> None:
    """At the first time, say which files the config would not find."""
    for source, row in zip(sources, rows, strict=True) if len(rows) == len(sources) else ():
        if (
            source.files
            and expected_path(source.files[0], finder).resolve() != Path(row["file"]).resolve()
        ):
            logger.info(
                "%s: the config reads %s; to assimilate these, set its `files` to those in %s",
                *(source.name, source.files[0], directory),
            )


def _keep(directory: Path, staging: Path, names: Sequence[str]) -> None:
    """What earlier calls published stays, so that each time or source may have a call."""
    for name in names:
        (staging / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(directory / name, staging / name)
        except OSError:
            shutil.copy2(directory / name, staging / name)
