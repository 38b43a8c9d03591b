"""`--redo-from`: check that cycles can be repeated, and only then take them back.

One write, of `redo` in the job's state, takes them back. Removing their output follows, and a call
that finds `redo` set finishes that first. So a kill leaves the job as it was, or bound to repeat.
"""

import logging
from dataclasses import replace
from typing import TYPE_CHECKING

from enkf_cli.config.method import InflationConfig
from enkf_cli.config.paths import resolve, source_names
from enkf_cli.cycling import history, origins
from enkf_cli.cycling.arrival import Arrival, Arrived, NotYet
from enkf_cli.cycling.command import can_run, trial_run
from enkf_cli.cycling.forecasts import ForecastFolder, Start, discard_all
from enkf_cli.cycling.job import Job
from enkf_cli.cycling.members import MemberPaths
from enkf_cli.cycling.pruning import standing_inputs
from enkf_cli.cycling.standing import start_obstacle
from enkf_cli.cycling.store import TRUTH, Record
from enkf_cli.output.manifest import Manifest, refuse_inputs
from enkf_cli.output.publish import retract
from enkf_cli.support.errors import ConfigError, DataError, EnkfError
from enkf_cli.support.times import Stamp

if TYPE_CHECKING:
    from enkf_cli.forecast.layout import Ensemble

log = logging.getLogger(__name__)


def parse(text: str) -> Stamp:
    """The value of --redo-from."""
    try:
        return Stamp.parse(text)
    except ValueError as error:
        raise ConfigError(f"--redo-from: {error}") from None


def request(job: Job, time: Stamp) -> None:
    """Bind the job to repeat from `time`; or raise, with nothing changed."""
    records = job.store.records()
    if time == job.next(records[-1] if records else None):
        log.info("cycle %s is the next to run, so there is nothing to take back", time)
        return
    survey, times = _Survey(job, records), [record.stamp for record in records]
    if time not in times:
        span = f"those go from {times[0]} to {times[-1]}" if times else "none is finished"
        raise ConfigError(f"--redo-from: {time} is no finished cycle; {span}. {survey.advice()}")
    place = times.index(time)
    if obstacle := survey.obstacle(place):
        raise DataError(f"cannot repeat from {time}: {obstacle}. {survey.advice()}")
    for warning in survey.warnings(place):
        log.warning("%s", warning)
    earlier = job.store.state().repeat
    until = max(records[-1].time, earlier[1] if earlier else "")
    job.store.update(redo=str(time), repeat=(str(time), until), waiting=None, history=None)


def carry_out(job: Job) -> None:
    """Remove the cycles that the job is bound to repeat, the newest first."""
    store = job.store
    if (first := store.state().redo) is None:
        return
    time = Stamp.parse(first)
    records = [record for record in store.records() if record.stamp >= time]
    if records:
        log.info("the output of the cycles from %s to %s is withdrawn", first, records[-1].time)
    for record in reversed(records):
        retract(store.output(record))
    # The forecast for `time` is what the repeat starts from.
    for later in store.forecast_times():
        if later > time:
            discard_all(store, later, ())
    store.forget_from(time)
    history.write_table(job)
    store.page.unlink(missing_ok=True)
    store.update(redo=None)


class _Survey:
    """What stands in the way of repeating each finished cycle. It writes nothing."""

    def __init__(self, job: Job, records: list[Record]) -> None:
        self._job, self._records = job, records
        self._lacks: dict[int, str | None] = {}
        self._warnings: dict[int, list[str]] = {}

    def advice(self) -> str:
        """The end of a refusal."""
        places = range(len(self._records))
        earliest = next((place for place in places if not self.obstacle(place)), None)
        if earliest is None:
            return "Nothing was changed, and no cycle can be repeated as things are"
        return (
            "Nothing was changed. The earliest time that can be repeated is "
            + self._records[earliest].time
        )

    def warnings(self, place: int) -> list[str]:
        """What will differ in a repeat from there, which has no obstacle."""
        return [
            text for at, texts in sorted(self._warnings.items()) if at >= place for text in texts
        ]

    def obstacle(self, place: int) -> str | None:
        """Why the cycles from there on cannot be repeated; None where they can."""
        job, time, before = self._job, self._records[place].stamp, self._before(place)
        if obstacle := start_obstacle(job, before, time):
            return obstacle
        if (following := job.next(before)) != time:
            return f"cycle.start and cycle.interval would put {following} in its place"
        if any(known for at, known in self._lacks.items() if at >= place):
            return self._lacks[max(at for at, known in self._lacks.items() if known)]
        try:
            ensemble = self._open(place)
            self._check_model(place)
            inputs = standing_inputs(job)
            for record in self._records[place:]:
                if (directory := job.store.output(record)).is_dir():
                    refuse_inputs(directory, inputs, Manifest.read(directory).present(directory))
        except (EnkfError, NotYet) as error:
            return str(error)
        for at in reversed(range(place, len(self._records))):
            if at not in self._lacks:
                self._lacks[at] = self._lack(at, ensemble)
            if self._lacks[at]:
                return self._lacks[at]
        return None

    def _before(self, place: int) -> Record | None:
        return self._records[place - 1] if place else None

    def _open(self, place: int) -> "Ensemble":
        """The ensemble that a repeat would start from: a forecast, else the analysis before."""
        from enkf_cli.cycling.inspection import open_members

        job, record, before = self._job, self._records[place], self._before(place)
        if not (before and job.needs_model(record.stamp)):
            members = Arrival(job, record.stamp, before, None).look().forecast
            return open_members(job, members, record.stamp, record.calendar)
        forecast = ForecastFolder(job.store, record.stamp)
        if forecast.unfinished(before):
            members = Start.analysis(job.store, before).members
            return open_members(job, members, before.stamp, before.calendar)
        members = forecast.ensemble(MemberPaths(before.files, before.parts)).members
        return open_members(job, members, record.stamp, record.calendar)

    def _check_model(self, place: int) -> None:
        job, record = self._job, self._records[place]
        if job.cycle.model and place < len(self._records) - 1:
            run = trial_run(job, record.stamp, record.calendar, record.parts)
            run.links()
            if not can_run(job, program := run.arguments()[0]):
                raise ConfigError(f"cycle.model: {program} is not there, or is not executable")

    def _lack(self, place: int, ensemble: "Ensemble") -> str | None:
        """What one cycle would need, and does not have."""
        from enkf_cli.cycling.inspection import silenced
        from enkf_cli.pipeline import read_inputs

        job, record, before = self._job, self._records[place], self._before(place)
        if job.cycle.end and record.stamp > job.cycle.end:
            return f"cycle {record.time} lies after cycle.end, so it would go and not come back"
        # Where the model makes the forecast, any file of the ensemble stands in for it.
        made = _paths(ensemble) if before and job.needs_model(record.stamp) else None
        self._warnings[place] = []
        try:
            inputs = Arrival(job, record.stamp, None, made).look()
            self._check_absent(place, inputs)
            if made is None:
                self._check_forecast(place, inputs.forecast)
            config = inputs.config(job, record.stamp)
            if job.inflation(before):  # the repeat makes it, or start_obstacle has seen it
                config = config.model_copy(update={"inflation": InflationConfig()})
            config = resolve(config, job.folder, record.calendar)
            with silenced("enkf_cli"):
                read_inputs(config, replace(ensemble, time=record.stamp))
        except (EnkfError, NotYet) as error:
            return f"for cycle {record.time}, {error}"
        return None

    def _check_absent(self, place: int, inputs: Arrived) -> None:
        """A cycle may go without what it went without before, and without optional sources."""
        job, record = self._job, self._records[place]
        sources = zip(source_names(job.config.observations), job.config.observations, strict=True)
        optional = {name for name, source in sources if source.optional}
        for name, problem in inputs.absent.items():
            had = name not in record.late and name in {TRUTH, *record.report["observations"]}
            if name not in optional and (had or job.cycle.wait is None):
                way = "unset it" if name == TRUTH else f"make {name} optional"
                raise DataError(f"{problem}; restore that, or {way}")
            if had:
                self._warnings[place].append(f"cycle {record.time} had {name}, but {problem}")

    def _check_forecast(self, place: int, members: MemberPaths) -> None:
        """forecast.files must still be this cycle's."""
        from enkf_cli.cycling.inspection import open_members

        job, record = self._job, self._records[place]
        size = open_members(job, members, record.stamp, record.calendar).size
        Arrival(job, record.stamp, self._before(place), None).check_size(size)
        digest = origins.fingerprint(job, members, record.stamp, record.calendar)
        if digest is None or digest == record.fingerprint:
            return
        if other := origins.read_before(job, digest, record.stamp):
            raise DataError(f"forecast.files holds no date, and is that of cycle {other.time}")
        problem = "forecast.files holds no date, and may not be what that cycle read"
        if job.cycle.model is None:
            raise DataError(problem)
        if record.fingerprint:
            self._warnings[place].append(f"forecast.files has changed since cycle {record.time}")


def _paths(ensemble: "Ensemble") -> MemberPaths:
    assert ensemble.config is not None
    return MemberPaths.of(ensemble.config.files)
