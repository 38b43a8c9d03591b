"""One cycle: from input that has arrived to a record that it is finished."""

import logging
import os
from datetime import UTC, datetime
from pathlib import Path

from enkf_cli.analysis import analyze
from enkf_cli.config.paths import resolve
from enkf_cli.config.templates import fields
from enkf_cli.cycling import history, watch
from enkf_cli.cycling.arrival import Arrival, Arrived, NotYet
from enkf_cli.cycling.inspection import open_members
from enkf_cli.cycling.model import command
from enkf_cli.cycling.store import Record
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.netcdf import reading, variables_of
from enkf_cli.output.publish import publishing
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.progress import Progress

log = logging.getLogger(__name__)

_SAME_CALENDAR = {"gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}


def run_cycle(
    arrival: Arrival, inputs: Arrived, model_seconds: float | None, progress: Progress
) -> Record:
    """Analyse, publish and record a cycle."""
    job, time, last = arrival.job, arrival.time, arrival.last
    if job.cycle.members and len(inputs.forecast) == 1:
        _refuse_lone_member(arrival, Path(inputs.forecast[0]))
    ensemble = open_members(job, inputs.forecast, time, job.calendar(last))
    arrival.check_size(ensemble.size)
    calendar = _calendar(arrival, ensemble)
    job.refuse_shared_directory(time, calendar)
    _check_command(arrival, ensemble, calendar)
    config = resolve(inputs.config(job, time), job.folder, calendar)
    directory = Path(config.output.directory)
    warnings = _concerns(arrival, inputs, ensemble)
    for warning in warnings:
        log.warning("%s", warning)
    job.store.claim()
    job.store.forget_from(time)
    report = analyze(config, job.folder, progress, [job.config_path] if job.config_path else [])
    if path := arrival.changed(inputs):
        with publishing(directory, [], []):  # nothing takes the place of that output
            pass
        raise NotYet(f"{path}, which changed or arrived during the analysis")
    record = Record(
        time=str(time),
        directory=os.path.relpath(directory, job.store.folder),
        calendar=calendar,
        members=ensemble.size,
        files=[str(file.name) for file in ensemble.files],
        finished=datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
        model_seconds=model_seconds,
        late=list(inputs.absent),
        settings=watch.settings(job.config),
        report=history.summary(report, warnings),
    )
    diverging = watch.divergence([*job.store.records(), record], job.cycle.divergence)
    for warning in diverging:
        log.warning("%s", warning)
    record.report["warnings"] += diverging
    job.store.add(record)
    return record


def _refuse_lone_member(arrival: Arrival, path: Path) -> None:
    """Tell the first member to arrive from a file that holds them all."""
    with reading(path) as dataset:
        sizes = {size for _, variable in variables_of(dataset) for size in variable.shape}
    if arrival.job.cycle.members not in sizes and arrival.job.config.forecast.member_dim is None:
        raise arrival.lack(f"{path} does not hold the {arrival.job.cycle.members} of cycle.members")


def _calendar(arrival: Arrival, ensemble: Ensemble) -> str:
    """The calendar of the schedule. Files that name none read as `standard`."""
    found = _SAME_CALENDAR.get(ensemble.calendar, ensemble.calendar)
    known = arrival.job.calendar(arrival.last)
    if found == "standard":
        return known
    settled = arrival.job.cycle.calendar or arrival.last
    if settled and _SAME_CALENDAR.get(known, known) != found:
        raise ConfigError(
            f"{ensemble.files[0].source} is in the {found} calendar, and the job in the {known} "
            "calendar; correct cycle.calendar"
        )
    return found


def _check_command(arrival: Arrival, ensemble: Ensemble, calendar: str) -> None:
    """Find the mistakes in cycle.model before the first analysis, not after it."""
    job, time = arrival.job, arrival.time
    if job.cycle.model is None:
        return
    if len(ensemble.files) == 1 and any("member" in fields(text) for text in job.cycle.model):
        raise ConfigError(
            f"cycle.model holds {{member}}, but {ensemble.files[0].source} holds all members, so "
            "the model runs once, on the whole file; remove {member}, or give a file a member"
        )
    command(
        job, {"input": "", "output": "", "member": 1, "time": time, "next_time": time}, calendar
    )


def _concerns(arrival: Arrival, inputs: Arrived, ensemble: Ensemble) -> list[str]:
    job, last = arrival.job, arrival.last
    warnings = watch.config_changes(job.config, last)
    if again := [time for time in job.store.times() if time >= arrival.time]:
        warnings.append(
            f"the cycles from {again[0]} to {again[-1]} run again: report.json has gone"
        )
    if last is None:
        warnings += watch.repeated_observations(job.config)
    elif ensemble.size > last.members and job.cycle.members is None:
        warnings.append(
            f"the ensemble grew from {last.members} to {ensemble.size} members; set cycle.members, "
            "so that a cycle waits for all of them"
        )
    if job.cycle.wait is not None:
        warnings += [
            f"cycle {arrival.time} goes on without {name}, as cycle.wait is over: {problem}"
            for name, problem in inputs.absent.items()
        ]
    return warnings
