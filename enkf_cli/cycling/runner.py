"""One call of `enkf cycle`: run what is due, from where the last call ended.

A call with nothing to do imports nothing that reads NetCDF.
"""

import logging
import time as clock
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

from enkf_cli.cycling import history, origins, redo
from enkf_cli.cycling.arrival import Arrival, Late, NotYet
from enkf_cli.cycling.forecasts import ForecastFolder, Start
from enkf_cli.cycling.job import Job
from enkf_cli.cycling.members import MemberPaths
from enkf_cli.cycling.processes import Children
from enkf_cli.cycling.pruning import prune
from enkf_cli.cycling.standing import standing
from enkf_cli.cycling.store import Record
from enkf_cli.output.durable import writing_to
from enkf_cli.output.lock import locked
from enkf_cli.support.errors import DataError, EnkfError, UnsoundMemberError
from enkf_cli.support.progress import Progress, silent
from enkf_cli.support.times import Stamp

log = logging.getLogger(__name__)


@dataclass
class CallResult:
    """What a call did, and why it did no more."""

    ran: list[Record] = field(default_factory=list)
    next: Stamp | None = None  # None: the job is complete
    waiting_for: str | None = None


def run(job: Job, progress: Progress = silent, redo_from: Stamp | None = None) -> CallResult:
    """Run every cycle that is due; with `redo_from`, the finished ones from that time on too."""
    store, outcome = job.store, CallResult()
    with locked(store.lock, store.folder):
        if redo_from:  # a refusal is no failure of the job, and leaves no trace
            with writing_to(store.folder):
                redo.carry_out(job)
                redo.request(job, redo_from)
        try:
            with writing_to(store.folder), Children() as children:
                redo.carry_out(job)
                _advance(job, outcome, children, progress)
                _write_history(job)
                store.update(error=None)
        except EnkfError as error:
            with suppress(EnkfError, OSError):  # the first failure is the one to tell
                if store.times():
                    store.update(error=str(error))
                    _write_history(job)
            raise
    return outcome


def _advance(job: Job, outcome: CallResult, children: Children, progress: Progress) -> None:
    stands = standing(job)
    for warning in stands.warnings(job.store.state().told):
        log.warning("%s", warning)
    job.store.update(told=list(stands.ignored))
    last = stands.last
    while time := job.next(last):
        try:
            last = _cycle(job, last, time, children, progress)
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


def _cycle(
    job: Job, last: Record | None, time: Stamp, children: Children, progress: Progress
) -> Record:
    made, ran = None, []
    if last and job.needs_model(time):
        # The forecast is made at once, so that it is ready when its observations come.
        names = MemberPaths(last.files, last.parts)
        ran = _run_model(job, last, time, children, progress)
        made = ForecastFolder(job.store, time).ensemble(names).members
    arrival = Arrival(job, time, last, made)
    try:
        inputs = arrival.gather()
    except (NotYet, DataError):
        for forecast in ran:  # the cycle will tell too, but that may be hours away
            assert last is not None
            for warning in origins.forecast_warnings(job, last, forecast):
                log.warning("%s", warning)
        raise

    from enkf_cli.cycling.step import run_cycle

    refusals = Counter[int]()
    while True:
        try:
            return run_cycle(arrival, inputs, progress)
        except UnsoundMemberError as error:
            refusals[error.member] += 1
            if not (
                made and _run_again(arrival, error, refusals[error.member], children, progress)
            ):
                raise


def _run_again(
    arrival: Arrival, error: UnsoundMemberError, number: int, children: Children, progress: Progress
) -> bool:
    """Take a member that only the whole ensemble shows to be unsound as a run that has failed."""
    from enkf_cli.cycling.model import ModelRun

    job, last = arrival.job, arrival.last
    assert last is not None
    start, forecast = Start.analysis(job.store, last), ForecastFolder(job.store, arrival.time)
    if str(forecast.member("")) not in str(error):  # it is of another ensemble, such as `static`
        return False
    held = last.members // len(last.runs)
    if start.gone() or last.members % len(last.runs) or number > job.cycle.retries + 1:
        return False
    run = ModelRun(job, last, start, arrival.time, forecast)
    run.refuse(error.member // held, number, error.finding)
    run.run(children, progress)
    return True


def _run_model(
    job: Job, last: Record, time: Stamp, children: Children, progress: Progress
) -> list[ForecastFolder]:
    """Finish the forecast, and that of a free run that has begun. Returns those that needed it."""
    ran = []
    for free in (False, True) if job.cycle.free_run else (False,):
        forecast = ForecastFolder(job.store, time, free)
        if not forecast.unfinished(last):
            continue
        if free:
            earlier = ForecastFolder(job.store, last.stamp, free)
            start = earlier.ensemble(MemberPaths(last.files, last.parts))
            if start.gone():
                continue
        elif gone := (start := Start.analysis(job.store, last)).gone():
            raise DataError(
                f"{gone} has gone, and the forecast for {time} starts from it; restore it, call "
                f"with --redo-from {last.time}, or put a forecast for {time} in forecast.files "
                "and set cycle.start to that time"
            )

        from enkf_cli.cycling.model import ModelRun

        ModelRun(job, last, start, time, forecast).run(children, progress)
        ran.append(forecast)
    return ran


def _write_history(job: Job) -> None:
    """Bring the history up to date, also where the call that ran the last cycle was killed."""
    store = job.store
    if not (times := store.times()):
        return
    newest = store.record(times[-1]).finished
    wanted = [store.history, *[store.page] * job.config.output.html]
    if store.state().history != newest or not all(path.exists() for path in wanted):
        history.write_table(job)
        if job.config.output.html:
            history.write_page(job)
        store.update(history=newest)
