"""Keeping the ensembles of only the newest cycles, and of those that a repeat may start from."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from enkf_cli.config.paths import model_of
from enkf_cli.cycling.forecasts import discard_all
from enkf_cli.cycling.job import Job
from enkf_cli.cycling.store import Record
from enkf_cli.models.catalogue import profile_files
from enkf_cli.output.publish import withdraw
from enkf_cli.support.errors import ConfigError, DataError, LockedError

log = logging.getLogger(__name__)


def prune(job: Job) -> None:
    """Remove the analyses and model forecasts beyond `cycle.keep`, unless the job needs them."""
    if job.cycle.keep is None:
        return
    store, state = job.store, job.store.state()
    old = store.times()[: -job.cycle.keep]
    if not old or str(old[-1]) <= (state.pruned or ""):
        return
    records, inputs = store.records(), standing_inputs(job)
    checkpoints, needed = _checkpoints(job, records), _repeat_points(job, records, job.cycle.keep)
    held = set(state.held)
    for record in records[: len(old)]:
        fresh = record.time > (state.pruned or "")
        if not fresh and (record.time not in held or record.time in needed):
            continue
        held.discard(record.time)
        if record.time in checkpoints:
            log.info("the ensembles of %s are kept: it is a checkpoint", record.time)
        elif not _remove(job, record, inputs, record.time in needed):
            held.add(record.time)
    store.update(pruned=str(old[-1]), held=sorted(held))


def _remove(job: Job, record: Record, inputs: list[Path], spare_forecast: bool) -> bool:
    """False where the cycle is to be looked at again."""
    try:
        if (directory := job.store.output(record)).is_dir():
            if (directory / "increments").is_dir():
                withdraw(directory, "increments", inputs)
            withdraw(directory, "analysis", inputs)
        if spare_forecast:
            log.info("the forecast for %s is kept, so that it can be repeated", record.time)
            return False
        discard_all(job.store, record.stamp, inputs)
    except ConfigError:
        log.info("the ensembles of %s are kept: the config reads from them", record.time)
    except LockedError as error:
        log.warning("the ensembles of %s are kept for now: %s", record.time, error)
        return False
    return True


def _checkpoints(job: Job, records: Sequence[Record]) -> set[str]:
    """The first cycle of each interval, counted from the job's first."""
    if (interval := job.cycle.checkpoint) is None:
        return set()
    calendar = records[-1].calendar
    first = records[0].stamp.seconds(calendar)
    by_interval = {(r.stamp.seconds(calendar) - first) // interval: r.time for r in records[::-1]}
    return set(by_interval.values())


def _repeat_points(job: Job, records: Sequence[Record], newest: int) -> set[str]:
    """The cycles whose forecast is needed: where outages of observations began, and a repeat.

    Only the first outage and the newest count, so that a source that comes and goes fills no disk.
    """
    if job.cycle.model is None:
        return set()
    outages = [record.time for record in records[:1] if record.went_without]
    outages += [
        record.time
        for before, record in pairwise(records)
        if record.went_without
        and (set(record.late) - set(before.late) or record.assimilated < before.assimilated)
    ]
    repeat = job.store.state().repeat
    under_way = [repeat[0]] if repeat and records[-1].time < repeat[1] else []
    return {*outages[:1], *outages[-newest:], *under_way}


def standing_inputs(job: Job) -> list[Path]:
    """What the config names for the newest cycle, such as a grid file inside an old analysis."""
    config, finder = job.config, job.finder(job.store.record(job.store.times()[-1]))
    templates = [*config.forecast.paths, config.forecast.grid_file, *config.verification.paths]
    templates += [template for source in config.observations for template in source.files]
    templates += config.static.paths if config.static else []
    paths = list(profile_files(model_of(config.forecast, finder)))
    for template in filter(None, [*templates, *job.cycle.links]):
        with suppress(DataError):  # what is not there cannot be removed
            paths += map(Path, finder.files([template], "files"))
    return paths
