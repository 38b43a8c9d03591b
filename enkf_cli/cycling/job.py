"""A cycling job: its config, its folder and its schedule."""

import os
import time as clock
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from enkf_cli.config.cycle import CycleConfig
from enkf_cli.config.load import Loaded
from enkf_cli.config.paths import Finder
from enkf_cli.config.schema import Config
from enkf_cli.config.templates import fields, without_time
from enkf_cli.cycling.store import JobStore, Record
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.times import Stamp

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


@dataclass(frozen=True)
class Job:
    """All that a call knows before it looks at any input."""

    config: Config
    cycle: CycleConfig
    folder: Path  # where relative paths start
    store: JobStore
    config_path: Path | None

    @classmethod
    def of(cls, loaded: Loaded[Config]) -> Self:
        """The job's own folder is output.directory with the word `cycle` for the time."""
        config, template = loaded.config, loaded.config.output.directory
        if config.cycle is None:
            raise ConfigError(f"{loaded.name}: add a cycle section, with start and interval")
        if "time" not in fields(template):
            raise ConfigError(
                f"{loaded.name}: output.directory must hold {{time}}, so that each cycle has a "
                'folder of its own, as in "out/{time:%Y%m%d%H}"'
            )
        own = Finder(loaded.folder, None).path(without_time(template, "cycle"), "output.directory")
        return cls(config, config.cycle, loaded.folder, JobStore(Path(own)), loaded.path)

    def calendar(self, last: Record | None) -> str:
        """The calendar as far as it is known: before the first cycle, only the config can tell."""
        if known := self.cycle.calendar or (last and last.calendar):
            return known
        try:
            self.cycle.start.seconds("standard")
        except ValueError:
            return "360_day"
        return "standard"

    def next(self, last: Record | None) -> Stamp | None:
        """The time of the cycle that is to run; None where the job is complete."""
        return self.next_after(last.stamp if last else None, self.calendar(last))

    def next_after(self, time: Stamp | None, calendar: str) -> Stamp | None:
        """The first time of the schedule after `time`; None where that is past the end."""
        start, interval = self.cycle.start, self.cycle.interval
        try:
            first = start.seconds(calendar)
            passed = -1 if time is None else (time.seconds(calendar) - first) // interval
            following = Stamp.from_seconds(first + max(passed + 1, 0) * interval, calendar)
        except (ValueError, OverflowError) as error:
            raise ConfigError(
                f"cycle.start and cycle.interval give no date in the {calendar} calendar "
                f"({error}); correct them, or cycle.calendar"
            ) from None
        return None if following > (self.cycle.end or Stamp(9999, 12, 31)) else following

    def overdue(self, time: Stamp, calendar: str) -> float | None:
        """Seconds by which the UTC clock is past a time; None where the clock has no say."""
        if self.cycle.real_time and calendar in _REAL_CALENDARS:
            return clock.time() - time.seconds(calendar)
        return None

    def needs_model(self, time: Stamp) -> bool:
        """Whether the model makes the forecast for a time."""
        return self.cycle.model is not None and time != self.cycle.start

    def inflation(self, last: Record | None) -> Path | None:
        """The field of adaptive inflation that the cycle after `last` takes over, if it does."""
        carried = self.config.inflation.adaptive and last and last.inflation
        return self.store.output(last) / "inflation.nc" if last and carried else None

    def finder(self, record: Record) -> Finder:
        """Resolves the config's paths for a finished cycle."""
        return Finder(self.folder, record.stamp, record.calendar)

    def directory(self, time: Stamp, calendar: str) -> Path:
        """The output directory of a cycle."""
        finder = Finder(self.folder, time, calendar)
        return Path(finder.path(self.config.output.directory, "output.directory"))

    def refuse_shared_directory(self, time: Stamp, calendar: str) -> None:
        """Stop before one cycle's output replaces another's."""
        directory = self.directory(time, calendar)
        relative = os.path.relpath(directory, self.store.folder)
        others = [r.stamp for r in self.store.records() if r.directory == relative]
        following = self.next_after(time, calendar)
        if following and self.directory(following, calendar) == directory:
            others.append(following)
        if others := [other for other in others if other != time]:
            raise ConfigError(
                f"output.directory is {directory} for both {time} and {others[0]}; "
                "spell the time in full, as in {time:%Y%m%d%H%M}"
            )
