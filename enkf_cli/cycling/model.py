"""Running the model command, from an analysis to the next forecast.

Each attempt gets a copy of its analysis file and a folder whose name is never used again. So a
model cannot damage the published analysis, and one that outlives a killed `enkf` writes where
nothing is read.
"""

import logging
import os
import shlex
import shutil
import time as clock
import uuid
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from enkf_cli.cycling.command import Run, identity
from enkf_cli.cycling.forecasts import ForecastFolder, Made, Start
from enkf_cli.cycling.inspection import Inspector, open_members
from enkf_cli.cycling.job import Job
from enkf_cli.cycling.members import MemberPaths
from enkf_cli.cycling.processes import Children, Process, ending, pause
from enkf_cli.cycling.replacement import replace_members
from enkf_cli.cycling.store import Record
from enkf_cli.output.durable import make_folders, remove
from enkf_cli.support.cores import usable_cores
from enkf_cli.support.errors import ConfigError, DataError, RunError
from enkf_cli.support.progress import Progress
from enkf_cli.support.times import Stamp

log = logging.getLogger(__name__)

_DONORS = 2  # a replacement is made from so many members


@dataclass(frozen=True)
class _Attempt:
    run: Run
    number: int  # from 1
    process: Process
    started: float


class ModelRun:
    """The runs that make one forecast from `start`, an ensemble at the time of `origin`."""

    def __init__(
        self, job: Job, origin: Record, start: Start, time: Stamp, forecast: ForecastFolder
    ) -> None:
        self._job, self._origin, self._time, self._forecast = job, origin, time, forecast
        self._start, self._runs = start, origin.runs
        ensemble = open_members(job, start.members, origin.stamp, origin.calendar)
        self._inspector = Inspector(job, ensemble, time)
        self._queue = deque((index, 1) for index in forecast.unfinished(origin))
        self._command = identity(job)
        self._failures: dict[int, str] = {}

    def refuse(self, index: int, number: int, finding: str) -> None:
        """Take back a finished member that the analysis has refused for the so-manyth time."""
        remove(refused := self._forecast.refused(index))
        for name in self._runs[index]:
            make_folders((refused / "output" / name).parent)
            self._forecast.member(name).replace(refused / "output" / name)
        self._failed(index, number, f"gave a member unlike the others: {finding}", kept=True)
        # Earlier replacements may hold a share of it.
        for other, (first, *_) in enumerate(self._runs):
            if other != index and (how := self._forecast.record.replaced.get(first)):
                self._forecast.member(first).unlink()
                self._failures[other] = how.partition(": ")[2]

    def run(self, children: Children, progress: Progress) -> None:
        """Run the members that are not finished. After a failure, those under way may finish."""
        limit = self._job.cycle.parallel or self._job.config.compute.workers or usable_cores()
        total, running = len(self._runs), list[_Attempt]()
        self._forecast.begin(self._origin.finished, self._origin.files)
        make_folders(self._forecast.log(0).parent)
        self._clear_attempts()
        try:
            while running or (self._queue and not self._hopeless()):
                if self._queue and not self._hopeless() and len(running) < limit:
                    running.append(self._launch(children, *self._queue.popleft()))
                    continue
                progress("model", total - len(self._queue) - len(running), total)
                self._finish(children, self._next_to_end(running))
            if self._hopeless():
                raise RunError("\n".join([*self._failures.values(), *self._ways_out()]))
            if self._failures:
                replace_members(self._job, self._origin, self._time, self._forecast, self._failures)
        finally:
            children.stop_all()
            self._clear_attempts()
        progress("model", total, total)

    def _hopeless(self) -> bool:
        """Whether more members have failed than can be replaced."""
        if not self._failures:
            return False
        unfinished, replaced = (
            self._forecast.unfinished(self._origin),
            self._forecast.record.replaced,
        )
        earlier = [
            i for i, run in enumerate(self._runs) if run[0] in replaced and i not in unfinished
        ]
        allowed = min(self._job.cycle.replace_failed, len(self._runs) - _DONORS)
        return len(self._failures) + len(earlier) > allowed

    def _ways_out(self) -> list[str]:
        ways = []
        if allowed := self._job.cycle.replace_failed:
            ways.append(
                f"too many to replace: cycle.replace_failed is {allowed}, and {_DONORS} members "
                "in files of their own must be left"
            )
        if self._forecast.free:
            ways.append("set cycle.free_run: false to go on without the free run")
        return ways

    def _clear_attempts(self) -> None:
        # An orphan may still be writing in there; a later call removes what stays.
        shutil.rmtree(self._job.store.attempts, ignore_errors=True)

    def _launch(self, children: Children, index: int, number: int) -> _Attempt:
        job, origin = self._job, self._origin
        folder, times = job.store.attempts / uuid.uuid4().hex, (origin.stamp, self._time)
        run = Run(job, folder, index, self._runs[index], origin.parts, *times, origin.calendar)
        run.prepare(self._start.members.runs[index], self._start.side_files[index])
        arguments = run.arguments()
        with self._forecast.log(index).open("ab", buffering=0) as stream:
            stream.write(os.fsencode(f"--- attempt {number}: {shlex.join(arguments)}\n"))
            try:
                process = children.start(arguments, run.directory, stream)
            except OSError as error:
                raise RunError(
                    f"cycle.model: cannot run {arguments[0]} in {job.folder} "
                    f"({error.strerror}); check its path, its #! line and that it is executable"
                ) from None
        return _Attempt(run, number, process, clock.monotonic())

    def _next_to_end(self, running: list[_Attempt]) -> _Attempt:
        """Take from `running` the first attempt that exits or runs out of time."""
        timeout, seconds = self._job.cycle.timeout, 0.002
        while True:
            for attempt in running:
                overrun = timeout is not None and clock.monotonic() - attempt.started > timeout
                if overrun or attempt.process.poll() is not None:
                    running.remove(attempt)
                    return attempt
            pause([attempt.process for attempt in running], seconds := min(1.2 * seconds, 0.2))

    def _finish(self, children: Children, attempt: _Attempt) -> None:
        status, seconds = attempt.process.poll(), clock.monotonic() - attempt.started
        children.stop([attempt.process])
        run = attempt.run
        if status is None:
            problem = f"was stopped after cycle.timeout ({self._job.cycle.timeout:g} s)"
        else:
            problem = ending(status) if status else self._fault(run)
        if problem:
            shutil.rmtree(run.folder / "input", ignore_errors=True)
            kept = _keep_if_used(run.folder, self._forecast.refused(run.index))
            self._failed(run.index, attempt.number, problem, kept)
        else:
            files = dict(zip(run.names, run.paths("output"), strict=True))
            side_files = run.side_files()
            for path in side_files.values():
                _make_own(path)
            _keep_if_used(run.work, self._forecast.work(run.index))
            self._forecast.accept(run.index, Made(files, side_files, seconds, self._command))
        shutil.rmtree(run.folder, ignore_errors=True)

    def _fault(self, run: Run) -> str:
        """What is wrong with the output of a run that exited with 0; empty where nothing is."""
        outputs = run.paths("output")
        labels = [f"{{output:{key}}}" for key in run.parts] or ["{output}"]
        for output, label in zip(outputs, labels, strict=True):
            if not output.is_file():
                return f"exited with status 0, but wrote no file at {label}"
            _make_own(output)
        try:
            self._inspector.check(run.index, MemberPaths(list(map(str, outputs)), run.parts))
        except (ConfigError, DataError) as error:
            fault = str(error)
            for output, label in zip(outputs, labels, strict=True):
                fault = fault.replace(str(output), label)
            return f"exited with status 0, but its output is no forecast for {self._time}: {fault}"
        return ""

    def _failed(self, index: int, number: int, problem: str, kept: bool) -> None:
        single = self._origin.members == 1
        who = f"member {index + 1}" if len(self._runs) > 1 or single else "the ensemble"
        who += " of the free run" * self._forecast.free
        path = self._forecast.log(index)
        make_folders(path.parent)
        with path.open("ab") as stream:
            stream.write(os.fsencode(f"--- attempt {number} {problem}\n"))
        if kept:
            problem += f"; what it wrote is in {self._forecast.refused(index)}"
        message = f"the model for {who}, from {self._origin.time}, {problem}; its log is {path}"
        if number <= self._job.cycle.retries and not self._hopeless():
            log.warning("%s; trying again", message)
            self._queue.appendleft((index, number + 1))
        else:
            self._failures[index] = message


def _make_own(path: Path) -> None:
    """Turn a link into a copy: the model's next run may write where it points."""
    if path.is_symlink() or path.stat().st_nlink > 1:
        Path(shutil.copy(path, path.with_name(uuid.uuid4().hex))).replace(path)


def _keep_if_used(folder: Path, target: Path) -> bool:
    """Move a folder to `target`, if it holds more than links. What was there goes."""
    files = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    if all(path.is_symlink() for path in files):
        return False
    remove(target)
    make_folders(target.parent)
    folder.rename(target)
    return True
