"""One cycle: from input that has arrived to a record that it is finished."""

import logging
import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from enkf_cli.analysis import analyze
from enkf_cli.config.paths import resolve
from enkf_cli.config.schema import Config
from enkf_cli.config.templates import fields
from enkf_cli.cycling import free_run, gain, history, watch
from enkf_cli.cycling.arrival import Arrival, Arrived, NotYet
from enkf_cli.cycling.command import trial_run
from enkf_cli.cycling.incoming import incoming, keep_side_files
from enkf_cli.cycling.inspection import open_members
from enkf_cli.cycling.members import MemberPaths
from enkf_cli.cycling.store import Record
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.netcdf import reading, variables_of
from enkf_cli.output.publish import retract
from enkf_cli.support.errors import ConfigError, DataError, EnkfError, NoObservationsError
from enkf_cli.support.progress import Progress

log = logging.getLogger(__name__)

_SAME_CALENDAR = {"gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}


def run_cycle(arrival: Arrival, inputs: Arrived, progress: Progress) -> Record:
    """Analyse, publish and record a cycle. Until the analysis begins, nothing is changed."""
    job, time, last = arrival.job, arrival.time, arrival.last
    if (job.cycle.members or 0) > 1 and len(inputs.forecast.paths) == 1:
        _refuse_lone_member(arrival, Path(inputs.forecast.paths[0]))
    ensemble = open_members(job, inputs.forecast, time, job.calendar(last))
    arrival.check_size(ensemble.size)
    calendar = _calendar(arrival, ensemble)
    job.refuse_shared_directory(time, calendar)
    _check_command(arrival, ensemble, inputs.forecast, calendar)
    config = resolve(inputs.config(job, time, _inflation(arrival)), job.folder, calendar)
    config = _limited(arrival, inputs, config)
    names = MemberPaths([str(file.name) for file in ensemble.every_file], inputs.forecast.parts)
    forecast = incoming(arrival, inputs.forecast, names, calendar)
    warnings = _concerns(arrival, inputs, ensemble) + forecast.warnings
    for warning in warnings:
        log.warning("%s", warning)
    job.store.claim()
    job.store.forget_from(time)
    report = _analyse(arrival, inputs, config, progress)
    if arrival.made is None:
        keep_side_files(job, time, names, forecast.start)
    if job.cycle.free_run:
        free = free_run.free_members(job, last, time, names, forecast.start)
        free_run.add_scores(job, config, free, report)
    directory = Path(config.output.directory)
    analysed = [name for name, field in ensemble.fields.items() if field.analysed]
    record = Record(
        time=str(time),
        directory=os.path.relpath(directory, job.store.folder),
        calendar=calendar,
        members=ensemble.size,
        files=list(names.paths),
        finished=datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
        model_seconds=forecast.seconds,
        late=list(inputs.absent),
        settings=watch.settings(job.config),
        report=history.summary(report, warnings),
        parts=list(names.parts),
        side_files=[list(own) for own in forecast.start.side_files if job.cycle.side_files],
        replaced=forecast.replaced,
        fingerprint=forecast.fingerprint,
        inflation=config.inflation.adaptive is not None,
        kept_gain=gain.kept(job.store.output(last), directory, analysed) if last else {},
    )
    records = [*job.store.records(), record]
    trends = watch.divergence(records, job.cycle.divergence) + gain.lost_gains(job, records)
    for warning in trends:
        log.warning("%s", warning)
    record.report["warnings"] += trends
    job.store.add(record)
    return record


def _inflation(arrival: Arrival) -> Path | None:
    path = arrival.job.inflation(arrival.last)
    if path and arrival.last and not path.is_file():
        raise DataError(
            f"{path} has gone, and the adaptive inflation of {arrival.time} goes on from it; "
            f"restore it, or call with --redo-from {arrival.last.time}"
        )
    return path


def _analyse(
    arrival: Arrival, inputs: Arrived, config: Config, progress: Progress
) -> dict[str, Any]:
    """The report of an analysis whose input stood still while it was made."""
    job, directory = arrival.job, Path(config.output.directory)
    try:
        report = analyze(config, job.folder, progress, [job.config_path] if job.config_path else [])
    except NoObservationsError:
        if job.config.no_observations == "error":
            raise
        raise _over_the_limit(arrival, "its files hold none that can be used") from None
    try:
        path = arrival.changed(inputs)
    except (NotYet, EnkfError) as error:
        _withdraw(arrival, directory, str(error))
        raise
    if path is None:
        return report
    if path not in inputs.forecast.paths and Path(path).is_relative_to(directory):
        _withdraw(arrival, directory, "it would count as members")
        raise ConfigError(
            f"forecast.files also matches {path}, which the cycle wrote itself; narrow it, or "
            "move output.directory out of its reach"
        )
    _withdraw(arrival, directory, f"{path} changed or arrived during the analysis")
    raise NotYet(f"{path}, which changed or arrived during the analysis")


def _withdraw(arrival: Arrival, directory: Path, reason: str) -> None:
    log.warning("the output of cycle %s in %s is withdrawn: %s", arrival.time, directory, reason)
    retract(directory)


def _limited(arrival: Arrival, inputs: Arrived, config: Config) -> Config:
    """At cycle.max_without_observations, a cycle must assimilate something."""
    job, limit = arrival.job, arrival.job.cycle.max_without_observations
    if limit is None:
        return config
    earlier = [time for time in job.store.times() if time < arrival.time][::-1][:limit]
    if len(earlier) < limit or any(job.store.record(time).assimilated for time in earlier):
        return config
    if not any(source.files for source in config.observations if source.assimilate):
        raise _over_the_limit(arrival, "; ".join(inputs.absent.values()) or "no source has any")
    return config.model_copy(update={"no_observations": "error"})


def _over_the_limit(arrival: Arrival, why: str) -> DataError:
    return DataError(
        f"cycle {arrival.time} has no observations ({why}), and cycle.max_without_observations "
        f"allows only {arrival.job.cycle.max_without_observations} such cycles in a row; the job "
        "goes on once they are there, or the limit is raised"
    )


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


def _check_command(
    arrival: Arrival, ensemble: Ensemble, members: MemberPaths, calendar: str
) -> None:
    """Find the mistakes in cycle.model before the first analysis, not after it."""
    job, time = arrival.job, arrival.time
    if job.cycle.model is None:
        return
    if len(ensemble.files) == 1 < ensemble.size and any(
        "member" in fields(text) for text in job.cycle.model
    ):
        raise ConfigError(
            f"cycle.model holds {{member}}, but {ensemble.files[0].source} holds all members, so "
            "the model runs once, on the whole file; remove {member}, or give a file a member"
        )
    run = trial_run(job, time, calendar, members.parts)
    run.arguments()
    if job.next_after(time, calendar):
        run.links()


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
