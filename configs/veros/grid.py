"""Write the positions and masks of a Veros setup, which its restarts lack.

    python grid.py acc_basic/acc_basic.py grid.nc

A cyclic channel that does not circle the globe is laid on a plane, with 111 km for a degree, so
that forecast.periodic can close it.
"""

import runpy
import sys

import netCDF4
import numpy as np
from veros import VerosSetup, runtime_settings

runtime_settings.update(diskless_mode=True, loglevel="warning")
classes = [item for item in runpy.run_path(sys.argv[1]).values() if isinstance(item, type)]
(setup,) = (c() for c in classes if issubclass(c, VerosSetup) and c is not VerosSetup)
setup.setup()
state = setup.state
span = float(state.variables.dxt[2:-2].sum())  # in metres
span /= state.settings.degtom if state.settings.coord_degree else 1
channel = state.settings.enable_cyclic_x and state.settings.coord_degree and span < 359.99
scale, units = 1, {"x": "degrees_east", "y": "degrees_north"}
if channel or not state.settings.coord_degree:
    scale, units = 111 if state.settings.coord_degree else 1e-3, {"x": "km", "y": "km"}

with netCDF4.Dataset(sys.argv[2], "w") as file:
    for name in ("xt", "xu", "yt", "yu", "zt"):
        values = np.asarray(getattr(state.variables, name))
        file.createDimension(name, len(values))
        axis = file.createVariable(name, "f8", name)
        if name == "zt":
            axis[:], axis.units, axis.positive = -values, "m", "down"
        else:
            axis[:], axis.units = (scale * values).round(6), units[name[0]]
    for name in ("maskT", "maskU", "maskV", "maskW", "maskZ"):
        dims = [dim.replace("zw", "zt") for dim in state.var_meta[name].dims]
        file.createVariable(name, "i1", dims)[:] = getattr(state.variables, name)
if state.settings.enable_cyclic_x and scale != 1:
    print(f"set forecast.periodic.x to {scale * span:g}")
