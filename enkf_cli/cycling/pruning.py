"""Keeping the ensembles of only the newest cycles."""

import logging
from contextlib import suppress
from pathlib import Path

from enkf_cli.config.paths import Finder, model_of
from enkf_cli.cycling.forecasts import ForecastFolder
from enkf_cli.cycling.job import Job
from enkf_cli.models.catalogue import profile_files
from enkf_cli.output.publish import withdraw
from enkf_cli.support.errors import ConfigError, DataError, LockedError

log = logging.getLogger(__name__)


def prune(job: Job) -> None:
    """Remove the analyses and model forecasts beyond `cycle.keep`, unless the job reads them."""
    if job.cycle.keep is None:
        return
    store = job.store
    pruned = store.state().pruned or ""
    old = [time for time in store.times()[: -job.cycle.keep] if str(time) > pruned]
    inputs, in_order = _standing_inputs(job) if old else [], True
    for time in old:
        directory = store.output(store.record(time))
        try:
            if directory.is_dir():
                withdraw(directory, "analysis", inputs)
            ForecastFolder(store, time).discard(inputs=inputs)
        except ConfigError:
            log.info("the ensembles of %s are kept: the config reads from them", time)
        except LockedError as error:
            log.warning("the ensembles of %s are kept for now: %s", time, error)
            in_order = False
        if in_order:
            store.update(pruned=str(time))


def _standing_inputs(job: Job) -> list[Path]:
    """What the config names for the newest cycle, such as a grid file inside an old analysis."""
    config, last = job.config, job.store.record(job.store.times()[-1])
    finder = Finder(job.folder, last.stamp, last.calendar)
    templates = [*config.forecast.files, config.forecast.grid_file, config.verification.truth]
    templates += [template for source in config.observations for template in source.files]
    paths = list(profile_files(model_of(config.forecast, finder)))
    for template in filter(None, templates):
        with suppress(DataError):  # what is not there cannot be removed
            paths += map(Path, finder.files([template], "files"))
    return paths
