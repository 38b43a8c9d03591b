"""Time whole processes, taking turns, and compare the ensembles that they write."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np

HERE = Path(__file__).parent
ENKF = Path(sys.executable).with_name("enkf")

Figures = dict[str, float]  # always has "seconds"


@dataclass(frozen=True)
class Contender:
    """Something to time. `members` lists the analysis files of its last run."""

    run: Callable[[], Figures]
    members: Callable[[], list[Path]]


def timed(command: list, **options) -> Figures:
    """The wall-clock seconds and peak resident bytes of a process."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, **options) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    unit = 1 if sys.platform == "darwin" else 1024
    return {"seconds": time.perf_counter() - start, "peak": usage.ru_maxrss * unit}


def ours(case: Path, name: str, *settings: str, **options) -> Contender:
    """`enkf analyze` on two workers, into a folder of its own."""
    out = case / f"out-{name}"
    sets = [f"--set={each}" for each in ("compute.workers=2", f"output.directory={out}", *settings)]

    def run() -> Figures:
        shutil.rmtree(out, ignore_errors=True)
        os.sync()
        figures = timed([ENKF, "analyze", case / "config.yaml", "-q", *sets], **options)
        report = json.loads((out / "report.json").read_text())
        scores = report["verification"].get("temp", {}).get("analysis", {})
        return figures | report["timing"] | {"rmse": scores.get("rmse", np.nan)}

    return Contender(run, lambda: sorted(out.glob("analysis/*.nc")))


def baseline(case: Path) -> Contender:
    def run() -> Figures:
        shutil.rmtree(case / "baseline", ignore_errors=True)
        os.sync()
        return timed([sys.executable, HERE / "baseline.py", case])

    return Contender(run, lambda: sorted(case.glob("baseline/*.nc")))


def race(contenders: dict[str, Contender], repeats: int) -> dict[str, Figures]:
    """The median of each figure, over rounds in which every contender runs once."""
    rounds: dict[str, list[Figures]] = {name: [] for name in contenders}
    for _ in range(repeats):
        for name, contender in contenders.items():
            rounds[name].append(contender.run())
            print(f"  {name}: {rounds[name][-1]['seconds']:.2f} s", file=sys.stderr)
    return {
        name: {key: statistics.median(run[key] for run in runs) for key in runs[0]}
        for name, runs in rounds.items()
    }


def difference(one: Contender, other: Contender, of_means: bool = False) -> tuple[float, float]:
    """The largest and the root-mean-square difference between two analyses, or their means."""
    pairs = list(zip(one.members(), other.members(), strict=True))
    sea = np.isfinite(_read(pairs[0][1]))
    gaps = ((_read(mine) - _read(theirs))[sea] for mine, theirs in pairs)
    gaps = [sum(gaps) / len(pairs)] if of_means else gaps
    largest, squares = np.array([(np.abs(gap).max(), np.mean(gap**2)) for gap in gaps]).T
    return float(largest.max()), float(np.sqrt(squares.mean()))


def agreement(one: Contender, other: Contender, limit: float, of_means: bool = False) -> str:
    """The largest difference, as text. One beyond the limit ends the benchmark."""
    largest = difference(one, other, of_means)[0]
    if not largest <= limit:
        raise SystemExit(f"{one.members()[0]} and {other.members()[0]} differ by {largest:.1e}")
    return f"{largest:.0e}" if largest else "0"


def _read(path: Path) -> np.ndarray:
    with netCDF4.Dataset(path) as file:
        return np.ma.filled(file["temp"][:].astype(float), np.nan)
