"""A made-up model. Arguments: INPUT OUTPUT MEMBER. Member 2 fails while a file `fault` is there."""

import os
import shutil
import sys

import netCDF4
import numpy as np

source, target, member = sys.argv[1:]
if member == "2" and os.path.exists("fault"):
    sys.exit("the solver gave up")
with open("runs", "a") as runs:
    print(member, file=runs)
shutil.copyfile(source, target)
with netCDF4.Dataset(target, "a") as file:
    temp = file["temp"][:]
    file["temp"][:] = 0.9 * temp + 0.1 * np.roll(np.ma.filled(temp, 15), 1, axis=-1)
    file["time"][:] += 6
