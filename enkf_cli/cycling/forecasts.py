"""The folder of a forecast that the model makes: its finished members, and their logs."""

import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from enkf_cli.cycling.members import MemberPaths
from enkf_cli.cycling.store import ForecastRecord, JobStore, Record, recall, save, slug
from enkf_cli.output.durable import make_folders, remove, sync_file
from enkf_cli.output.manifest import refuse_inputs, walk
from enkf_cli.support.times import Stamp


@dataclass(frozen=True)
class Made:
    """What one run leaves."""

    files: Mapping[str, Path]  # by their names in the ensemble
    side_files: Mapping[str, Path] = field(default_factory=dict)
    seconds: float = 0.0
    command: str = ""
    replaced: str = ""  # for a member that was made from others: why, and how


@dataclass(frozen=True)
class Start:
    """An ensemble that the model can start from."""

    members: MemberPaths
    side_files: list[dict[str, Path]]  # of each run, by name

    @classmethod
    def analysis(cls, store: JobStore, record: Record) -> "Start":
        """The analysis of a cycle, with the side files that its forecast came with."""
        members = MemberPaths(record.files, record.parts).under(store.output(record) / "analysis")
        folder = ForecastFolder(store, record.stamp)
        names = enumerate(record.side_files or [[] for _ in record.runs])
        return cls(members, [{n: folder.side(index) / n for n in own} for index, own in names])

    def gone(self) -> Path | None:
        """A file that is not there."""
        side = (path for own in self.side_files for path in own.values())
        return next((p for p in (*map(Path, self.members.paths), *side) if not p.is_file()), None)


class ForecastFolder:
    """The forecast for one time. A file is under `members/` only once it is whole and checked.

    Members are counted by `index`, their place among the runs. `free` is the free run's forecast.
    """

    def __init__(self, store: JobStore, time: Stamp, free: bool = False) -> None:
        self.folder = store.forecasts / slug(time) / ("free" if free else "")
        self.free = free
        self._index = self.folder / "forecast.json"
        self._forecast = recall(self._index, ForecastRecord)

    def member(self, name: str) -> Path:
        return self.folder / "members" / name

    def log(self, index: int) -> Path:
        return self.folder / "logs" / f"{_label(index)}.log"

    def refused(self, index: int) -> Path:
        """The folder with what the member's last failed run left."""
        return self.log(index).with_suffix(".refused")

    def side(self, index: int) -> Path:
        return self.folder / "side" / _label(index)

    def work(self, index: int) -> Path:
        """The working folder of a finished run, where the run left something in it."""
        return self.folder / "work" / _label(index)

    @property
    def record(self) -> ForecastRecord:
        return self._forecast or ForecastRecord("", [])

    def unfinished(self, origin: Record) -> list[int]:
        """The members that the model has yet to run."""
        if self.record.origin != origin.finished:
            return list(range(len(origin.runs)))
        return [index for index, run in enumerate(origin.runs) if not self._holds(index, run)]

    def _holds(self, index: int, run: Sequence[str]) -> bool:
        side = (self.side(index) / name for name in self.record.side_files.get(run[0], ()))
        whole = all(path.is_file() and path.stat().st_size for path in map(self.member, run))
        return whole and all(path.is_file() for path in side)

    def ensemble(self, names: MemberPaths) -> Start:
        """The files of these members, with their side files."""
        own = (self.record.side_files.get(run[0], []) for run in names.runs)
        side = [{name: self.side(index) / name for name in run} for index, run in enumerate(own)]
        return Start(names.under(self.folder / "members"), side)

    def seconds(self) -> float | None:
        """The run times of the members, added up."""
        return sum(self._forecast.seconds.values()) if self._forecast else None

    def begin(self, origin: str, names: Sequence[str]) -> None:
        """Get ready for runs from the analysis that finished at `origin`. Those of another go."""
        if self._forecast is None or self._forecast.origin != origin:
            self.discard(also=names)
            self._forecast = ForecastRecord(origin, list(names))
            save(self._index, self._forecast)

    def accept(self, index: int, made: Made, copy: bool = False) -> None:
        """Take checked files as a finished member. It counts once the last is in place."""
        first, old = next(iter(made.files)), self.record
        for name in made.files:  # two runs must never make one member
            self.member(name).unlink(missing_ok=True)
        remove(self.side(index))
        replaced = {name: why for name, why in old.replaced.items() if name != first}
        self._forecast = replace(
            old,
            seconds=old.seconds | {first: made.seconds},
            commands=old.commands | {first: made.command},
            side_files=old.side_files | {first: list(made.side_files)},
            replaced=replaced | ({first: made.replaced} if made.replaced else {}),
        )
        save(self._index, self._forecast)
        self.keep_side_files(index, made.side_files, copy)
        for name, path in made.files.items():
            _place(path, self.member(name), copy)

    def keep_side_files(self, index: int, files: Mapping[str, Path], copy: bool) -> None:
        for name, path in files.items():
            _place(path, self.side(index) / name, copy)

    def discard(self, also: Sequence[str] = (), inputs: Sequence[Path] = ()) -> None:
        """Remove the members and what their runs left, and nothing that someone else put here."""
        names = self.record.files
        members = [self.member(name) for name in (*names, *also)]
        places = self.log, self.refused, self.side, self.work
        ours = {*members, *map(_partial, members)}
        ours |= {place(index) for index in range(max(len(names), len(also))) for place in places}
        relative = (str(path.relative_to(self.folder)) for path in ours if path.exists())
        found = [name for entry in relative for name in walk(self.folder, entry)]
        # A link in a working folder points at the user's file, which stays.
        refuse_inputs(self.folder, inputs, [n for n in found if not (self.folder / n).is_symlink()])
        for path in sorted(ours, key=lambda path: (path not in members, path)):
            remove(path)
        self._index.unlink(missing_ok=True)
        self._forecast = None
        for folder in [*sorted(self.folder.rglob("*"), reverse=True), self.folder]:
            with suppress(OSError):  # it is not an empty folder
                folder.rmdir()


def discard_all(store: JobStore, time: Stamp, inputs: Sequence[Path]) -> None:
    """Remove the forecasts for a time, the free run's too."""
    for free in (True, False):
        ForecastFolder(store, time, free).discard(inputs=inputs)


def _label(index: int) -> str:
    return f"member_{index + 1:03d}"


def _partial(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def _place(source: Path, target: Path, copy: bool) -> None:
    """Make a whole file appear. A link is copied, as what it points at may be written again."""
    make_folders(target.parent)
    if copy or source.is_symlink() or source.stat().st_nlink > 1:
        source = Path(shutil.copy(source, _partial(target)))
        source.chmod(source.stat().st_mode | 0o200)
    sync_file(source)
    source.replace(target)
    sync_file(target.parent)
