"""Whether a cycle is due: its time has come, and its input is there and whole."""

import os
import time as clock
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from enkf_cli.config.paths import (
    Exact,
    Finder,
    member_files,
    source_files,
    source_names,
    static_files,
    truth_files,
)
from enkf_cli.config.schema import Config, VerificationConfig
from enkf_cli.cycling.job import Job
from enkf_cli.cycling.members import MemberPaths
from enkf_cli.cycling.settling import Snapshot, empty, has_writer, pause_needed, snapshot, young
from enkf_cli.cycling.store import TRUTH, Record
from enkf_cli.support.errors import DataError, EnkfError, MissingInputError
from enkf_cli.support.times import Stamp

_PATIENCE = 5.0  # seconds that a call waits for files to settle, rather than leave it to the next


class NotYet(Exception):
    """The next cycle is not due. The message says what it waits for."""


class Late(NotYet):
    """Only observations, or the truth, hold the cycle up, so `cycle.wait` applies."""


@dataclass
class Arrived:
    """The files of a cycle, as they are at one moment."""

    forecast: MemberPaths
    sources: list[list[Exact]] = field(default_factory=list)
    truth: str | dict[str, str] | None = None
    absent: dict[str, str] = field(default_factory=dict)  # why a source, or the truth, is not there
    required: bool = False  # whether any of those is needed
    marks: Snapshot = field(default_factory=dict)

    @property
    def truths(self) -> list[str]:
        return VerificationConfig.model_construct(truth=self.truth).paths

    def config(self, job: Job, time: Stamp, inflation: Path | None = None) -> Config:
        """The config of the cycle's analysis, with exactly these files."""
        config = job.config
        if inflation and (adaptive := config.inflation.adaptive):
            carried = {"adaptive": adaptive.model_copy(update={"file": Exact(inflation)})}
            config = config.model_copy(
                update={"inflation": config.inflation.model_copy(update=carried)}
            )
        sources = [
            source.model_copy(update={"files": files, "optional": source.optional or not files})
            for source, files in zip(config.observations, self.sources, strict=True)
        ]
        return config.model_copy(
            update={
                "time": time,
                "forecast": config.forecast.model_copy(update={"files": self.forecast.files}),
                "observations": sources,
                "verification": config.verification.model_copy(update={"truth": self.truth}),
            }
        )


@dataclass(frozen=True)
class Arrival:
    """Looks for the input of one cycle. It writes nothing."""

    job: Job
    time: Stamp
    last: Record | None
    made: MemberPaths | None  # the forecast, where the model has made it

    def gather(self, patient: bool = True) -> Arrived:
        """The input; NotYet, or in a job with an end MissingInputError, where it is not there."""
        cycle = self.job.cycle
        overdue = self.job.overdue(self.time, self._calendar())
        if overdue is not None and overdue < cycle.delay:
            raise NotYet(f"its time, {cycle.delay - overdue:.0f} s from now")
        inputs = self.look()
        self._wait_for_absent(inputs, overdue)
        moving = young(inputs.marks, cycle.settle)
        if patient and 0 < (pause := pause_needed(inputs.marks, cycle.settle)) <= _PATIENCE:
            clock.sleep(pause)
            before, inputs = inputs.marks, self.look()
            self._wait_for_absent(inputs, overdue)
            moving = {path for path, mark in inputs.marks.items() if before.get(path) != mark}
        if cycle.settle:
            moving.update(filter(has_writer, inputs.marks))
        self._leave_out(inputs, moving, overdue)
        return inputs

    def changed(self, inputs: Arrived) -> str | None:
        """A file that has changed, or a member that has come, since `inputs` were gathered."""
        now = snapshot(inputs.marks)
        members = set(inputs.forecast.paths)
        watched = inputs.marks if self.job.cycle.settle else members & set(now)
        differing = [path for path in watched if now[path] != inputs.marks[path]]
        return min(differing or set(self._forecast().paths) ^ members, default=None)

    def lack(self, problem: str) -> Exception:
        """What a missing input means: "not yet" unless the job has an end."""
        return MissingInputError(problem) if self.job.cycle.end else NotYet(problem)

    def check_size(self, members: int) -> None:
        """Refuse an ensemble that is not all there."""
        stated = self.job.cycle.members
        expected = stated or (self.last.members if self.last else 0)
        basis = "cycle.members is" if stated else "the cycle before had"
        problem = f"forecast.files holds {members} members for {self.time}; {basis} {expected}"
        if members < expected:
            raise self.lack(problem + ("" if stated else "; if that is meant, set cycle.members"))
        if stated and members > stated:
            raise DataError(problem)

    @property
    def finder(self) -> Finder:
        return Finder(self.job.folder, self.time, self.job.calendar(self.last))

    def _calendar(self) -> str:
        """Before the first cycle, only the forecast can tell whether the clock has a say."""
        job, assumed = self.job, self.job.calendar(self.last)
        if self.last or job.cycle.calendar or not job.cycle.real_time:
            return assumed
        try:
            files = self._forecast()
            from enkf_cli.cycling.inspection import open_members

            return open_members(job, files, self.time, assumed).calendar
        except (EnkfError, NotYet):  # the cycle itself will say so, once it is due
            return assumed

    def _forecast(self) -> MemberPaths:
        try:
            return self.made or MemberPaths.of(member_files(self.job.config, self.finder))
        except MissingInputError as error:
            raise self.lack(str(error)) from None

    def look(self) -> Arrived:
        """The files that are there now. One of no bytes is not."""
        config, finder = self.job.config, self.finder
        inputs = Arrived(self._forecast())
        members = inputs.forecast.paths
        if self.last and len(members) < len(self.last.files):  # known without opening any
            self.check_size(len(members) * self.last.members // len(self.last.files))
        try:
            grid = finder.file(config.forecast.grid_file, "forecast.grid_file")
            static = MemberPaths.of(static_files(config, finder) or [])
            beside = [*filter(None, [grid]), *static.paths]
            _require_bytes([*members, *beside])
        except MissingInputError as error:
            raise self.lack(str(error)) from None
        names = source_names(config.observations)
        for index, (source, name) in enumerate(zip(config.observations, names, strict=True)):
            try:
                files = source_files(source.model_copy(update={"optional": False}), index, finder)
                _require_bytes(files, " (a file with only a header says that there are none)")
            except MissingInputError as error:
                files = source_files(source.model_copy(update={"optional": True}), index, finder)
                inputs.absent[name] = str(error)
                inputs.required |= not source.optional
            inputs.sources.append([path for path in files if not empty(path)])
        try:
            inputs.truth = truth_files(config, finder)
            _require_bytes(inputs.truths)
        except MissingInputError as error:
            inputs.truth, inputs.absent[TRUTH], inputs.required = None, str(error), True
        observed = [path for files in inputs.sources for path in files]
        watched = [*([] if self.made else members), *beside, *observed, *inputs.truths]
        inputs.marks = snapshot(watched)
        return inputs

    def _waited_enough(self, overdue: float | None) -> bool:
        if overdue is None:  # with no clock to go by, count from the call that first missed them
            state = self.job.store.state()
            overdue = clock.time() - state.waiting_since if state.waiting == str(self.time) else 0
        return self.job.cycle.wait is not None and overdue >= self.job.cycle.wait

    def _wait_for_absent(self, inputs: Arrived, overdue: float | None) -> None:
        problem = "; ".join(inputs.absent.values())
        cycle = self.job.cycle
        # With a model, no clock, no end and no wait, only observations can ever stop the job.
        endless = self.made and overdue is None and not (cycle.end or cycle.wait)
        if endless and not any(inputs.sources):
            raise NotYet(problem or "observations, or cycle.end")
        if cycle.wait is None:
            if inputs.required:
                raise self.lack(f"{problem}; set cycle.wait to go on without late files")
        elif problem and not (self._waited_enough(overdue) or self._is_repeat()):
            raise Late(problem)

    def _is_repeat(self) -> bool:
        """A cycle that runs again has had its wait."""
        repeat = self.job.store.state().repeat
        return repeat is not None and str(self.time) <= repeat[1]

    def _leave_out(self, inputs: Arrived, moving: set[str], overdue: float | None) -> None:
        """Drop the files that are still being written, where the wait for them is over."""
        spare = {path for files in inputs.sources for path in files} | set(inputs.truths)
        if vital := (moving - spare) | (moving & set(inputs.forecast.paths)):
            raise NotYet(f"{min(vital)} is still being written")
        if moving and not self._waited_enough(overdue):
            raise Late(f"{min(moving)} is still being written")
        inputs.sources = [[p for p in files if p not in moving] for files in inputs.sources]
        inputs.truth = inputs.truth if moving.isdisjoint(inputs.truths) else None
        for path in sorted(moving):
            del inputs.marks[path]
            inputs.absent[os.path.basename(path)] = f"{path} is still being written"


def _require_bytes(paths: Iterable[str], advice: str = "") -> None:
    for path in filter(empty, paths):
        raise MissingInputError(f"{path} has no bytes, so it has not arrived{advice}")
