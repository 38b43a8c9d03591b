"""The analyses that are tuned on. Each is read once, and only its observation space is kept."""

import logging
import math
import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from enkf_cli.config.load import Loaded
from enkf_cli.config.paths import Exact, Finder, member_files, resolve
from enkf_cli.config.schema import Config, VerificationConfig
from enkf_cli.config.static import StatedConfig, StaticConfig
from enkf_cli.config.values import Extent, flat
from enkf_cli.cycling.job import Job
from enkf_cli.cycling.store import Record
from enkf_cli.engine.local.groups import joined
from enkf_cli.engine.validation.cross_validation import sample
from enkf_cli.engine.validation.pool import Pool, pool_of
from enkf_cli.filters.catalogue import make_filter
from enkf_cli.filters.hybrid import RESTS
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.observations.observe import ScreenedSource
from enkf_cli.observations.table import Table
from enkf_cli.pipeline import Inputs, open_forecast, read_inputs, screen
from enkf_cli.reports.redraw import read_report
from enkf_cli.scores.cross_validation import blocks
from enkf_cli.support.arrays import Floats, Ints
from enkf_cli.support.errors import DataError, MissingInputError
from enkf_cli.support.progress import Progress
from enkf_cli.support.timing import Stopwatch

logger = logging.getLogger(__name__)

TRACE = 2.0**-60  # the std of a covariance that is only on offer: too small to change screening

_SAMPLE, _ALL_SOURCES, _FEWEST = 2000, 4000, 200  # of a source, of all together, and at least
_PAIRS = 4_000_000  # of an observation and a neighbour, in one trial of a source
_QUICK_PAIRS = 125_000  # beyond them, a sample is cut by up to half


@dataclass(frozen=True, eq=False)
class Case:
    """One analysis in observation space."""

    config: Config  # resolved, and with a trace of each setting that is on offer
    pool: Pool
    targets: list[Ints]  # of each part: the rows that are predicted
    block: Ints  # of all targets
    stated_error: Floats  # before moderation and variance_factor
    units: list[str]  # of each part
    inflated: bool  # whether some file's H(x) holds the prior inflation already
    scales: dict[str, float]  # by stated variable: its forecast's RMS departure, in its own units


def read_case(config: Config, share: float, scratch: Path, progress: Progress) -> Case | None:
    """From a resolved config; None with nothing to assimilate. `share` scales the sample."""
    inputs = _assimilated_inputs(config)
    config = _with_offers(config, inputs)
    with ExitStack() as stack:
        grouping = screen(config, inputs, scratch, Stopwatch(), progress, stack)[0]
    if grouping.idle:
        return None
    pool, asked = pool_of(grouping), config.cross_validation.sample
    size = asked or max(_FEWEST, int(share * min(_SAMPLE, _ALL_SOURCES / len(pool.parts))))
    pairs = None if asked else int(share * _PAIRS)
    # Where nothing observed is analysed, as when only parameters are, it is tuned as if it were.
    as_if = not any(part.changes for part in pool.parts)
    targets = []
    for part in pool.parts:
        drawn = partial(sample, pool, part, grouping, config.filter.seed)
        count = size * (part.changes or as_if)
        if not asked:
            count = max(count // 2, len(drawn(count, int(share * _QUICK_PAIRS))))
        targets.append(drawn(count, pairs))
    sources = [grouping.sources[part.number] for part in pool.parts]
    return Case(
        config,
        pool,
        targets,
        blocks(pool.points[np.concatenate(targets)]),
        joined(sources, [source.screened.observed.table.error_std for source in sources]),
        [source.screened.observed.units for source in sources],
        any(_is_inflated(source.screened) for source in sources),
        _scales(config, pool),
    )


def _assimilated_inputs(config: Config) -> Inputs:
    """A source with no files, as a withheld one is here, keeps its place with an empty table."""
    used = config.model_copy(update={"observations": [s for s in config.observations if s.files]})
    inputs, nothing = read_inputs(used, open_forecast(config)), np.empty(0)
    tables, empty = iter(inputs.tables), Table(nothing, nothing, "", nothing, nothing)
    return replace(inputs, tables=[next(tables) if s.files else empty for s in config.observations])


def _is_inflated(source: ScreenedSource) -> bool:
    stated = source.config.hofx_inflated
    return source.operator is None and (source.table.hofx_inflated if stated is None else stated)


def _scales(config: Config, pool: Pool) -> dict[str, float]:
    if config.static is None or pool.static is None:
        return {}
    scales, footprints = {}, pool.static.observed.footprints
    amplitude = np.abs(footprints.amplitude.sum(axis=1)) / math.sqrt(config.static.weight)
    for number, (name, stated) in enumerate(config.static.variables.items()):
        if (rows := (footprints.variable == number) & (amplitude > 0)).any():
            own = pool.departure[rows] / amplitude[rows] * np.max(stated.std)
            scales[name] = float(np.sqrt(np.mean(own**2)))
    return scales


def _with_offers(config: Config, inputs: Inputs) -> Config:
    """A vertical axis and stated covariances, which change nothing until a trial uses them."""
    ensemble, sections = inputs.ensemble, [s.localization for s in config.observations]
    fields = [field for field in ensemble.fields.values() if field.analysed]
    if config.compute.stride > 1:
        return config
    if (
        any(field.vertical and field.vertical.levels > 1 for field in fields)
        and not any(section.vertical for section in (config.localization, *sections))
        and not any(table.z_problem for table in inputs.tables)
    ):
        localization = config.localization.model_copy(
            update={"vertical": Extent(math.inf, "levels")}
        )
        config = config.model_copy(update={"localization": localization})
    takes = config.filter.name in RESTS and not make_filter(config.filter).serial
    if not takes or config.inflation.adaptive or not (names := _flat(config, ensemble)):
        return config
    trace = StatedConfig(std=TRACE, length="1 m" if ensemble.space.spherical else "1")
    static = config.static or StaticConfig.model_construct()
    variables = dict.fromkeys(names, trace) | static.variables
    return config.model_copy(update={"static": static.model_copy(update={"variables": variables})})


def _flat(config: Config, ensemble: Ensemble) -> list[str]:
    """The observed variables of one level. For others, the data cannot tell B between levels."""
    names = [s.observes for s in config.observations if s.files and s.observes and not s.hofx]
    fields = [ensemble.fields[name] for name in names if name in ensemble.fields]
    return [
        field.name
        for field in fields
        if field.analysed and field.grid and not field.leader
        if field.stored.current_rows.stop - field.stored.current_rows.start == 1
    ]


def analyses(loaded: Loaded[Config], cycles: int) -> list[Config]:
    """The resolved configs to tune on: the config's own, or the newest finished cycles."""
    config = _unverified(loaded.config)
    records = Job.of(loaded).store.records() if config.cycle else []
    if config.time:
        records = [record for record in records if record.stamp == config.time]
    if not records:
        time = config.time or (config.cycle.start if config.cycle else None)
        if loaded.config.verification.truth:  # A glob of members must not have caught it.
            member_files(loaded.config, Finder(loaded.folder, time))
        return [resolve(config.model_copy(update={"time": time}), loaded.folder)]
    job, found = Job.of(loaded), list[Config]()
    for record, each in _cycles(job, config, records):
        found.append(resolve(each, loaded.folder, record.calendar))
        if len(found) == cycles:
            break
    if not found:
        raise MissingInputError(
            f"{job.store.folder}: the forecast of no finished cycle is left to tune on; raise "
            "cycle.keep, and call again after the next cycles"
        )
    if len(found) < min(cycles, len(records)):
        logger.warning(
            "only %d of %d finished cycles still have their forecast and report, and are used",
            *(len(found), len(records)),
        )
    return found[::-1]


def _unverified(config: Config) -> Config:
    """Neither the truth nor a withheld source is read, so both stay fit to judge the result."""
    sources = [
        source if source.assimilate else source.model_copy(update={"files": [], "optional": True})
        for source in config.observations
    ]
    return config.model_copy(update={"observations": sources, "verification": VerificationConfig()})


def _cycles(job: Job, config: Config, records: list[Record]) -> Iterator[tuple[Record, Config]]:
    """Newest first: today's settings, with the forecast and the inflation that a cycle had."""
    sources = [source.model_copy(update={"optional": True}) for source in config.observations]
    for record in reversed(records):
        try:
            then = read_report(job.store.output(record))["config"]
        except (MissingInputError, DataError):
            continue
        files = then["forecast"]["files"]
        field = (then["inflation"].get("adaptive") or {}).get("file")
        adaptive, finished = config.inflation.adaptive, datetime.fromisoformat(record.finished)
        needed = [*flat(files), *([field] if adaptive and field else [])]
        if not all(map(os.path.exists, needed)):
            continue
        if record.fingerprint and max(map(os.path.getmtime, needed)) > finished.timestamp():
            continue  # A later forecast has taken the same names.
        adaptive = adaptive and adaptive.model_copy(update={"file": field and Exact(field)})
        changes = {
            "time": record.stamp,
            "forecast": config.forecast.model_copy(update={"files": files}),
            "inflation": config.inflation.model_copy(update={"adaptive": adaptive}),
            "observations": sources,
            "no_observations": "warn",
        }
        yield record, config.model_copy(update=changes)
