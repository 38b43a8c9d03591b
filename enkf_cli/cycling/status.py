"""Where a job stands. Nothing here writes, or needs the lock."""

from typing import Any

from enkf_cli.cycling import history, watch
from enkf_cli.cycling.arrival import Arrival, NotYet
from enkf_cli.cycling.forecasts import ForecastFolder
from enkf_cli.cycling.job import Job
from enkf_cli.cycling.members import MemberPaths
from enkf_cli.cycling.standing import standing
from enkf_cli.cycling.store import Record
from enkf_cli.output.lock import is_locked
from enkf_cli.support.errors import DataError
from enkf_cli.support.times import Stamp

FORMAT_VERSION = 1
RECENT = 10


def status(job: Job) -> dict[str, Any]:
    """The state of a job as JSON data, with the history rows of its newest cycles."""
    store, stands = job.store, standing(job)
    last = stands.last
    times = [time for time in store.times() if last and time <= last.stamp]
    recent = [store.record(time) for time in times[-RECENT:]]
    time = job.next(last)
    waiting_for, members_done = _holdup(job, last, time) if time else (None, None)
    error = store.state().error
    states = {
        "running": is_locked(store.lock),
        "complete": time is None,
        "failed": error,
        "waiting": waiting_for,
        "due": True,
    }
    return {
        "format_version": FORMAT_VERSION,
        "state": next(name for name, holds in states.items() if holds),
        "finished": len(times),
        "last": last and last.time,
        "next": time and str(time),
        "waiting_for": waiting_for,
        "model_files_finished": members_done,
        "error": error,
        "history": str(store.history),
        "warnings": (last.report["warnings"] if last else [])
        + (watch.config_changes(job.config, last) if time else [])
        + stands.warnings(),
        "cycles": [history.row(record) for record in recent],
    }


def _holdup(job: Job, last: Record | None, time: Stamp) -> tuple[str | None, int | None]:
    """What the next cycle waits for, and how many files of its forecast the model has made."""
    made = None
    if last and job.needs_model(time):
        forecast = ForecastFolder(job.store, time)
        if unfinished := forecast.unfinished(last):
            return None, len(last.files) - len(unfinished) * len(last.runs[0])
        made = forecast.ensemble(MemberPaths(last.files, last.parts)).members
    try:
        Arrival(job, time, last, made).gather(patient=False)
    except (NotYet, DataError) as reason:
        return str(reason), len(made.paths) if made else None
    return None, len(made.paths) if made else None
