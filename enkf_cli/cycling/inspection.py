"""Checking what a model wrote. An exit status of 0 does not prove that it is a forecast."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from enkf_cli.config.paths import Finder, describing_files, with_operator
from enkf_cli.cycling.job import Job
from enkf_cli.cycling.members import MemberPaths
from enkf_cli.cycling.soundness import compare_files
from enkf_cli.forecast.detection.ensemble import open_truth
from enkf_cli.forecast.detection.members import sources_of
from enkf_cli.forecast.files.header import locate, open_header
from enkf_cli.forecast.files.read import read_blocks
from enkf_cli.forecast.layout import Ensemble, MemberFile, Stored
from enkf_cli.pipeline import open_forecast
from enkf_cli.support.errors import DataError
from enkf_cli.support.times import Stamp

BLOCK_BYTES = 64_000_000


@contextmanager
def silenced(name: str) -> Iterator[None]:
    """Hold back the warnings of a part of the package, where the analysis gives them once."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def open_members(
    job: Job, members: MemberPaths, time: Stamp, calendar: str, own_time: bool = False
) -> Ensemble:
    """The layout of some files, read as the job's analyses read their forecast.

    With `own_time`, its time is the one that the files hold, if they hold one.
    """
    forecast, finder = job.config.forecast, Finder(job.folder, time, calendar)
    described = describing_files(forecast, finder)
    sources = [with_operator(source, finder) for source in job.config.observations]
    forecast = forecast.model_copy(update={"files": members.files, **described})
    update = {"forecast": forecast, "observations": sources, "time": None if own_time else time}
    with silenced("enkf_cli.forecast"):
        return open_forecast(job.config.model_copy(update=update))


@dataclass(frozen=True)
class Inspector:
    """Compares the model's output with the analysis that it started from."""

    job: Job
    analysis: Ensemble
    time: Stamp  # of the forecast

    def check(self, index: int, outputs: MemberPaths) -> None:
        """Raise an EnkfError unless `outputs` can follow the analysis file at `index`."""
        start = self.analysis.files[index]
        self._check_fields(start, outputs)
        fields = self.analysis.fields.values()
        places = [locate(start.source, field.name) for field in fields]
        records = {field.stored.time_dim or "" for field in fields}
        for part, output in zip(start.parts, outputs.paths, strict=True):
            own = {name for source, name in places if source == part.source}
            compare_files(part.source, Path(output), own, records, self.job.cycle)

    def _check_fields(self, start: MemberFile, outputs: MemberPaths) -> None:
        """The variables that the next analysis reads: their grid, time and gaps."""
        made, variables = self._open(outputs, len(start.members))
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

    def _open(self, outputs: MemberPaths, members: int) -> tuple[MemberFile, dict[str, Stored]]:
        if members > 1:
            forecast = open_members(self.job, outputs, self.time, self.analysis.calendar)
            if forecast.size != members:
                raise DataError(f"it holds {forecast.size} members, not {members}")
            return forecast.files[0], {name: f.stored for name, f in forecast.fields.items()}
        # One member is no ensemble. It is a single state, as a truth is.
        (source,) = sources_of(outputs.files)
        with open_header(source) as header:
            if not any(map(header.get, self.analysis.fields)):
                raise DataError("it holds none of the variables")
        fields = {name: replace(f, analysed=True) for name, f in self.analysis.fields.items()}
        references = self.analysis.references if self.job.cycle.fixed_grid else ()
        expected = replace(self.analysis, time=self.time, fields=fields, references=references)
        return open_truth(source, expected)


def _shape(stored: Stored) -> dict[str, int]:
    return stored.row_dims | stored.column_dims


def _missing(file: MemberFile, stored: Stored) -> int:
    blocks = read_blocks(file, stored, BLOCK_BYTES)
    return sum(int(np.count_nonzero(~np.isfinite(values))) for _, values in blocks)
