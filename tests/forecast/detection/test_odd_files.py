"""Files thrown together from usual names end in an ensemble that can be read, or in a message."""

import random

import numpy as np
import pytest

from enkf_cli.forecast.detection.ensemble import open_truth
from enkf_cli.support.errors import ConfigError, DataError
from tests.forecast.synthetic import LAT, LON, detect, gather, members, write

DIMS = {"lon": 4, "lat": 3, "x": 4, "y": 3, "lev": 2, "time": 2, "Time": 1, "member": 2, "s_rho": 2}
NAMES = [*DIMS, "Times", "tmask", "KMT", "PS", "hyam", "hybm", "h", "crs", "depth", "spherical"]
NAMES += ["nav_lon", "nav_lat", "valid_time", "Vtransform", "reftime"]
ATTRIBUTES = {
    "units": ["m", "hPa", "degrees_east", "degrees_north", "days since 0001-01-01", "rad", 3],
    "standard_name": ["longitude", "grid_longitude", "time", "depth", "ocean_sigma_coordinate"],
    "coordinates": ["nav_lon nav_lat", "depth time", "lon lat h", "t"],
    "formula_terms": ["sigma: lev depth: h eta: PS", "a:"],
    "axis": ["X", "Y", "Z", "T"],
    "calendar": ["360_day", "lunar"],
    "grid_mapping": ["crs"],
    "grid_mapping_name": ["rotated_latitude_longitude", "mercator"],
    "scale_factor": [2.0, "two"],
}


def variable(pick, dims):
    shape = [DIMS[dim] for dim in dims]
    values = np.arange(np.prod(shape, dtype=int)).reshape(shape) * pick.choice([1, 7, -400, 1e20])
    values = pick.choices([values, values * np.nan, np.full(shape, b"a", "S1")], [10, 1, 1])[0]
    keys = pick.sample(list(ATTRIBUTES), pick.randint(0, 2))
    return " ".join(dims), values, {key: pick.choice(ATTRIBUTES[key]) for key in keys}


def some(pick, dims):
    variables = {}
    for name in pick.sample(NAMES, pick.randint(0, 6)):
        own = [name] if name in DIMS else pick.sample(dims, pick.randint(0, min(len(dims), 3)))
        variables[name] = variable(pick, own)
    return variables


@pytest.mark.parametrize("batch", range(3))
def test_no_file_gives_a_traceback(tmp_path, batch):
    opened = 0
    for seed in range(batch * 50, batch * 50 + 50):
        pick, folder = random.Random(seed), tmp_path / str(seed)
        dims = pick.choice([["lat", "lon"], ["lat", "lon"], ["y", "x"], ["x"], []])
        dims += pick.sample(list(DIMS)[4:], pick.randint(0, 2))
        variables = {"lon": LON, "lat": LAT, **some(pick, dims), "t": variable(pick, dims)}
        names = pick.sample(["x", "y", "z", "time"], pick.choice([0, 0, 1, 2]))
        keys = {
            "coordinates": {key: pick.choice([*variables, *dims]) for key in names},
            "grid_file": str(write(folder / "grid.nc", some(pick, dims))),
            "mask": pick.choice([None, None, None, *variables]) if seed % 4 == 0 else None,
            "record": pick.choice([None, 0, 0]),
        }
        try:
            ensemble = detect(members(folder, variables), **keys)
            field = ensemble.fields["t"]
            assert gather(ensemble).size == 2 * variables["t"][1].size // (
                DIMS[field.stored.time_dim] if field.stored.time_dim else 1
            )
            if field.vertical:
                assert field.vertical.values.shape[0] == field.vertical.levels
                assert field.vertical.values.shape[1] in (1, field.stored.columns)
            opened += 1
            open_truth(ensemble.files[0].source, ensemble)
        except (ConfigError, DataError):
            continue
    assert opened >= 5
