"""The ensemble that runs on with no analyses, to show what they are worth."""

import logging
import shutil
from pathlib import Path
from typing import Any

from enkf_cli.config.method import InflationConfig
from enkf_cli.config.schema import Config
from enkf_cli.cycling.forecasts import ForecastFolder, Made, Start
from enkf_cli.cycling.history import FREE
from enkf_cli.cycling.inspection import silenced
from enkf_cli.cycling.job import Job
from enkf_cli.cycling.members import MemberPaths
from enkf_cli.cycling.store import Record
from enkf_cli.output.durable import make_folders
from enkf_cli.pipeline import analysed, open_forecast, read_inputs
from enkf_cli.support.progress import silent
from enkf_cli.support.times import Stamp
from enkf_cli.support.timing import Stopwatch

log = logging.getLogger(__name__)


def free_members(
    job: Job, last: Record | None, time: Stamp, names: MemberPaths, forecast: Start
) -> MemberPaths:
    """The free run at `time`. Where the model has made none, it begins as a copy of `forecast`."""
    folder = ForecastFolder(job.store, time, free=True)
    if not (last and job.needs_model(time) and not folder.unfinished(last)):
        log.info("the free run starts from the forecast for %s", time)
        folder.discard()
        folder.begin(last.finished if last else "", names.paths)
        for index, (own, paths) in enumerate(zip(names.runs, forecast.members.runs, strict=True)):
            files = dict(zip(own, map(Path, paths), strict=True))
            folder.accept(index, Made(files, forecast.side_files[index]), copy=True)
    return folder.ensemble(names).members


def add_scores(job: Job, config: Config, members: MemberPaths, report: dict[str, Any]) -> None:
    """Score the free run against the observations and the truth of a cycle's resolved config."""
    # Its large departures must count, as no outliers. An H(x) in a file is not the free run's.
    sources = [
        source.model_copy(
            update={"assimilate": False, "qc": source.qc.model_copy(update={"outlier": None})}
        )
        for source in config.observations
        if source.hofx is None
    ]
    update = {
        "forecast": config.forecast.model_copy(
            update={"files": members.files, "refuse_outliers": False}
        ),
        "observations": sources,
        "inflation": InflationConfig(),
        "no_observations": "warn",
    }
    config, scratch = config.model_copy(update=update), job.store.attempts / FREE
    shutil.rmtree(scratch, ignore_errors=True)
    make_folders(scratch)
    try:
        with silenced("enkf_cli"):
            inputs = read_inputs(config, open_forecast(config))
            with analysed(config, inputs, scratch, Stopwatch(), silent) as outcome:
                scored = outcome.report
    finally:
        shutil.rmtree(job.store.attempts, ignore_errors=True)
    for part in ("observations", "verification"):
        for name, entry in scored[part].items():
            report[part][name][FREE] = entry["forecast"]
