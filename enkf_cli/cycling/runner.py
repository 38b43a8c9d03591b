"""One call of `enkf cycle`: run what is due, from where the last call ended.

A call with nothing to do imports nothing that reads NetCDF.
"""

import logging
import time as clock
from contextlib import suppress
from dataclasses import dataclass, field

from enkf_cli.cycling import history
from enkf_cli.cycling.arrival import Arrival, Late, NotYet
from enkf_cli.cycling.forecasts import ForecastFolder
from enkf_cli.cycling.job import Job
from enkf_cli.cycling.pruning import prune
from enkf_cli.cycling.store import Record
from enkf_cli.output.durable import writing_to
from enkf_cli.output.lock import locked
from enkf_cli.support.errors import EnkfError
from enkf_cli.support.progress import Progress, silent
from enkf_cli.support.times import Stamp

log = logging.getLogger(__name__)


@dataclass
class CallResult:
    """What a call did, and why it did no more."""

    ran: list[Record] = field(default_factory=list)
    next: Stamp | None = None  # None: the job is complete
    waiting_for: str | None = None


def run(job: Job, progress: Progress = silent) -> CallResult:
    """Run every cycle that is due."""
    store, outcome = job.store, CallResult()
    with locked(store.lock, store.folder):
        try:
            with writing_to(store.folder):
                _advance(job, outcome, progress)
                _write_history(job)
                store.update(error=None)
        except EnkfError as error:
            with suppress(EnkfError, OSError):  # the first failure is the one to tell
                if store.times():
                    store.update(error=str(error))
                    _write_history(job)
            raise
    return outcome


def _advance(job: Job, outcome: CallResult, progress: Progress) -> None:
    last = job.last()
    while time := job.next(last):
        try:
            last = _cycle(job, last, time, progress)
        except NotYet as reason:
            if isinstance(reason, Late) and job.store.state().waiting != str(time):
                job.store.update(waiting=str(time), waiting_since=clock.time())
            outcome.next, outcome.waiting_for = time, str(reason)
            break
        outcome.ran.append(last)
        history.write_table(job)
        prune(job)
        log.info("cycle %s is finished: %s", time, job.store.output(last))
    prune(job)


def _cycle(job: Job, last: Record | None, time: Stamp, progress: Progress) -> Record:
    made, seconds = None, None
    if last and job.needs_model(time):
        # The forecast is made at once, so that it is ready when its observations come.
        forecast = ForecastFolder(job.store, time)
        if forecast.unfinished(last):
            from enkf_cli.cycling.model import ModelRun

            ModelRun(job, last, time, forecast).run(progress)
        made, seconds = forecast.files(last), forecast.seconds()
    arrival = Arrival(job, time, last, made)
    inputs = arrival.gather()

    from enkf_cli.cycling.step import run_cycle

    return run_cycle(arrival, inputs, seconds, progress)


def _write_history(job: Job) -> None:
    """Bring the history up to date, also where the call that ran the last cycle was killed."""
    store = job.store
    if not (times := store.times()):
        return
    newest = store.record(times[-1]).finished
    if store.state().history != newest or not store.history.exists():
        history.write_table(job)
        if job.config.output.html:
            history.write_page(job)
        store.update(history=newest)
