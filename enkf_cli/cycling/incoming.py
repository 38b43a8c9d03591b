"""The forecast of a cycle, with what came along with it."""

from dataclasses import dataclass, field
from pathlib import Path

from enkf_cli.cycling import origins
from enkf_cli.cycling.arrival import Arrival
from enkf_cli.cycling.command import side_files
from enkf_cli.cycling.forecasts import ForecastFolder, Start
from enkf_cli.cycling.job import Job
from enkf_cli.cycling.members import MemberPaths
from enkf_cli.support.errors import DataError
from enkf_cli.support.times import Stamp


@dataclass(frozen=True)
class Incoming:
    """A forecast that the model made, or that forecast.files names."""

    start: Start
    warnings: list[str]
    seconds: float | None = None  # the members' run times, added up
    replaced: list[int] = field(default_factory=list)
    fingerprint: str | None = None


def incoming(arrival: Arrival, members: MemberPaths, names: MemberPaths, calendar: str) -> Incoming:
    """Describe the forecast in `members`, whose names in the ensemble are `names`."""
    job, time, last = arrival.job, arrival.time, arrival.last
    if not (last and arrival.made):
        return _given(job, time, members, calendar)
    folder, free = ForecastFolder(job.store, time), ForecastFolder(job.store, time, free=True)
    warnings = origins.forecast_warnings(job, last, folder)
    if job.cycle.free_run and not free.unfinished(last):
        warnings += origins.forecast_warnings(job, last, free)
    replaced = [n for n, run in enumerate(last.runs, 1) if run[0] in folder.record.replaced]
    return Incoming(folder.ensemble(names), warnings, folder.seconds(), replaced)


def _given(job: Job, time: Stamp, members: MemberPaths, calendar: str) -> Incoming:
    warnings, digest = [], origins.fingerprint(job, members, time, calendar)
    if digest and job.cycle.model:
        origins.refuse_reuse(job, members, digest, time, calendar)
    elif digest and (other := origins.read_before(job, digest, time)) and other.fingerprint:
        warnings.append(
            f"forecast.files holds no date, and has not changed since cycle {other.time}; "
            "put {time} in its path, so that a cycle waits for its own forecast"
        )
    paths = set(map(Path, members.paths))
    found = [side_files(job, i, [Path(run[0])], paths) for i, run in enumerate(members.runs)]
    counts = [len(own) for own in found]
    if min(counts) < max(counts):
        poor, rich = (members.runs[counts.index(pick(counts))][0] for pick in (min, max))
        raise DataError(
            f"cycle.side_files matches {max(counts)} file(s) beside {rich}, but {min(counts)} "
            f"beside {poor}; give every member its side files"
        )
    if job.cycle.side_files and not max(counts):
        warnings.append(
            f"cycle.side_files matches nothing beside {members.paths[0]}, so the first runs of "
            "the model get none"
        )
    return Incoming(Start(members, found), warnings, fingerprint=digest)


def keep_side_files(job: Job, time: Stamp, names: MemberPaths, start: Start) -> None:
    """Copy the side files of forecast.files to where those of the model's forecasts lie."""
    if any(start.side_files):
        folder = ForecastFolder(job.store, time)
        folder.discard()
        folder.begin("forecast.files", names.paths)
        for index, files in enumerate(start.side_files):
            folder.keep_side_files(index, files, copy=True)
