"""The `cycle` section, as far as it can be checked before the first cycle."""

import logging

from enkf_cli.config.load import Loaded
from enkf_cli.config.schema import Config
from enkf_cli.cycling.command import can_run, trial_run
from enkf_cli.cycling.job import Job
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.setup.check.findings import Findings
from enkf_cli.support.errors import DataError

log = logging.getLogger(__name__)


def check_job(
    loaded: Loaded[Config], ensemble: Ensemble | None, size: int | None, findings: Findings
) -> None:
    """The schedule, a folder for each cycle, the model's command and the ensemble's size."""
    if (job := findings.attempt("cycle", Job.of, loaded)) is None:
        return
    time, calendar = job.cycle.start, job.calendar(None)
    if ensemble and ensemble.calendar != "standard":
        calendar = job.cycle.calendar or ensemble.calendar
    findings.attempt("cycle", job.refuse_shared_directory, time, calendar)
    if job.cycle.model:
        files = job.config.forecast.files
        parts = list(files) if isinstance(files, dict) else []
        run = trial_run(job, time, calendar, parts)
        if arguments := findings.attempt("cycle", run.arguments):
            findings.attempt("cycle", run.links)
            _warn_of_absent(arguments[0], job)
    if size and job.cycle.members not in (None, size):
        message = f"cycle.members is {job.cycle.members}, but forecast.files gives {size}"
        findings.add("cycle", DataError(message))


def _warn_of_absent(program: str, job: Job) -> None:
    """Only a warning, since the job may run with another PATH."""
    if not can_run(job, program):
        log.warning("cycle.model: %s is not there, or is not executable", program)
