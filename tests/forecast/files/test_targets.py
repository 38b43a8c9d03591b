import netCDF4
import numpy as np
import pytest

from enkf_cli.forecast.files import targets
from enkf_cli.support.errors import RunError


class Moved:
    """A variable of a netCDF4 that has no `_put`."""

    def __init__(self, variable):
        self.variable = variable

    def __getattr__(self, name):
        return getattr(self.variable, "moved" if name == "_put" else name)

    def __setitem__(self, key, values):
        self.variable[key] = values


@pytest.fixture
def file(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("x", 4)
        yield file


def test_without_the_private_call_codes_are_written_as_they_are(file, caplog):
    variable = file.createVariable("packed", "i2", ("x",))
    variable[:] = 0
    variable.scale_factor = 0.5
    targets._warn_of_move.cache_clear()
    for start in 0, 2:
        targets.NetcdfTarget(Moved(variable))[(slice(start, start + 1),)] = np.array([7], "i2")
    assert file["packed"][:].tolist() == [7, 0, 7, 0]
    assert caplog.text.count("the slower, public way") == 1


def test_without_the_private_call_nothing_is_rounded(file):
    variable = file.createVariable("rounded", "f4", ("x",), least_significant_digit=1)
    with pytest.raises(RunError, match="would round rounded"):
        targets.NetcdfTarget(Moved(variable))[(slice(0, 1),)] = np.array([0.123], "f4")
