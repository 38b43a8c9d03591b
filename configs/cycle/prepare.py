"""Make the synthetic input of the cycling example, in out/input beside this file.

The truth is a run of the model. The observations are the truth at every point, plus noise.
The first ensemble is the truth plus noise. For comparison, that ensemble is also run freely.
"""

from datetime import datetime, timedelta
from pathlib import Path

import netCDF4
import numpy as np
from model import FORCING, STEP_HOURS, advance

FOLDER = Path(__file__).parent / "out" / "input"
START = datetime(2020, 1, 1)
CYCLES, POINTS, MEMBERS, ERROR = 50, 40, 10, 1.0


def write_state(path, u, time):
    with netCDF4.Dataset(path, "w") as state:
        state.title = "Synthetic Lorenz-96 state"
        dims = ("member", "x")[-u.ndim :]
        for name, size in zip(dims, u.shape, strict=True):
            state.createDimension(name, size)
        state.createVariable("x", "f8", "x")[:] = np.arange(POINTS)
        state["x"].axis = "X"
        state.createVariable("time", "f8").units = f"hours since {START}"
        state["time"].standard_name = "time"
        state["time"][...] = netCDF4.date2num(time, state["time"].units)
        state.createVariable("u", "f8", dims)[:] = u
        state["u"].coordinates = "time"


def write_observations(path, values):
    table = np.column_stack([np.arange(POINTS), values])
    np.savetxt(path, table, fmt=("%d", "%.6f"), delimiter=",", header="x,value", comments="")


def main():
    FOLDER.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(96)
    truth = advance(FORCING + random.standard_normal(POINTS), 1000)
    ensemble = truth + random.standard_normal(POINTS) + random.standard_normal((MEMBERS, POINTS))
    write_state(FOLDER / "ensemble.nc", ensemble, START)
    for number, member in enumerate(ensemble, 1):
        write_state(FOLDER / f"member{number}.nc", member, START)
    errors = []
    for cycle in range(CYCLES):
        time = START + timedelta(hours=STEP_HOURS * cycle)
        write_state(FOLDER / f"truth_{time:%Y%m%d%H}.nc", truth, time)
        write_observations(FOLDER / f"obs_{time:%Y%m%d%H}.csv", random.normal(truth, ERROR))
        errors.append(np.sqrt(np.mean((ensemble.mean(axis=0) - truth) ** 2)))
        truth, ensemble = advance(truth), advance(ensemble)
    print(f"Wrote synthetic input for {CYCLES} cycles to {FOLDER}")
    print(f"Mean RMSE of the ensemble run freely: {np.mean(errors):.2f}")


if __name__ == "__main__":
    main()
