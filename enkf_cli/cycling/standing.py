"""Which cycles count as finished, given what an operator has deleted or asked to repeat."""

from collections.abc import Collection
from dataclasses import dataclass

from enkf_cli.config.paths import Finder, member_files
from enkf_cli.cycling.forecasts import ForecastFolder, Start
from enkf_cli.cycling.job import Job
from enkf_cli.cycling.store import Record
from enkf_cli.support.errors import MissingInputError
from enkf_cli.support.times import Stamp

REPORT = "report.json"


@dataclass(frozen=True)
class Standing:
    """The newest finished cycle, and the cycles whose deleted report.json has no effect."""

    last: Record | None
    ignored: dict[str, str]  # why, by time

    def warnings(self, told: Collection[str] = ()) -> list[str]:
        """A warning of those cycles, other than the ones in `told`."""
        times = [time for time in self.ignored if time not in told]
        if not times:
            return []
        cycles = times[0] if len(times) == 1 else f"{len(times)} cycles from {times[0]} on"
        return [
            f"report.json of {cycles} has gone, but that has no effect: {self.ignored[times[0]]}. "
            "--redo-from TIME repeats cycles, or names the earliest that it can"
        ]


def standing(job: Job) -> Standing:
    """The newest cycles run again where their reports have gone, as far back as they can."""
    store, redo = job.store, job.store.state().redo
    times = [time for time in store.times() if redo is None or str(time) < redo]
    count = reported = len(times)
    while reported and not (store.output(store.record(times[reported - 1])) / REPORT).exists():
        reported -= 1
    reasons: dict[Stamp, str] = {}
    for place in range(reported, len(times)):
        before = store.record(times[place - 1]) if place else None
        if not (obstacle := start_obstacle(job, before, times[place])):
            count = place
            break
        reasons[times[place]] = obstacle
    last = store.record(times[count - 1]) if count else None
    ignored = {}
    for time in times[:count]:
        # A cycle whose whole folder has gone was archived.
        directory = job.directory(time, job.calendar(last))
        if not (directory / REPORT).exists() and (directory / "diagnostics.nc").exists():
            ignored[str(time)] = reasons.get(time, "later cycles still have theirs")
    return Standing(last, ignored)


def start_obstacle(job: Job, before: Record | None, time: Stamp) -> str | None:
    """Why the job cannot go on from `before` in place of the cycle at `time`; None if it can."""
    following = job.next(before)
    if following is None or time < job.cycle.start:
        return f"{time} is not between cycle.start and cycle.end"
    if (inflation := job.inflation(before)) and not inflation.is_file():
        return f"{inflation} has gone"
    if before and job.needs_model(following):
        unfinished = ForecastFolder(job.store, following).unfinished(before)
        if unfinished and Start.analysis(job.store, before).gone():
            return f"the forecast for {following} and the analysis of {before.time} have gone"
    else:
        try:
            member_files(job.config, Finder(job.folder, following, job.calendar(before)))
        except MissingInputError as error:
            return str(error)
    return None
