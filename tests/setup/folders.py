"""Small synthetic inputs in the current folder, and the commands that look at them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import yaml

from tests.analysis.cases import described, enkf

LON, LAT = np.arange(0, 40, 2.0), np.arange(-20, 20, 2.0)


def member(number, **changes):
    rng = np.random.default_rng(number)
    waves = rng.normal(size=(2, 30, 1, 1)) / 6
    phase = waves[0] * LON + waves[1] * LAT[:, None] + rng.uniform(0, 7, (30, 1, 1))
    noise = np.cos(phase).sum(axis=0) / 4
    variables = {
        "temp": (("lat", "lon"), 288 + noise, {"units": "K"}),
        "salt": (("lat", "lon"), 35 + noise.T / 10, {"units": "psu"}),
        "bottom": (("lat", "lon"), np.ones_like(noise), {"units": "m"}),
    }
    return described(xr.Dataset(variables, {"lon": LON, "lat": LAT} | changes))


def write_members(names=None, change=lambda dataset: dataset):
    names = names or [f"ens/mem{number}.nc" for number in range(1, 7)]
    for number, name in enumerate(names):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        change(member(number)).to_netcdf("member.tmp")
        Path("member.tmp").rename(name)
    return names


def write_observations(name="obs.csv", count=50, **columns):
    rng = np.random.default_rng(7)
    positions = {"lon": rng.uniform(0, 38, count), "lat": rng.uniform(-20, 18, count)}
    columns = columns or {"temp (degC)": 15.0, "error_std": 0.5}
    pd.DataFrame(positions | columns).to_csv(name, index=False)
    return name


def init(*arguments):
    """The text that init prints, saved as enkf.yaml, and its data."""
    result = enkf("init", *arguments)
    assert result.exit_code == 0, result.stderr
    Path("enkf.yaml").write_bytes(result.stdout_bytes)
    return result.stdout, yaml.safe_load(result.stdout)


def run(command, *settings, config="enkf.yaml", status=0):
    options = [part for each in settings for part in ("--set", each)]
    if command == "analyze":
        options += ["--set", "output.html=false"]
    result = enkf(command, config, "--json", *options)
    assert result.exit_code == status, result.stderr
    return json.loads(result.stdout or "null")


def refuses_to_run():
    return enkf("analyze", "enkf.yaml").exit_code in (2, 3) and not Path("out").exists()
