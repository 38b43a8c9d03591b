"""Running small synthetic restarts whose members differ by known amounts."""

import json

import netCDF4
import numpy as np
import yaml

from tests.analysis.cases import enkf

# With an observation error of 2 the gain is one half, so a departure of 2 moves the mean by 1.
ANOMALIES = [-2.0, -2.0, 0.0, 2.0, 2.0]
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}


def analyse(folder, forecast, *sources, rows=None, **keys):
    """The report, with the log and each observation's H(x). `rows` are those of a CSV file."""
    columns = {"error_std": 2} | (rows or {"lon": 15, "lat": 50, "depth": 10, "value": 12})
    table = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, columns.values())))
    np.savetxt(folder / "obs.csv", table, delimiter=",", header=",".join(columns), comments="")
    config = {
        "forecast": {"files": "mem*.nc", **forecast},
        "observations": [{"files": "obs.csv", **source} for source in sources],
        "output": {"directory": "out", "html": False},
        **keys,
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    return outcome(folder)


def outcome(folder, config="config.yaml"):
    result = enkf("analyze", folder / config)
    assert result.exit_code == 0, result.stderr
    with netCDF4.Dataset(folder / "out/observations.nc") as file:
        first = next(iter(file.groups.values()), file)
        hofx = np.ma.filled(first["forecast_mean"][...], np.nan)
    report = json.loads((folder / "out/report.json").read_text())
    return report | {"log": result.stderr, "hofx": hofx}


def increments(folder, name, files="mem*.nc"):
    """Analysis less forecast, for each member."""

    def values(path):
        with netCDF4.Dataset(path) as file:
            return np.asarray(file[name][...], float)

    before, after = (sorted(where.rglob(files)) for where in (folder, folder / "out/analysis"))
    before = [path for path in before if folder / "out" not in path.parents]
    return np.array([values(new) - values(old) for old, new in zip(before, after, strict=True)])


def assert_moved(folder, names, by=1.0, files="mem*.nc"):
    """The mean of each variable has moved by this much in every cell."""
    for name in names.split():
        moved = increments(folder, name, files).mean(axis=0)
        np.testing.assert_allclose(moved, by, atol=1e-4, err_msg=name)


def cube(angles):
    """Longitudes and latitudes (6, n, n) at these angles across each face, or at n centres."""
    if isinstance(angles, int):
        angles = (np.arange(angles) + 0.5) * 90 / angles - 45
    a, b = np.meshgrid(*[np.tan(np.radians(angles))] * 2)
    one = np.ones_like(a)
    faces = [(one, a, b), (-a, one, b), (-b, a, one), (-one, -a, b), (a, -one, b), (b, a, -one)]
    x, y, z = np.swapaxes(faces, 0, 1)
    return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))
