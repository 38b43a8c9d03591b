"""Where a forecast comes from, and whether it can be trusted to be that of its time."""

import json
import os
import shlex
from collections import defaultdict
from pathlib import Path

from enkf_cli.config.templates import fields
from enkf_cli.cycling import watch
from enkf_cli.cycling.command import identity
from enkf_cli.cycling.forecasts import ForecastFolder
from enkf_cli.cycling.job import Job
from enkf_cli.cycling.members import MemberPaths
from enkf_cli.cycling.store import Record
from enkf_cli.support.errors import ConfigError, EnkfError
from enkf_cli.support.times import Stamp


def fingerprint(job: Job, members: MemberPaths, time: Stamp, calendar: str) -> str | None:
    """A digest of forecast.files, where neither their paths nor their content give a date."""
    if any("time" in fields(template) for template in job.config.forecast.paths):
        return None
    from enkf_cli.cycling.inspection import open_members

    try:
        if open_members(job, members, time, calendar, own_time=True).time is not None:
            return None
    except EnkfError:  # they hold several times
        return None
    return members.fingerprint()


def read_before(job: Job, digest: str, time: Stamp) -> Record | None:
    """Another cycle that has read the files with this fingerprint, unless this one has too."""
    now = _files_setting(watch.settings(job.config))
    readers = [
        record
        for record in job.store.records()
        if record.fingerprint == digest
        # Where a record has no digest, the paths must do.
        or (
            record.fingerprint is None
            and record.model_seconds is None
            and _files_setting(record.settings) == now
        )
    ]
    return None if any(record.stamp == time for record in readers) else next(iter(readers), None)


def _files_setting(settings: dict[str, object]) -> dict[str, object]:
    return {key: value for key, value in settings.items() if key.startswith("forecast.files")}


def refuse_reuse(job: Job, members: MemberPaths, digest: str, time: Stamp, calendar: str) -> None:
    """Stop a job with a model from starting anew on the ensemble of another time."""
    record = read_before(job, digest, time)
    if other := record.stamp if record else _unrecorded_reader(job, members, time, calendar):
        raise ConfigError(
            f"cycle.start is {time}, but forecast.files holds no date, and is the ensemble that "
            f"cycle {other} started from. Set cycle.start back to {other}; --redo-from repeats "
            f"cycles. To start anew, give forecast.files other files, valid at {time}, or a "
            "path with {time}"
        )


def _unrecorded_reader(job: Job, members: MemberPaths, time: Stamp, calendar: str) -> Stamp | None:
    """Where the job's own folder was deleted, the reports of earlier cycles still tell."""
    if job.store.times():
        return None
    changed, seconds = max(map(os.path.getmtime, members.paths)), time.seconds(calendar)
    seen = {job.directory(time, calendar)}
    while True:
        try:
            earlier = Stamp.from_seconds(seconds := seconds - job.cycle.interval, calendar)
            if (directory := job.directory(earlier, calendar)) in seen:
                return None
            seen.add(directory)
            path = Path(directory, "report.json")
            files = json.loads(path.read_bytes())["config"]["forecast"]["files"]
            if files == members.files and changed <= path.stat().st_mtime:
                return earlier
        except (OSError, ValueError, LookupError, TypeError, ConfigError):
            return None


def forecast_warnings(job: Job, origin: Record, forecast: ForecastFolder) -> list[str]:
    """What is odd about a finished forecast: replaced members, or more than one model."""
    record, current = forecast.record, identity(job)
    model = origin.settings.get("cycle.model", [])
    unstated = current if model == job.cycle.model else f"`{shlex.join(model)}`"
    makers = defaultdict(list)
    for number, (first, *_) in enumerate(origin.runs, 1):
        if first not in record.replaced:
            makers[record.commands.get(first, unstated)].append(str(number))
    warnings = list(record.replaced.values())
    if len(makers) > 1:
        shares = (f"member {', '.join(numbers)} by {maker}" for maker, numbers in makers.items())
        warnings.append(
            f"the forecast from {origin.time} is a mixed ensemble, as cycle.model changed while "
            f"it was made: {'; '.join(shares)}. If that matters, call with "
            f"--redo-from {origin.time}"
        )
    return [f"in the free run, {warning}" if forecast.free else warning for warning in warnings]
