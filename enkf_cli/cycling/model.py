"""Running the model command, from an analysis to the next forecast.

Each attempt gets a copy of its analysis file and a folder whose name is never used again. So a
model cannot damage the published analysis, and one that outlives a killed `enkf` writes where
nothing is read.
"""

import logging
import os
import shlex
import shutil
import sys
import time as clock
import uuid
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from enkf_cli.config.templates import fill
from enkf_cli.cycling.forecasts import ForecastFolder
from enkf_cli.cycling.inspection import Inspector, open_members
from enkf_cli.cycling.job import Job
from enkf_cli.cycling.processes import Children, Process, ending
from enkf_cli.cycling.store import Record
from enkf_cli.engine.execution.resources import usable_cores
from enkf_cli.support.errors import ConfigError, DataError, RunError
from enkf_cli.support.progress import Progress
from enkf_cli.support.times import Stamp

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Attempt:
    index: int  # of the file in the ensemble
    number: int  # from 1
    folder: Path
    output: Path
    process: Process
    started: float


class ModelRun:
    """The runs that make one forecast."""

    def __init__(self, job: Job, origin: Record, time: Stamp, forecast: ForecastFolder) -> None:
        self._job, self._origin, self._time, self._forecast = job, origin, time, forecast
        self._inputs = [job.store.output(origin) / "analysis" / name for name in origin.files]
        if gone := [path for path in self._inputs if not path.is_file()]:
            raise DataError(
                f"{gone[0]} has gone, and the forecast for {time} starts from it; restore it, "
                f"or set cycle.start to {time} to begin anew from forecast.files"
            )
        analysis = open_members(job, self._inputs, origin.stamp, origin.calendar)
        self._inspector = Inspector(job, analysis, time)
        self._queue = deque((index, 1) for index in forecast.unfinished(origin))
        self._failures: list[str] = []

    def run(self, progress: Progress) -> None:
        """Run the members that are not finished. After a failure, those under way may finish."""
        limit = self._job.cycle.parallel or self._job.config.compute.workers or usable_cores()
        total, running = len(self._inputs), list[_Attempt]()
        self._forecast.begin(self._origin)
        self._clear_attempts()
        try:
            with Children() as children:
                while running or (self._queue and not self._failures):
                    if self._queue and not self._failures and len(running) < limit:
                        running.append(self._start(children, *self._queue.popleft()))
                        continue
                    progress("model", total - len(self._queue) - len(running), total)
                    self._finish(children, self._next_to_end(running))
        finally:
            self._clear_attempts()
        if self._failures:
            raise RunError("\n".join(self._failures))
        progress("model", total, total)

    def _clear_attempts(self) -> None:
        # An orphan may still be writing in there; a later call removes what stays.
        shutil.rmtree(self._job.store.attempts, ignore_errors=True)

    def _start(self, children: Children, index: int, number: int) -> _Attempt:
        folder = self._job.store.attempts / uuid.uuid4().hex
        copy, output = (folder / side / self._origin.files[index] for side in ("input", "output"))
        copy.parent.mkdir(parents=True)
        output.parent.mkdir(parents=True)
        shutil.copyfile(self._inputs[index], copy)
        values: dict[str, object] = {"input": copy, "output": output, "member": index + 1}
        values |= {"time": self._origin.stamp, "next_time": self._time}
        arguments = command(self._job, values, self._origin.calendar)
        with self._forecast.log(index).open("ab", buffering=0) as stream:
            stream.write(os.fsencode(f"--- attempt {number}: {shlex.join(arguments)}\n"))
            try:
                process = children.start(arguments, self._job.folder, stream)
            except OSError as error:
                raise RunError(
                    f"cycle.model: cannot run {arguments[0]} in {self._job.folder} "
                    f"({error.strerror}); check its path, its #! line and that it is executable"
                ) from None
        return _Attempt(index, number, folder, output, process, clock.monotonic())

    def _next_to_end(self, running: list[_Attempt]) -> _Attempt:
        """Take from `running` the first attempt that exits or runs out of time."""
        timeout, pause = self._job.cycle.timeout, 0.002
        while True:
            for attempt in running:
                overrun = timeout is not None and clock.monotonic() - attempt.started > timeout
                if overrun or attempt.process.poll() is not None:
                    running.remove(attempt)
                    return attempt
            clock.sleep(pause := min(1.2 * pause, 0.2))

    def _finish(self, children: Children, attempt: _Attempt) -> None:
        status, seconds = attempt.process.poll(), clock.monotonic() - attempt.started
        children.stop([attempt.process])
        if status is None:
            problem = f"was stopped after cycle.timeout ({self._job.cycle.timeout:g} s)"
        else:
            problem = ending(status) if status else self._fault(attempt)
        if problem:
            self._failed(attempt, problem)
        else:
            self._forecast.accept(self._origin.files[attempt.index], attempt.output, seconds)
        shutil.rmtree(attempt.folder, ignore_errors=True)

    def _fault(self, attempt: _Attempt) -> str:
        """What is wrong with the output of a run that exited with 0; empty where nothing is."""
        output = attempt.output
        if not output.is_file():
            return "exited with status 0, but wrote no file at {output}"
        if output.is_symlink() or output.stat().st_nlink > 1:  # its next run may write there again
            shutil.copyfile(output, attempt.folder / "copy")
            (attempt.folder / "copy").replace(output)
        try:
            self._inspector.check(attempt.index, output)
        except (ConfigError, DataError) as error:
            fault = str(error).replace(str(output), "{output}")
            return f"exited with status 0, but its output is no forecast for {self._time}: {fault}"
        return ""

    def _failed(self, attempt: _Attempt, problem: str) -> None:
        who = f"member {attempt.index + 1}" if len(self._inputs) > 1 else "the ensemble"
        path = self._forecast.log(attempt.index)
        message = f"the model for {who}, from {self._origin.time}, {problem}; its log is {path}"
        if attempt.number <= self._job.cycle.retries and not self._failures:
            log.warning("%s; trying again", message)
            self._queue.appendleft((attempt.index, attempt.number + 1))
        else:
            self._failures.append(message)


def command(job: Job, values: dict[str, object], calendar: str) -> list[str]:
    """The model's arguments, with the placeholders filled in."""
    program, *rest = job.cycle.model or [""]
    values = values | {"python": sys.executable}
    texts = (os.path.expanduser(program), *rest)
    return [fill(text, values, "cycle.model", calendar) for text in texts]
