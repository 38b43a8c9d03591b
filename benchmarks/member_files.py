"""The time that the members' values take to read and write, on one worker and on two.

    python benchmarks/member_files.py CONFIG [--repeats 9]

A report's `read` also holds the detection of the grid and the reading of observations, which
take one thread. This leaves those out. It keeps the diagnostics, and the wait for the disk.
"""

import argparse
import os
import statistics
import tempfile
import time
from collections import Counter

from enkf_cli.analysis import analyze
from enkf_cli.config.load import load
from enkf_cli.engine.execution.state import State


def clock(step: str, seconds: Counter) -> None:
    plain = getattr(State, step)

    def timed(*args, **named) -> None:
        start = time.perf_counter()
        plain(*args, **named)
        seconds[step] += time.perf_counter() - start

    setattr(State, step, timed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config")
    parser.add_argument("--repeats", type=int, default=9)
    options, seconds, runs = parser.parse_args(), Counter(), {1: [], 2: []}
    clock("load", seconds)
    clock("write", seconds)
    for _ in range(options.repeats):
        for workers, totals in runs.items():
            with tempfile.TemporaryDirectory(dir=os.path.dirname(options.config) or ".") as out:
                settings = f"compute.workers={workers}", f"output.directory={os.path.abspath(out)}"
                loaded = load(options.config, settings)
                os.sync()
                seconds.clear()
                analyze(loaded.config, loaded.folder)
            totals.append(seconds.total())
    one, two = map(statistics.median, runs.values())
    print(f"one worker {one:.2f} s, two {two:.2f} s: {one / two:.2f} times as fast")


if __name__ == "__main__":
    main()
