"""The memory that a synthetic Zarr ensemble takes through `assimilate` and `to_zarr`.

    python benchmarks/lazy_zarr.py FOLDER [--gigabytes 4] [--chunks tiles members]

Each result is compared, bit for bit, with that of `enkf analyze` on the same store.
"""

import argparse
import json
import shutil
import sys
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import xarray as xr
from measure import ENKF, timed

import enkf_cli

MEMBERS, LEVELS, OBSERVATIONS = 20, 25, 20_000
VARIABLES = ["temp", "salt"]
CHUNKS = {"tiles": (MEMBERS, LEVELS, 100, 100), "members": (1, 1, -1, -1)}
UNITS = {"depth": "m", "lat": "degrees_north", "lon": "degrees_east"}
SETTINGS = {"localization": {"horizontal": "200 km"}, "inflation": {"rtps": 0.5}}


def make(folder: Path, gigabytes: float, chunks: str) -> None:
    side = round((gigabytes * 1e9 / (4 * MEMBERS * LEVELS * len(VARIABLES))) ** 0.5)
    axes = {
        "depth": np.linspace(5, 500, LEVELS),
        "lat": np.linspace(-40, 40, side),
        "lon": np.linspace(0, 80, side),
    }
    shape, random = (MEMBERS, LEVELS, side, side), da.random.default_rng(0)
    fields = {
        name: (("member", *axes), random.random(shape, np.float32, chunks=CHUNKS[chunks]) + 15)
        for name in VARIABLES
    }
    rng = np.random.default_rng(1)
    columns = {name: rng.uniform(axis[0], axis[-1], OBSERVATIONS) for name, axis in axes.items()}
    columns |= {"value": rng.normal(15.5, 0.3, OBSERVATIONS), "error_std": [0.3] * OBSERVATIONS}
    forecast = xr.Dataset(fields, axes)
    observations = xr.Dataset({name: ("obs", values) for name, values in columns.items()})
    for name, units in UNITS.items():
        forecast[name].attrs["units"] = observations[name].attrs["units"] = units
    forecast.to_zarr(folder / "forecast.zarr", consolidated=False)
    observations.to_netcdf(folder / "obs.nc")
    config = {
        "forecast": {"files": "forecast.zarr", "variables": VARIABLES},
        "observations": [{"files": "obs.nc", "observes": "temp"}],
        "output": {"directory": "out", "html": False},
        "compute": {"workers": 2, "memory": "2 GB"},
    }
    (folder / "config.yaml").write_text(json.dumps(config | SETTINGS))


def assimilate(folder: Path) -> None:
    config = {"forecast": {"variables": VARIABLES}, "observations": [{"observes": "temp"}]}
    forecast, observations = opened(folder / "forecast.zarr"), xr.load_dataset(folder / "obs.nc")
    result = enkf_cli.assimilate(forecast, observations, config | SETTINGS)
    result.ensemble.to_zarr(folder / "lazy.zarr", consolidated=False)


def compare(folder: Path) -> None:
    paths = "forecast.zarr", "lazy.zarr", "out/analysis/forecast.zarr"
    forecast, lazy, command = (opened(folder / path) for path in paths)
    for name in VARIABLES:
        if (lazy[name] != command[name]).any():
            raise SystemExit(f"{name} differs from the command's")
        if not (lazy[name][0, 0] != forecast[name][0, 0]).any():
            raise SystemExit(f"{name} was not analysed")


def opened(store: Path) -> xr.Dataset:
    return xr.open_zarr(store, consolidated=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="needs room for three times the ensemble")
    parser.add_argument("--gigabytes", type=float, default=4)
    parser.add_argument("--chunks", nargs="+", choices=CHUNKS, default=list(CHUNKS))
    parser.add_argument("--step", choices=["make", "assimilate", "compare"], help=argparse.SUPPRESS)
    given = parser.parse_args()
    dask.config.set(num_workers=2)
    if given.step == "make":
        return make(given.folder, given.gigabytes, given.chunks[0])
    if given.step:
        return {"assimilate": assimilate, "compare": compare}[given.step](given.folder)
    # A child's peak memory starts at its parent's, so each step is a process of its own.
    for chunks in given.chunks:
        (folder := given.folder / f"lazy-{chunks}").mkdir(parents=True)
        step = [sys.executable, __file__, folder, f"--gigabytes={given.gigabytes}"]
        try:
            timed([*step, "--chunks", chunks, "--step=make"])
            runs = {
                "assimilate and to_zarr": [*step, "--step=assimilate"],
                "enkf analyze": [ENKF, "analyze", "-q", folder / "config.yaml"],
            }
            for name, command in runs.items():
                seconds, peak = timed(command).values()
                print(f"{chunks}, {name}: {peak / 1e9:.2f} GB, {seconds:.0f} s", flush=True)
            timed([*step, "--step=compare"])
            print(f"{chunks}: the same bits", flush=True)
        finally:
            shutil.rmtree(folder)
    return None


if __name__ == "__main__":
    main()
