import contextlib
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from enkf_cli.netcdf import InMemory, decode, reading
from enkf_cli.support.errors import DataError, MissingInputError
from tests.forecast.synthetic import noise, write

NAN = np.nan
CLASSIC = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]


@pytest.mark.parametrize(
    ("raw", "attrs", "expected"),
    [
        (np.float32([1, -999]), {"_FillValue": np.float32(-999)}, [1, NAN]),
        (np.float32([1, NAN]), {"_FillValue": np.float32(NAN)}, [1, NAN]),
        (np.float32([1, 1e20, NAN]), {"missing_value": 1e20}, [1, NAN, NAN]),
        (np.float32([1, -9, -8]), {"missing_value": [-9.0, -8.0]}, [1, NAN, NAN]),
        (np.float32([1, -99]), {"missing_value": "-99"}, [1, NAN]),
        (np.float32([1, -99]), {"missing_value": "none"}, [1, -99]),
        (np.float32([1, 9.969209968386869e36]), {}, [1, NAN]),
        (np.float64([1, np.inf, -np.inf]), {}, [1, NAN, NAN]),
        (np.float64([-1, 0, 5, 6]), {"valid_range": [0.0, 5.0]}, [NAN, 0, 5, NAN]),
        (np.float32([0.1, 0.2]), {"valid_max": 0.1}, [np.float32(0.1), NAN]),
        (np.float32([1, 2]), {"valid_min": 1e20, "valid_max": -1e20}, [1, 2]),
        (np.int16([2, -32767]), {"scale_factor": 0.5, "add_offset": 10.0}, [11, NAN]),
        (np.int16([2, 9]), {"scale_factor": 0.5, "valid_range": np.int16([0, 4])}, [1, NAN]),
        (np.int16([8, 9]), {"scale_factor": 0.5, "valid_range": [0.0, 4.0]}, [4, NAN]),
        (np.int8([-127, 3]), {}, [-127, 3]),
        (np.int8([-2, -1]), {"_Unsigned": "true", "_FillValue": np.int8(-1)}, [254, NAN]),
        (np.int8([-6, -5]), {"_Unsigned": "true", "valid_max": np.int8(-6)}, [250, NAN]),
        (np.int64([7, -9223372036854775806]), {}, [7, NAN]),
        (np.float64(9.969209968386869e36), {}, NAN),
    ],
)
def test_decode(tmp_path, raw, attrs, expected):
    with reading(write(tmp_path / "a.nc", {"v": ("n" * raw.ndim, raw, attrs)})) as file:
        np.testing.assert_array_equal(decode(file["v"]), expected)


@pytest.mark.parametrize(
    ("variable", "cause"),
    [
        (("n", ["a"]), "not numeric"),
        (("n", [1], {"scale_factor": "big"}), "scale_factor"),
        (("n", [1], {"scale_factor": 0.0}), "scale_factor"),
    ],
)
def test_what_cannot_be_decoded_is_named(tmp_path, variable, cause):
    path = write(tmp_path / "a.nc", {"v": variable})
    with pytest.raises(DataError, match=f"a.nc: v.*{cause}"), reading(path) as file:
        decode(file["v"])


@pytest.mark.parametrize("format", [*CLASSIC, "NETCDF4"])
@pytest.mark.parametrize("records", [0, 1, 2])
def test_a_file_cut_short_is_refused(tmp_path, format, records):
    variables = {"fixed": ("x", noise(999), {"units": "K"})}  # the library pads small files
    variables |= {f"r{k}": ("t x", np.ones((4, 999), "i2")) for k in range(records)}
    data = write(tmp_path / "a.nc", variables, format=format, unlimited=["t"]).read_bytes()
    for source in (tmp_path / "a.nc", InMemory("a.nc", data)):
        with reading(source) as file:
            np.testing.assert_array_equal(decode(file["fixed"]), noise(999))
    for length in (len(data) - 3, len(data) // 2, 10, 0):
        (tmp_path / "cut.nc").write_bytes(data[:length])
        with pytest.raises(DataError, match=r"cut\.nc.*cut short"), reading(tmp_path / "cut.nc"):
            pass


@pytest.fixture(scope="module")
def classic(tmp_path_factory):
    variables = {"v": ("t x", noise(2, 3), {"units": "K"}), "x": ("x", noise(3))}
    path = tmp_path_factory.mktemp("classic") / "a.nc"
    return write(path, variables, format=CLASSIC[0], unlimited=["t"]).read_bytes()


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(place=st.integers(4, 160), byte=st.integers(0, 255))
def test_a_damaged_header_is_refused_or_declares_no_more_than_the_file(classic, place, byte):
    damaged = InMemory("a.nc", classic[:place] + bytes([byte]) + classic[place + 1 :])
    with contextlib.suppress(DataError), reading(damaged) as file:
        assert all(variable.size <= len(classic) for variable in file.variables.values())


@pytest.mark.parametrize(("shape", "limit"), [((3 * 10**9,), "length"), ((10**5, 10**5), "values")])
def test_absurd_declared_sizes_are_refused(tmp_path, shape, limit):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        dims = [file.createDimension(f"d{k}", size).name for k, size in enumerate(shape)]
        file.createGroup("g").createVariable("v", "f4", dims, zlib=True)
    with pytest.raises(DataError, match=f"{limit}.*limit"), reading(tmp_path / "a.nc"):
        pass


def test_a_name_like_a_url_is_a_local_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = f"file://{tmp_path}/a.nc"
    write(tmp_path / "a.nc", {"v": ("", 1.0)})
    with pytest.raises(MissingInputError), reading(Path(name)):
        pass
    data = write(tmp_path / Path(name), {"v": ("", 2.0)}).read_bytes()
    for source in (Path(name), InMemory(name, data)):
        with reading(source) as file:
            assert decode(file["v"]) == 2


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(DataError, match="not a regular file"), reading(tmp_path):
        pass
