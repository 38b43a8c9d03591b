"""A small cycling job on synthetic data."""

import csv
import json
import os
import subprocess
import sys
import time
from datetime import timedelta
from pathlib import Path

import cftime
import netCDF4
import numpy as np
import yaml
from click.testing import CliRunner

from enkf_cli.cli.main import main

POINTS, MEMBERS = 12, 3
MODEL = ["{python}", "-IS", str(Path(__file__).with_name("toy_model.py")), "{input}", "{output}"]


class Case:
    def __init__(
        self,
        folder,
        cycles=3,
        model=True,
        one_file=False,
        calendar="standard",
        day=None,
        dated=True,
    ):
        self.folder, self.calendar, self.dated = folder, calendar, dated
        self.start = cftime.datetime(*(day or (2001, 2, 1)), calendar=calendar)
        self.path, self.own = folder / "job.yaml", folder / "out" / "cycle"
        (folder / "in").mkdir(parents=True)
        for cycle in range(cycles):
            self.observe(cycle)
            if cycle == 0 or not model:
                self.forecast(cycle, one_file=one_file)
        member, count = ("all", POINTS * MEMBERS) if one_file else ("{member}", POINTS)
        stamp = "{time:%m%d%H}" if dated else self.time(0, "%m%d%H")
        config = {
            "cycle": {
                "start": self.time(0),
                "end": self.time(cycles - 1),
                "interval": "6h",
                "settle": 0,
                "parallel": 1,
                "model": [*MODEL, member, "{time}", "{next_time}", count] if model else None,
            },
            "forecast": {"files": f"in/f{stamp}_*.nc", "variables": ["u"]},
            "observations": [
                {"name": "obs", "files": "in/o{time:%m%d%H}.csv", "observes": "u", "error_std": 1}
            ],
            "filter": {"name": "enkf"},
            "output": {"directory": "out/{time:%Y%m%d%H}", "html": False},
        }
        self.path.write_text(yaml.safe_dump(config))

    def time(self, cycle, pattern="%Y-%m-%dT%H:%M:%S"):
        return (self.start + timedelta(hours=6 * cycle)).strftime(pattern)

    def out(self, cycle):
        return self.folder / "out" / self.time(cycle, "%Y%m%d%H")

    def member(self, cycle, number):
        return self.folder / self.time(cycle, f"in/f%m%d%H_{number}.nc")

    def observations(self, cycle):
        return self.folder / self.time(cycle, "in/o%m%d%H.csv")

    def observe(self, cycle, value=0.5):
        rows = "".join(f"{x},{value}\n" for x in range(0, POINTS, 2))
        self.observations(cycle).write_text("x,value\n" + rows)

    def forecast(self, cycle, numbers=range(1, MEMBERS + 1), one_file=False):
        fields = {n: np.random.default_rng(n).standard_normal(POINTS) for n in numbers}
        for number, u in ({0: np.array([*fields.values()])} if one_file else fields).items():
            with netCDF4.Dataset(self.member(cycle, number), "w", format="NETCDF3_CLASSIC") as file:
                dims = {"time": 1, **({"member": MEMBERS} if one_file else {}), "x": POINTS}
                for name, size in dims.items():
                    file.createDimension(name, size)
                file.createVariable("x", "f8", "x")[:] = np.arange(POINTS)
                file.createVariable("tke", "f8", "x")[:] = 7.25  # which no analysis reads
                hours = file.createVariable("time", "f8", "time")
                if self.dated:
                    hours.units, hours.calendar = f"hours since {self.start}", self.calendar
                hours[:] = 6 * cycle
                file.createVariable("u", "f8", tuple(dims))[:] = u

    def arguments(self, *settings):
        flags = [part for s in settings for part in ([s] if s[0] == "-" else ["--set", s])]
        return ["cycle", str(self.path), *flags]

    def call(self, *settings, status=0):
        """Run `enkf cycle` here, and check its exit status and that the inputs are unchanged."""
        before = self.inputs()
        result = CliRunner().invoke(main, self.arguments(*settings), catch_exceptions=False)
        assert result.exit_code == status, result.output
        assert self.inputs() == before
        return result

    def spawn(self, *settings, **options):
        # -B: under a limit on file size, Python would cache half a module.
        command = [sys.executable, "-B", "-m", "enkf_cli", *self.arguments("-q", *settings)]
        return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options)

    def status(self, *settings):
        return json.loads(self.call("--status", "--json", *settings).stdout)

    def inputs(self):
        return contents(self.folder / "in")

    def redo(self, cycle):
        return f"--redo-from={self.time(cycle)}"

    def refused(self, *settings, status=3):
        """The message of a call that must fail and change nothing."""
        before = contents(self.folder)
        message = self.call(*settings, status=status).stderr
        assert contents(self.folder) == before
        return message

    def forecasts(self, cycle):
        return self.own / "forecasts" / self.time(cycle, "%Y%m%dT%H%M%S")

    def model(self):
        return yaml.safe_load(self.path.read_text())["cycle"]["model"]

    def fault(self, text):
        (self.folder / "fault").write_text(text)

    def runs(self):
        """The member of each run of the model so far."""
        return [line.split()[0] for line in (self.folder / "runs").read_text().splitlines()]

    def history(self):
        with (self.own / "history.csv").open() as stream:
            return list(csv.DictReader(stream))

    def finished(self):
        return len(list(self.folder.glob("out/*/report.json")))

    def analyses(self):
        """The bytes of the field in every analysis file."""
        found = {}
        for path in self.folder.glob("out/*/analysis/*.nc"):
            with netCDF4.Dataset(path) as file:
                found[str(path.relative_to(self.folder))] = file["u"][:].tobytes()
        return found

    def announced(self, name):
        """The process id that the model writes to a file when it gets that far."""
        until((self.folder / name).exists)
        return int((self.folder / name).read_text())


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def until(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def gone(pid):
    """Whether a process has ended. One that no parent has collected yet counts."""
    try:
        os.kill(pid, 0)
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except ProcessLookupError:
        return True
    except FileNotFoundError:
        return False
