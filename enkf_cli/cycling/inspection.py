"""Checking what a model wrote. An exit status of 0 does not prove that it is a forecast."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from enkf_cli.config.paths import Finder, describing_files
from enkf_cli.cycling.job import Job
from enkf_cli.forecast.detection.ensemble import open_truth
from enkf_cli.forecast.files.read import read_blocks
from enkf_cli.forecast.layout import Ensemble, MemberFile, Stored
from enkf_cli.netcdf import reading, variables_of
from enkf_cli.pipeline import open_forecast
from enkf_cli.support.errors import DataError
from enkf_cli.support.times import Stamp

_BLOCK_BYTES = 64_000_000


def open_members(job: Job, files: Sequence[str | Path], time: Stamp, calendar: str) -> Ensemble:
    """The layout of some files, read as the job's analyses read their forecast."""
    forecast = job.config.forecast
    described = describing_files(forecast, Finder(job.folder, time, calendar))
    forecast = forecast.model_copy(update={"files": list(map(str, files)), **described})
    # What detection has to say, the analysis says once.
    detection = logging.getLogger("enkf_cli.forecast")
    level = detection.level
    detection.setLevel(logging.ERROR)
    try:
        return open_forecast(job.config.model_copy(update={"forecast": forecast, "time": time}))
    finally:
        detection.setLevel(level)


@dataclass(frozen=True)
class Inspector:
    """Compares the model's output with the analysis that it started from."""

    job: Job
    analysis: Ensemble
    time: Stamp  # of the forecast

    def check(self, index: int, output: Path) -> None:
        """Raise an EnkfError unless `output` can follow the analysis file at `index`."""
        start = self.analysis.files[index]
        made, variables = self._open(output, len(start.members))
        for name, field in self.analysis.fields.items():
            old, new = field.stored, variables.get(name)
            if new is None:
                raise DataError(f"it lacks the variable {name}")
            if _shape(new) != _shape(old):
                raise DataError(f"{name} has the dimensions {_shape(new)}, not {_shape(old)}")
            missing = _missing(made, new)
            all_gone = missing == len(made.members) * new.rows * new.columns
            checked = missing and (self.job.cycle.fixed_grid or all_gone)
            if checked and missing > (before := _missing(start, old)):
                advice = "" if all_gone else "; if the mask may change, set cycle.fixed_grid: false"
                raise DataError(
                    f"{name} has {missing} missing or not finite values, and had {before}{advice}"
                )

    def _open(self, output: Path, members: int) -> tuple[MemberFile, dict[str, Stored]]:
        if members > 1:
            forecast = open_members(self.job, [output], self.time, self.analysis.calendar)
            if forecast.size != members:
                raise DataError(f"it holds {forecast.size} members, not {members}")
            return forecast.files[0], {name: f.stored for name, f in forecast.fields.items()}
        # One member is no ensemble. It is a single state, as a truth is.
        with reading(output) as dataset:
            if self.analysis.fields.keys().isdisjoint(dict(variables_of(dataset))):
                raise DataError("it holds none of the variables")
        fields = {name: replace(f, analysed=True) for name, f in self.analysis.fields.items()}
        references = self.analysis.references if self.job.cycle.fixed_grid else ()
        expected = replace(self.analysis, time=self.time, fields=fields, references=references)
        return open_truth(output, expected)


def _shape(stored: Stored) -> dict[str, int]:
    return stored.row_dims | stored.column_dims


def _missing(file: MemberFile, stored: Stored) -> int:
    blocks = read_blocks(file, stored, _BLOCK_BYTES)
    return sum(int(np.count_nonzero(~np.isfinite(values))) for _, values in blocks)
