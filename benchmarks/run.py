#!/usr/bin/env python3
"""Print the tables of docs/performance.md.

    run.py [TABLE...] [--enkf-c FOLDER] [--user NAME] [--earlier FOLDER]
           [--work FOLDER] [--repeats 3]

All tables together take one to two hours on two cores, and 30 GB of disk.
"""

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from measure import ENKF, HERE, Contender, agreement, baseline, difference, ours, race, timed
from peer import enkf_c

CASES = {
    "standard": "make_case.py",
    "compressed": "make_case.py --deflate 1",
    "restart": "make_restart.py",
    "members": "make_case.py --members 100",
    "tenfold": "make_case.py --step 0.3125 --obs 1024000 --radius 140.625",
    "large": "make_case.py --step 0.5 --levels 100 --obs 400000 --radius 225",
}
MAIN = ("letkf", "pi", "enkf", "ensrf")
PAGE, VERTICAL = "output.html=true", "localization.vertical=50 m"
SAME = 1e-4  # from the baseline
SAME_AS_PEER = 1e-3  # EnKF-C keeps positions, H(x) and weights in single precision

Rows = Iterator[list[str]]


class Benchmark:
    """Each public method yields the header and the rows of one table."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options

    def standard(self) -> Rows:
        case = self._case("standard")
        runs = {"letkf, with the page": ours(case, "page", PAGE)}
        runs |= {name: self._filter(case, name) for name in (*MAIN, "denkf")}
        runs["letkf, vertical radius 50 m"] = ours(case, "z", VERTICAL)
        runs |= {"baseline.py": baseline(case), **self._peers(case, "ETKF", "DEnKF")}
        times, base = self._race(runs), runs["baseline.py"]
        checks = {"letkf": f"{agreement(runs['letkf'], base, SAME)} from the baseline"}
        for name in "pi", "enkf", "denkf":
            checks[name] = f"mean: {agreement(runs[name], base, SAME, True)} from the baseline"
        for scheme, name in ("ETKF", "letkf"), ("DEnKF", "denkf"):
            if peer := runs.get(f"EnKF-C {scheme}"):
                checks[f"EnKF-C {scheme}"] = (
                    f"{agreement(peer, runs[name], SAME_AS_PEER)} from {name}"
                )
        yield from _speeds(times, checks)

    def compressed(self) -> Rows:
        case = self._case("compressed")
        runs = {n: ours(case, f"w{n}", f"compute.workers={n}") for n in "12"}
        runs |= self._peers(case, "ETKF")
        yield ["run", "seconds", "reading and writing, s", "file size over the forecast's"]
        forecast = sum(path.stat().st_size for path in case.glob("ens/*.nc"))
        for name, figures in self._race(runs).items():
            agreement(runs[name], runs["1"], 0 if name in "12" else SAME_AS_PEER)
            size = sum(path.stat().st_size for path in runs[name].members()) / forecast
            files = f"{figures['read'] + figures['write']:.2f}" if name in "12" else ""
            label = f"letkf, {name} worker(s)" if name in "12" else name
            yield [label, f"{figures['seconds']:.1f}", files, f"{size:.2f}"]

    def restart(self) -> Rows:
        case, flat = self._case("restart"), "letkf, no vertical radius"
        runs = {name: self._filter(case, name) for name in ("letkf", "pi", "ensrf")}
        runs[flat] = ours(case, "flat", "localization.vertical=null")
        runs |= self._peers(case, "ETKF")
        times, checks = self._race(runs), {}
        if peer := runs.get("EnKF-C ETKF"):
            largest, rms = difference(peer, runs[flat])
            checks["EnKF-C ETKF"] = f"{largest:.0e} from {flat}; RMS {rms:.0e}"
        yield from _speeds(times, checks)

    def earlier(self) -> Rows:
        """This source against an earlier one, which must give the same analyses."""
        then = {"env": os.environ | {"PYTHONPATH": str(self._options.earlier.absolute())}}
        yield ["run", "earlier, s", "this, s", "times as fast", "largest difference"]
        for label, name, *settings in (
            ("letkf", "standard"),
            ("letkf, with the page", "standard", PAGE),
            ("pi", "standard", "filter.name=pi"),
            ("letkf, vertical radius 50 m", "standard", VERTICAL),
            ("letkf, compressed members", "compressed"),
        ):
            case = self._case(name)
            runs = {
                "then": ours(case, "then", *settings, **then),
                "now": ours(case, "now", *settings),
            }
            race(runs, 1)  # Each compiles what it needs.
            old, new = (figures["seconds"] for figures in self._race(runs).values())
            gap = agreement(runs["now"], runs["then"], SAME)
            yield [label, f"{old:.2f}", f"{new:.2f}", f"{old / new:.2f}", gap]

    def members(self) -> Rows:
        case = self._case("members")
        runs = {"letkf": self._filter(case, "letkf"), "baseline.py": baseline(case)}
        runs |= self._peers(case, "ETKF")
        times = self._race(runs)
        checks = {
            "letkf": f"{agreement(runs['letkf'], runs['baseline.py'], SAME)} from the baseline"
        }
        if peer := runs.get("EnKF-C ETKF"):
            checks["EnKF-C ETKF"] = f"{agreement(peer, runs['letkf'], SAME_AS_PEER)} from letkf"
        yield from _speeds(times, checks)

    def scaling(self) -> Rows:
        yield ["filter", "standard, s", "10.24 times the size, s", "ratio"]
        for name in MAIN:
            runs = {size: self._filter(self._case(size), name) for size in ("standard", "tenfold")}
            small, big = (figures["seconds"] for figures in self._race(runs).values())
            shutil.rmtree(runs["tenfold"].members()[0].parent)
            yield [name, f"{small:.1f}", f"{big:.1f}", f"{big / small:.1f}"]

    def memory(self) -> Rows:
        case = self._case("large")
        runs = {
            "none": ours(case, "free", "compute.memory=20 GB"),
            "1 GB": ours(case, "capped", "compute.memory=1 GB"),
        }
        times = self._race(runs)
        yield ["memory cap", "seconds", "ratio", "peak resident, GB", "difference"]
        for name, figures in times.items():
            ratio = figures["seconds"] / times["none"]["seconds"]
            gap = "" if name == "none" else agreement(runs[name], runs["none"], 0)
            yield [
                name,
                f"{figures['seconds']:.1f}",
                f"{ratio:.2f}",
                f"{figures['peak'] / 1e9:.2f}",
                gap,
            ]

    def workers(self) -> Rows:
        case = self._case("standard")
        yield ["filter", "update on 1 worker, s", "on 2, s", "speed-up", "difference"]
        for name in MAIN:
            runs = {
                n: ours(case, f"w{n}", f"filter.name={name}", f"compute.workers={n}") for n in "12"
            }
            one, two = (figures["update"] for figures in self._race(runs).values())
            yield [
                name,
                f"{one:.2f}",
                f"{two:.2f}",
                f"{one / two:.2f}",
                agreement(runs["1"], runs["2"], 0),
            ]

    def methods(self) -> Rows:
        case, adaptive = self._case("standard"), "inflation.adaptive=true"
        learning = "inflation.adaptive.sd_min=0.1"
        yield ["filter", "update, s", "with", "update, s", "ratio"]
        for name, *settings in (
            ("letkf", adaptive, learning),
            ("denkf", adaptive),
            (
                "ensrf",
                adaptive,
                learning,
                "localization.sampling_correction=true",
                "filter.name=rhf",
            ),
        ):
            plain = f"filter.name={name}"
            runs = {each: ours(case, "method", plain, each) for each in (plain, *settings)}
            base, *others = (figures["update"] for figures in self._race(runs).values())
            for setting, seconds in zip(settings, others, strict=True):
                yield [name, f"{base:.1f}", setting, f"{seconds:.1f}", f"{seconds / base:.2f}"]

    def stride(self) -> Rows:
        case, truth = self._case("standard"), "verification.truth=truth.nc"
        runs = {n: ours(case, f"s{n}", f"compute.stride={n}") for n in "1234"}
        yield ["stride", "update, s", "RMS difference", "largest", "RMSE against the truth"]
        for n, figures in self._race(runs).items():
            largest, rms = difference(runs[n], runs["1"])
            rmse = ours(case, "scored", f"compute.stride={n}", truth).run()["rmse"]
            yield [n, f"{figures['update']:.2f}", f"{rms:.3f}", f"{largest:.2f}", f"{rmse:.4f}"]

    def start(self) -> Rows:
        case = self._case("standard")
        runs = {"`enkf --help`": Contender(lambda: timed([ENKF, "--help"]), list)}
        runs |= {f"first run of {name}, which compiles": _cold(case, name) for name in MAIN}
        yield ["run", "seconds"]
        for name, figures in self._race(runs).items():
            yield [name, f"{figures['seconds']:.2f}"]

    def _case(self, name: str) -> Path:
        folder = self._options.work.absolute() / name
        if not (folder / "config.yaml").exists():
            script, *options = CASES[name].split()
            subprocess.run([sys.executable, HERE / script, folder, *options], check=True)
        return folder

    def _filter(self, case: Path, name: str) -> Contender:
        return ours(case, name, f"filter.name={name}")

    def _peers(self, case: Path, *schemes: str) -> dict[str, Contender]:
        binaries, user = self._options.enkf_c, self._options.user
        return {
            f"EnKF-C {s}": enkf_c(case, s, binaries.absolute(), user) for s in schemes if binaries
        }

    def _race(self, runs: dict[str, Contender]) -> dict[str, dict[str, float]]:
        return race(runs, self._options.repeats)

    def warm_up(self) -> None:
        """Fill the compile cache, and Python's own, as an install by pip does."""
        compileall.compile_dir(HERE.parent / "enkf_cli", quiet=1)
        for name in MAIN:
            ours(self._case("standard"), name, f"filter.name={name}", "compute.stride=6").run()


def _speeds(times: dict[str, dict[str, float]], checks: dict[str, str]) -> Rows:
    rivals = [name for name in ("EnKF-C ETKF", "baseline.py") if name in times]
    yield ["run", "seconds", *(f"times as fast as {name}" for name in rivals), "largest difference"]
    for name, figures in times.items():
        ratios = [f"{times[rival]['seconds'] / figures['seconds']:.1f}" for rival in rivals]
        yield [name, f"{figures['seconds']:.1f}", *ratios, checks.get(name, "")]


def _cold(case: Path, name: str) -> Contender:
    def run() -> dict[str, float]:
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            return ours(case, name, f"filter.name={name}", env=environment).run()

    return Contender(run, list)


def main() -> None:
    tables = ["standard", "compressed", "restart", "members", "scaling", "memory", "workers"]
    tables += ["methods", "stride", "start"]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of: {', '.join(tables)}")
    parser.add_argument(
        "--enkf-c", type=Path, help="folder of enkf_prep, enkf_calc and enkf_update"
    )
    parser.add_argument("--user", help="the ordinary user who runs EnKF-C, if you are root")
    parser.add_argument(
        "--work", type=Path, default=HERE.parent / "out" / "bench", help="keeps the cases"
    )
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--earlier", type=Path, help="a checkout of an earlier version; adds the table `earlier`"
    )
    options = parser.parse_args()
    tables += ["earlier"] if options.earlier else []
    if unknown := set(options.tables).difference(tables):
        parser.error(f"no such table: {', '.join(unknown)}")
    benchmark = Benchmark(options)
    benchmark.warm_up()
    for table in options.tables or tables:
        header, *rows = getattr(benchmark, table)()
        print(f"\n{table}\n")
        for row in header, ["---"] * len(header), *rows:
            print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main()
