"""A file that a library will not write is written another way, or its true cause is given."""

import resource
import subprocess
import sys

import h5py
import netCDF4
import numpy as np
import pytest

from enkf_cli.netcdf import writing
from enkf_cli.support.errors import RunError
from tests.forecast.files.test_write import analyse, read
from tests.forecast.synthetic import MAP, differences, members, noise

LIMITED = """
import resource, sys
from pathlib import Path
from enkf_cli.support.errors import RunError
from tests.forecast.files.test_write import analyse, noise
import enkf_cli.netcdf.compact
paths = sorted(Path(sys.argv[1]).glob("mem*.nc"))
resource.setrlimit(resource.RLIMIT_FSIZE, (paths[0].stat().st_size + 5000, int(sys.argv[2])))
try:
    analyse(paths, noise(80 * 90))
except RunError as error:
    print(error)
"""


def test_netcdf_whose_order_of_creation_is_lost(tmp_path):
    """The NetCDF library reads such a copy, and refuses to change it."""
    paths = members(tmp_path / "made", {**MAP, "t": ("lat lon", noise(3, 4))})
    for path in paths:
        with h5py.File(path) as old, h5py.File(tmp_path / path.name, "w") as new:
            new.attrs["_NCProperties"] = old.attrs["_NCProperties"]
            new["t"] = old["t"][:]
            for axis, name in enumerate(("lat", "lon")):
                new[name] = old[name][:]
                new[name].attrs["units"] = old[name].attrs["units"]
                new[name].make_scale(name)
                new["t"].dims[axis].attach_scale(new[name])
    copies = [tmp_path / path.name for path in paths]
    target, _ = analyse(copies, 2.5)
    assert (read(target) == 2.5).all()
    assert differences(copies[0], target) == {("t", "values")}
    with netCDF4.Dataset(target) as file:
        assert file.history == "new"


def test_a_sound_disk_is_not_blamed(tmp_path):
    with (
        pytest.raises(RunError, match=r"name in use.*although the disk takes data"),
        writing(tmp_path / "a.nc") as file,
    ):
        file.createDimension("x", 1)
        file.createDimension("x", 2)


@pytest.mark.slow
@pytest.mark.parametrize("compression", ["zlib", "szip"])
def test_the_systems_own_error_is_found_behind_the_librarys(tmp_path, compression):
    variables = {
        "lon": ("lon", np.arange(90.0), {"units": "degrees_east"}),
        "lat": ("lat", np.arange(80.0), {"units": "degrees_north"}),
        "t": ("lat lon", np.ones((80, 90)), {}, {"compression": compression}),
    }
    members(tmp_path, variables)
    hard = str(resource.getrlimit(resource.RLIMIT_FSIZE)[1])
    done = subprocess.run(
        [sys.executable, "-c", LIMITED, tmp_path, hard], capture_output=True, text=True, check=False
    )
    assert (done.returncode, "ulimit -f" in done.stdout) == (0, True), done.stderr
