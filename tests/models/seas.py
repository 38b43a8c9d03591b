"""One analysis of small synthetic members, and what came of it."""

import json

import netCDF4
import numpy as np
import pandas as pd
import yaml

from enkf_cli.observations.table import Status
from tests.analysis.cases import enkf
from tests.forecast.synthetic import members, write

EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
OFFSETS = np.array([-1.0, -1, 0, 1, 1])  # of the members from their mean: the variance is 1


class Run:
    """`member` gives a member's variables from its offset. The keys are those of `forecast`."""

    def __init__(self, folder, member, source, rows, grid=None, more=None, **keys):
        self.folder = folder
        members(folder, lambda k: member(OFFSETS[k]), len(OFFSETS))
        if grid:
            keys["grid_file"] = write(folder / "grid.nc", grid).name
        pd.DataFrame(rows).to_csv(folder / "obs.csv", index=False)
        config = {
            "forecast": {"files": "mem*.nc", **keys},
            "observations": [{"files": "obs.csv", **source}],
            "output": {"directory": "out", "html": False},
        }
        (folder / "config.yaml").write_text(yaml.safe_dump(config | (more or {})))
        result = enkf("analyze", folder / "config.yaml")
        assert result.exit_code == 0, result.stderr
        self.report = json.loads((folder / "out/report.json").read_text())
        self.warnings = " ".join(self.report["warnings"])
        self.hofx, self.statuses = observed(folder / "out")

    def values(self, name, stage="out/analysis"):
        """(members, ...)."""
        return np.array([read(path, name) for path in sorted((self.folder / stage).glob("mem*"))])

    def change(self, name):
        """Of the ensemble mean."""
        return (self.values(name) - self.values(name, ".")).mean(axis=0)


def read(path, name):
    with netCDF4.Dataset(path) as file:
        return np.ma.filled(file[name][...].astype(float), np.nan)


def observed(out):
    """The mean of H(x), and the name of each observation's status."""
    path = out / "observations.nc"
    return read(path, "forecast_mean"), [Status(s).name.lower() for s in read(path, "status")]
