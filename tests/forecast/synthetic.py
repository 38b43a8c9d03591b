"""Small synthetic NetCDF files, and short ways to open and read them."""

import netCDF4
import numpy as np

from enkf_cli.config.forecast import ForecastConfig
from enkf_cli.forecast.detection.ensemble import open_ensemble
from enkf_cli.forecast.files.read import read_blocks
from enkf_cli.support.times import Stamp

LON = ("lon", [0.0, 10.0, 20.0, 30.0], {"units": "degrees_east"})
LAT = ("lat", [40.0, 50.0, 60.0], {"units": "degrees_north"})
DEPTH = ("depth", [5.0, 15.0], {"units": "m", "positive": "down"})
MAP = {"lon": LON, "lat": LAT}
LON2, LAT2 = np.meshgrid(LON[1], LAT[1])


def write(path, variables, *, format="NETCDF4", unlimited=(), attrs=None):
    """Variables are name: (dimensions, raw values[, attributes[, createVariable's options]])."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w", format=format) as file:
        file.setncatts(attrs or {})
        for name, (dims, values, *more) in variables.items():
            own, options = (dict(part) for part in [*more, {}, {}][:2])
            values = np.asarray(values)
            for dim, size in zip(dims.split(), values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, None if dim in unlimited else size)
            dtype = str if values.dtype.kind == "U" else values.dtype
            fill = own.pop("_FillValue", None)
            variable = file.createVariable(name, dtype, dims.split(), fill_value=fill, **options)
            variable.set_auto_maskandscale(False)
            variable[...] = values
            variable.setncatts(own)
    return path


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def characters(*texts, width=19):
    return np.array(texts, f"S{width}").view("S1").reshape(len(texts), width)


def members(folder, variables, count=2, **options):
    """A file for each member. `variables` may be a function of the member's number."""
    make = variables if callable(variables) else lambda _: variables
    return [write(folder / f"mem{k}.nc", make(k), **options) for k in range(count)]


def detect(paths, variables="t", time=None, observed=(), **keys):
    config = ForecastConfig(files=[str(path) for path in paths], variables=variables, **keys)
    return open_ensemble(config, Stamp.parse(time) if time else None, observed=observed)


def field_of(folder, variables, name="t", **keys):
    return detect(members(folder, variables), name, **keys).fields[name]


def gather(ensemble, name="t", max_bytes=1 << 24, record=None):
    """(members, rows, columns), checking that the blocks cover it once."""
    stored = ensemble.fields[name].stored
    values = np.zeros((ensemble.size, stored.rows, stored.columns), stored.dtype)
    visits = np.zeros(values.shape, int)
    for file in ensemble.files:
        for block, part in read_blocks(file, stored, max_bytes, record):
            assert part.dtype == stored.dtype
            values[block] = part
            visits[block] += 1
    assert (visits == 1).all()
    return values


def contents(path):
    """All that a file holds, with each variable's raw bytes under (name, "values")."""
    found = {}

    def plain(holder):
        return [(key, repr(holder.getncattr(key))) for key in holder.ncattrs() if key != "history"]

    def walk(group):
        found[group.path] = plain(group), [str(dim) for dim in group.dimensions.values()]
        for name, variable in group.variables.items():
            name = f"{group.path}/{name}".lstrip("/")
            layout = variable.chunking(), variable.filters(), variable.endian()
            found[name] = variable.dimensions, str(variable.dtype), plain(variable), layout
            values = np.asarray(variable[...])
            found[name, "values"] = values.tolist() if values.dtype == object else values.tobytes()
        for child in group.groups.values():
            walk(child)

    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        found["format", ""] = file.data_model
        walk(file)
    return found


def differences(first, second):
    before, after = contents(first), contents(second)
    return {key for key in before | after if before.get(key) != after.get(key)}
