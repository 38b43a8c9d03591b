"""What a cycling job remembers. Each file is replaced in one step, so readers need no lock."""

import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter

from enkf_cli.output.durable import make_folders, read_state, sync_file, write_state
from enkf_cli.output.manifest import WORK
from enkf_cli.support.errors import ConfigError, RunError
from enkf_cli.support.times import Stamp

FORMAT_VERSION = 1

T = TypeVar("T")
_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


@dataclass(frozen=True)
class Record:
    """A finished cycle."""

    time: str
    directory: str  # its output, relative to the job's folder
    calendar: str
    members: int
    files: list[str]  # the names below analysis/, in the members' order
    finished: str  # by the UTC clock; it also tells two analyses of one time apart
    model_seconds: float | None  # the members' run times, added up
    late: list[str]  # what it went on without
    settings: dict[str, Any]  # the config keys that shape an analysis
    report: dict[str, Any]  # the scores, timings and warnings of report.json

    @property
    def stamp(self) -> Stamp:
        return Stamp.parse(self.time)


@dataclass(frozen=True)
class JobState:
    """What is not part of any finished cycle."""

    history: str | None = None  # `finished` of the newest cycle in history.csv and history.html
    pruned: str | None = None  # the newest cycle whose ensembles are gone
    waiting: str | None = None  # the cycle whose observations are late
    waiting_since: float = 0.0
    error: str | None = None  # why the last call failed


@dataclass(frozen=True)
class ForecastRecord:
    """A forecast that the model is making, or has made."""

    origin: str  # `finished` of the cycle that it starts from
    files: list[str]
    seconds: dict[str, float] = field(default_factory=dict)  # run time of each finished file


def slug(time: Stamp | str) -> str:
    """A time as a file name. Names sort as times do."""
    return str(time).replace("-", "").replace(":", "")


class JobStore:
    """The folder of a job."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.history = folder / "history.csv"
        self.page = folder / "history.html"
        self.forecasts = folder / "forecasts"
        self.lock = folder / WORK / "job.lock"
        self.attempts = folder / WORK / "attempts"
        self._state = folder / WORK / "state.json"
        self._cycles = folder / WORK / "cycles"
        self._records: dict[Stamp, Record] = {}

    def claim(self) -> None:
        """Take the folder for a job, unless something else has the names that a job writes."""
        if self._state.exists():
            return
        for path in (self.history, self.page, self.forecasts):
            if os.path.lexists(path):
                raise ConfigError(
                    f"{path} is in the way, and no cycling job here wrote it; "
                    "move it, or change output.directory"
                )
        save(self._state, JobState())

    def state(self) -> JobState:
        return recall(self._state, JobState) or JobState()

    def update(self, **changes: Any) -> None:
        """Change fields of the state."""
        state = self.state()
        if (changed := JobState(**asdict(state) | changes)) != state:
            self.claim()
            save(self._state, changed)

    def times(self) -> list[Stamp]:
        """The times of the finished cycles, in order."""
        paths = sorted(self._cycles.glob("[0-9]*T[0-9]*.json"))
        return [Stamp.parse(path.stem) for path in paths if len(path.stem) == 15]

    def record(self, time: Stamp) -> Record:
        if time not in self._records:
            if (record := recall(self._path(time), Record)) is None:
                raise RunError(f"{self._path(time)} has gone; call again")
            self._records[time] = record
        return self._records[time]

    def records(self) -> list[Record]:
        return [self.record(time) for time in self.times()]

    def output(self, record: Record) -> Path:
        """The output directory of a finished cycle."""
        return Path(os.path.normpath(self.folder / record.directory))

    def add(self, record: Record) -> None:
        """Make a cycle count as finished."""
        save(self._path(record.stamp), record)
        self._records[record.stamp] = record

    def forget_from(self, time: Stamp) -> None:
        """Make the cycles from `time` on count as not run."""
        for later in reversed(self.times()):
            if later >= time:
                self._path(later).unlink()
                sync_file(self._cycles)
        if (pruned := self.state().pruned) and pruned >= str(time):
            self.update(pruned=None)

    def _path(self, time: Stamp) -> Path:
        return self._cycles / f"{slug(time)}.json"


def save(path: Path, value: Record | JobState | ForecastRecord) -> None:
    """Store a value under the format version."""
    make_folders(path.parent)
    write_state(path, FORMAT_VERSION, asdict(value))


def recall(path: Path, kind: type[T]) -> T | None:
    """A stored value, or None where there is none."""
    try:
        stored = read_state(path, FORMAT_VERSION)
    except ValueError as error:
        raise RunError(f"{path} {error}; restore it, or remove it to redo that step") from None
    try:
        return None if stored is None else _adapter(kind).validate_python(stored)
    except ValueError:
        raise RunError(f"{path} is damaged; restore it, or remove it to redo that step") from None
