"""What a cycling job remembers. Each file is replaced in one step, so readers need no lock."""

import os
import re
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter

from enkf_cli.cycling.members import MemberPaths
from enkf_cli.output.durable import make_folders, read_state, sync_file, write_state
from enkf_cli.output.manifest import WORK
from enkf_cli.support.errors import ConfigError, RunError
from enkf_cli.support.times import Stamp

FORMAT_VERSION = 1  # a field that is added has a default, so that older files open
TRUTH = "verification.truth"  # its name among what is late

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
    parts: list[str] = field(default_factory=list)  # the keys of a member of several files
    side_files: list[list[str]] = field(default_factory=list)  # those of each run's member
    replaced: list[int] = field(default_factory=list)  # members made from others, from 1
    fingerprint: str | None = None  # of forecast.files, where they are read and have no date
    inflation: bool = False  # whether it left a field of adaptive inflation
    kept_gain: dict[str, bool] = field(default_factory=dict)  # by variable, of the analysis before

    @property
    def stamp(self) -> Stamp:
        return Stamp.parse(self.time)

    @property
    def runs(self) -> list[list[str]]:
        """The files of each run of the model."""
        return MemberPaths(self.files, self.parts).runs

    @property
    def assimilated(self) -> bool:
        """Whether any observation was."""
        return any(s.get("assimilated") for s in self.report.get("observations", {}).values())

    @property
    def went_without(self) -> bool:
        """Whether it lacked some of its observations, or all."""
        return not self.assimilated or any(name != TRUTH for name in self.late)


@dataclass(frozen=True)
class JobState:
    """What is not part of any finished cycle."""

    history: str | None = None  # `finished` of the newest cycle in history.csv and history.html
    pruned: str | None = None  # the newest cycle that `keep` has dealt with
    held: list[str] = field(default_factory=list)  # older cycles whose forecast it spares for now
    waiting: str | None = None  # the cycle whose observations are late
    waiting_since: float = 0.0
    error: str | None = None  # why the last call failed
    redo: str | None = None  # the cycles from this one on no longer count, and are being removed
    repeat: tuple[str, str] | None = None  # the first and last cycle of the newest --redo-from
    told: list[str] = field(default_factory=list)  # cycles whose deleted report has no effect


@dataclass(frozen=True)
class ForecastRecord:
    """A forecast that the model is making, or has made."""

    origin: str  # `finished` of the cycle that it starts from
    files: list[str]
    seconds: dict[str, float] = field(default_factory=dict)  # run time of each finished file
    # Like `seconds`, these go by the name of a member's first file.
    commands: dict[str, str] = field(default_factory=dict)  # what made it
    side_files: dict[str, list[str]] = field(default_factory=dict)
    replaced: dict[str, str] = field(default_factory=dict)  # why, and by what


def slug(time: Stamp | str) -> str:
    """A time as a file name. Names sort as times do."""
    return str(time).replace("-", "").replace(":", "")


@cache
def _time_of(name: str) -> Stamp | None:
    return Stamp.parse(name[:15]) if re.fullmatch(r"\d{8}T\d{6}\.json", name) else None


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
        names = os.listdir(self._cycles) if self._cycles.is_dir() else []
        return [time for name in sorted(names) if (time := _time_of(name))]

    def forecast_times(self) -> list[Stamp]:
        """The times that have a folder under `forecasts/`."""
        names = os.listdir(self.forecasts) if self.forecasts.is_dir() else []
        return [time for name in sorted(names) if (time := _time_of(f"{name}.json"))]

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
        times, state = self.times(), self.state()
        for later in reversed(times):
            if later >= time:
                self._path(later).unlink()
                sync_file(self._cycles)
        if state.pruned and state.pruned >= str(time):
            pruned = max((str(earlier) for earlier in times if earlier < time), default=None)
            self.update(pruned=pruned, held=[held for held in state.held if held < str(time)])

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
