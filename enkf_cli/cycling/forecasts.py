"""The folder of a forecast that the model makes: its finished members, and their logs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from enkf_cli.config.paths import Exact
from enkf_cli.cycling.store import ForecastRecord, JobStore, Record, recall, save, slug
from enkf_cli.output.durable import make_folders, sync_file
from enkf_cli.output.manifest import refuse_inputs, walk
from enkf_cli.support.times import Stamp


class ForecastFolder:
    """The forecast for one time. A file is under `members/` only once it is whole and checked."""

    def __init__(self, store: JobStore, time: Stamp) -> None:
        self.folder = store.forecasts / slug(time)
        self._index = self.folder / "forecast.json"
        self._forecast = recall(self._index, ForecastRecord)

    def member(self, name: str) -> Path:
        return self.folder / "members" / name

    def log(self, index: int) -> Path:
        return self.folder / "logs" / f"member_{index + 1:03d}.log"

    def unfinished(self, origin: Record) -> list[int]:
        """The places in `origin.files` of the members that the model has yet to run."""
        current = self._forecast is not None and self._forecast.origin == origin.finished
        names = enumerate(origin.files)
        return [index for index, name in names if not (current and self.member(name).is_file())]

    def files(self, origin: Record) -> list[Exact]:
        return [Exact(self.member(name)) for name in origin.files]

    def seconds(self) -> float | None:
        """The run times of the members, added up."""
        return sum(self._forecast.seconds.values()) if self._forecast else None

    def begin(self, origin: Record) -> None:
        """Get ready for runs from an analysis. What came from another analysis goes."""
        if self._forecast is None or self._forecast.origin != origin.finished:
            self.discard(also=origin.files)
            self._forecast = ForecastRecord(origin.finished, origin.files)
            save(self._index, self._forecast)
        make_folders(self.log(0).parent)

    def accept(self, name: str, output: Path, seconds: float) -> None:
        """Take a checked output as a finished member."""
        assert self._forecast is not None
        sync_file(output)
        self._forecast = replace(self._forecast, seconds=self._forecast.seconds | {name: seconds})
        save(self._index, self._forecast)
        make_folders(self.member(name).parent)
        output.replace(self.member(name))
        sync_file(self.member(name).parent)

    def discard(self, also: Sequence[str] = (), inputs: Sequence[Path] = ()) -> None:
        """Remove the members and logs, and nothing that someone else has put here."""
        names = self._forecast.files if self._forecast else []
        ours = {self.member(name) for name in (*names, *also)} | set(
            map(self.log, range(len(names)))
        )
        found = [name for name in walk(self.folder) if self.folder / name in ours]
        refuse_inputs(self.folder, inputs, found)
        for name in found:
            (self.folder / name).unlink()
        self._index.unlink(missing_ok=True)
        self._forecast = None
        for folder in [*sorted(self.folder.rglob("*"), reverse=True), self.folder]:
            with suppress(OSError):  # it is not an empty folder
                folder.rmdir()
