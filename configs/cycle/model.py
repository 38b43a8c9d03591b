"""The Lorenz-96 model as an external command: model.py INPUT OUTPUT TIME NEXT_TIME.

It advances the variable `u` of a NetCDF file, which may hold one member or all of them.
"""

import shutil
import sys
from datetime import datetime

import netCDF4
import numpy as np

FORCING = 8.0
STEP = 0.05  # in the model's own time, which by custom stands for 6 hours
STEP_HOURS = 6


def tendency(u):
    return (np.roll(u, -1, -1) - np.roll(u, 2, -1)) * np.roll(u, 1, -1) - u + FORCING


def advance(u, steps=1):
    """Fourth-order Runge-Kutta along the last axis."""
    for _ in range(steps):
        k1 = tendency(u)
        k2 = tendency(u + STEP / 2 * k1)
        k3 = tendency(u + STEP / 2 * k2)
        k4 = tendency(u + STEP * k3)
        u = u + STEP / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return u


def main(source, target, time, next_time):
    end = datetime.fromisoformat(next_time)
    steps, rest = divmod((end - datetime.fromisoformat(time)).total_seconds(), 3600 * STEP_HOURS)
    if rest:
        sys.exit(f"the interval must be a multiple of {STEP_HOURS} hours")
    shutil.copyfile(source, target)
    with netCDF4.Dataset(target, "a") as state:
        state["u"][:] = advance(state["u"][:], int(steps))
        state["time"][...] = netCDF4.date2num(end, state["time"].units)
    print(f"advanced from {time} to {next_time}")


if __name__ == "__main__":
    main(*sys.argv[1:])
