"""A stand-in for a member whose model run has failed.

A plain copy would stay the twin of its donor for ever under a deterministic filter and model. So
the copy's analysed variables are moved towards a second member, which keeps them within bounds.
"""

import random
import uuid
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from enkf_cli.cycling.forecasts import ForecastFolder, Made
from enkf_cli.cycling.inspection import BLOCK_BYTES, open_members
from enkf_cli.cycling.job import Job
from enkf_cli.cycling.members import MemberPaths
from enkf_cli.cycling.store import Record
from enkf_cli.forecast.files.read import read_blocks
from enkf_cli.forecast.files.write import write_analysis
from enkf_cli.forecast.layout import Block, Ensemble, MemberFile, Stored
from enkf_cli.support.arrays import Reals
from enkf_cli.support.times import Stamp

_SHARE = 0.25  # of the way from the donor to the second member


def replace_members(
    job: Job, origin: Record, time: Stamp, forecast: ForecastFolder, failures: Mapping[int, str]
) -> None:
    """Make each failed member from two others, which depend only on the time and on who failed."""
    runs, whole = origin.runs, forecast.ensemble(MemberPaths(origin.files, origin.parts))
    made = {index for index, run in enumerate(runs) if run[0] in forecast.record.replaced}
    lost = sorted({*failures, *(made - set(forecast.unfinished(origin)))})
    donors = [index for index in range(len(runs)) if index not in lost]
    donors.sort(key=lambda index: random.Random(f"{time} {index}").random())
    for index, failure in sorted(failures.items()):
        first, second = (donors[(lost.index(index) + step) % len(donors)] for step in (0, 1))
        paths = [*whole.members.runs[first], *whole.members.runs[second]]
        pair = open_members(job, MemberPaths(paths, origin.parts), time, origin.calendar)
        folder = job.store.attempts / uuid.uuid4().hex
        files = {name: folder / name for name in runs[index]}
        _write(pair, list(files.values()), f"enkf cycle: stands in for member {index + 1}")
        side_files = _side_files(whole.side_files[first], runs[first][0], runs[index][0])
        how = (
            f"member {index + 1} for {time} is replaced by member {first + 1}, moved a quarter of "
            f"the way to member {second + 1}: {failure}"
        )
        forecast.accept(index, Made(files, side_files, replaced=how), copy=True)


def _side_files(files: Mapping[str, Path], donor: str, member: str) -> dict[str, Path]:
    """The donor's side files; those that are named after its file take the member's name."""
    old, new = Path(donor).stem, Path(member).stem
    return {name.replace(old, new): path for name, path in files.items()}


def _write(pair: Ensemble, targets: list[Path], history: str) -> None:
    variables = {name: field.stored for name, field in pair.fields.items() if field.analysed}

    @lru_cache(1)
    def blend(name: str) -> Reals:
        first, second = (_values(file, variables[name]) for file in pair.files)
        return first + _SHARE * (second - first)

    def fetch(name: str, block: Block) -> Reals:
        return blend(name)[None, block.rows, block.columns]

    for part, target in zip(pair.files[0].parts, targets, strict=True):
        write_analysis(part, target, list(variables.values()), fetch, history, BLOCK_BYTES)


def _values(file: MemberFile, stored: Stored) -> Reals:
    values = np.empty((stored.rows, stored.columns), stored.dtype)
    for block, read in read_blocks(replace(file, members=range(1)), stored, BLOCK_BYTES):
        values[block.rows, block.columns] = read[0]
    return values
