"""Checking what a model wrote. An exit status of 0 does not prove that it is a forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from enkf_cli.config.paths import Finder
from enkf_cli.cycling.job import Job
from enkf_cli.errors import DataError
from enkf_cli.forecast.layout import Ensemble, MemberFile, Stored
from enkf_cli.forecast.read import read_blocks
from enkf_cli.pipeline import open_forecast
from enkf_cli.times import Stamp

_BLOCK_BYTES = 64_000_000


def open_members(job: Job, files: Sequence[str | Path], time: Stamp, calendar: str) -> Ensemble:
    """The layout of some files, read as the job's analyses read their forecast."""
    forecast = job.config.forecast
    grid = Finder(job.folder, time, calendar).file(forecast.grid_file, "forecast.grid_file")
    forecast = forecast.model_copy(update={"files": list(map(str, files)), "grid_file": grid})
    return open_forecast(job.config.model_copy(update={"forecast": forecast, "time": time}))


@dataclass(frozen=True)
class Inspector:
    """Compares the model's output with the analysis that it started from."""

    job: Job
    analysis: Ensemble
    time: Stamp  # of the forecast

    def check(self, index: int, output: Path) -> None:
        """Raise an EnkfError unless `output` can follow the analysis file at `index`."""
        start = self.analysis.files[index]
        # One member is no ensemble, so it is opened as both members of a pair.
        files = [output] if len(self.analysis.files) == 1 else [output, output]
        forecast = open_members(self.job, files, self.time, self.analysis.calendar)
        made = forecast.files[0]
        if len(made.members) != len(start.members):
            raise DataError(f"it holds {len(made.members)} members, not {len(start.members)}")
        for name, field in self.analysis.fields.items():
            if name not in forecast.fields:
                raise DataError(f"it lacks the variable {name}")
            old, new = field.stored, forecast.fields[name].stored
            if (shape := _shape(new)) != _shape(old):
                raise DataError(f"{name} has the dimensions {shape}, not {_shape(old)}")
            missing = _missing(made, new)
            whole = missing == len(made.members) * new.rows * new.columns
            strict = self.job.cycle.fixed_mask
            if missing and (strict or whole) and missing > (before := _missing(start, old)):
                raise DataError(
                    f"{name} has {missing} values that are missing or not finite, and had {before}"
                    + ("" if whole else "; if the mask may change, set cycle.fixed_mask to false")
                )


def _shape(stored: Stored) -> dict[str, int]:
    return stored.row_dims | stored.column_dims


def _missing(file: MemberFile, stored: Stored) -> int:
    blocks = read_blocks(file, stored, _BLOCK_BYTES)
    return sum(int(np.count_nonzero(~np.isfinite(values))) for _, values in blocks)
