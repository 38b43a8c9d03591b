import logging
import os
from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from enkf_cli.forecast.files import targets as writer
from enkf_cli.forecast.files.packing import encode, fits, repack
from enkf_cli.forecast.files.write import write_analysis
from enkf_cli.netcdf import Encoding
from enkf_cli.support.errors import ConfigError, RunError
from tests.forecast.synthetic import (
    MAP,
    characters,
    detect,
    differences,
    gather,
    members,
    noise,
    write,
)


def analyse(paths, values, name="t", max_bytes=1 << 20, **keys):
    """Write `values` into a copy of the first member; give its path and the notes."""
    ensemble = detect(paths, name, **keys)
    stored, target = ensemble.fields[name].stored, paths[0].parent / "out" / "a.nc"
    values = np.resize(np.asarray(values, stored.dtype), (1, stored.rows, stored.columns))
    file = ensemble.files[0]
    return target, write_analysis(file, target, [stored], lambda _, b: values[b], "new", max_bytes)


def read(path, name="t"):
    """As the NetCDF library itself decodes it."""
    with netCDF4.Dataset(path) as file:
        return np.ma.filled(file[name][...].astype(float), np.nan)


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_a_restart_file_keeps_all_but_the_analysed_record(tmp_path, format):
    name = "ocean/t" if format == "NETCDF4" else "t"
    options = {"zlib": True, "fletcher32": True, "chunksizes": (2, 2, 2)} if "/" in name else {}
    forecast = noise(2, 3, 4).astype("f4")
    variables = {
        **MAP,
        "time": ("time", [0.0, 1.0], {"units": "days since 2000-01-01"}),
        "label": ("time chars", characters("one", "two")),
        name: ("time lat lon", forecast, {"units": "K"}, options),
        "other": ("time lat lon", np.ones((2, 3, 4), "i2"), {"scale_factor": 0.1}),
    }
    attrs = {"history": "caf\xe9".encode("latin-1"), "title": "x"}
    paths = members(tmp_path, variables, format=format, unlimited=["time"], attrs=attrs)
    target, notes = analyse(paths, [7, np.nan], name, 16, time="2000-01-02")
    assert differences(paths[0], target) == {(name, "values")}
    forecast[1, :, ::2] = 7
    np.testing.assert_array_equal(read(target, name), forecast)
    with netCDF4.Dataset(target) as file:
        assert file.getncattr("history", encoding="latin-1") == "caf\xe9\nnew"
    assert notes == []


def test_a_read_only_link_gives_a_writable_copy(tmp_path):
    real = members(tmp_path / "real", {**MAP, "t": ("lat lon", noise(3, 4))})
    links = [tmp_path / path.name for path in real]
    for path, link in zip(real, links, strict=True):
        path.chmod(0o444)
        link.symlink_to(path)
    before = real[0].read_bytes()
    target, _ = analyse(links, 1.0)
    assert not target.is_symlink()
    assert os.stat(target).st_mode & 0o200
    assert real[0].read_bytes() == before


def test_a_stale_checksum_is_dropped(tmp_path):
    variable = ("lat lon", noise(3, 4), {"checksum": "AB12"})
    target, notes = analyse(members(tmp_path, {**MAP, "t": variable, "s": variable}), 1.0)
    with netCDF4.Dataset(target) as file:
        assert (file["t"].ncattrs(), file["s"].ncattrs()) == ([], ["checksum"])
    assert notes == [(logging.INFO, "t: dropped the stale checksum attribute")]


def test_packed_values_are_rounded(tmp_path):
    paths = members(
        tmp_path, {**MAP, "t": ("lat lon", np.ones((3, 4), "i2"), {"scale_factor": 0.01})}
    )
    target, notes = analyse(paths, [1.006, -1.006])
    np.testing.assert_allclose(read(target)[0], [1.01, -1.01] * 2)
    assert (notes, differences(paths[0], target)) == ([], {("t", "values")})


@pytest.mark.parametrize("offset", [{}, {"add_offset": np.float32(0)}])
def test_an_analysis_beyond_the_packing_is_repacked_with_all_records(tmp_path, offset):
    raw = np.full((2, 3, 4), 30000, "i2")
    raw[:, 0, 0], raw[0, 1] = -32768, 25000
    attrs = {"scale_factor": np.float32(0.01), "_FillValue": np.int16(-32768), **offset}
    paths = members(tmp_path, {**MAP, "t": ("time lat lon", raw, attrs)})
    expected = read(paths[0])
    expected[1, :, 1::2] = 330
    target, notes = analyse(paths, [np.nan, 330], max_bytes=32, record=1)
    np.testing.assert_allclose(read(target), expected, atol=0.0051)
    assert [(level, "repacked" in text) for level, text in notes] == [(logging.WARNING, True)]
    with netCDF4.Dataset(target) as file:
        assert set(file["t"].ncattrs()) == set(attrs)
        assert file["t"].scale_factor.dtype == np.float32


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(
    dtype=st.sampled_from(["i1", "u1", "i2", "u2", "i4"]),
    fill=st.sampled_from([None, 0, 1, 100, 127]),
    scale=st.sampled_from([0.01, -2.0, np.float32(1e-3)]),
    offset=st.sampled_from([None, 0.0, 273.15]),
    low=st.floats(-1e5, 1e5),
    span=st.floats(0, 1e5),
)
def test_repacked_values_read_back_within_a_step(dtype, fill, scale, offset, low, span):
    attrs = {"scale_factor": scale, "add_offset": offset, "_FillValue": fill}
    attrs = {key: value for key, value in attrs.items() if value is not None}
    values = np.linspace(low, low + span, 301)
    encoding = Encoding.from_attributes(np.dtype(dtype), attrs)
    if not fits(encoding, values[0], values[-1]):
        attrs |= repack(encoding, attrs, values[0], values[-1])
        encoding = Encoding.from_attributes(np.dtype(dtype), attrs)
    error = np.abs(encoding.decode(encode(encoding, values)) - values)
    assert error.max() <= abs(encoding.scale) * (1 + 1e-6)


def test_plain_integers_are_rounded_or_refused(tmp_path):
    paths = members(tmp_path, {**MAP, "t": ("lat lon", np.ones((3, 4), "i1"))})
    assert read(analyse(paths, [2.6, -2.6])[0])[0].tolist() == [3, -3, 3, -3]
    with pytest.raises(RunError, match=r"int8 cannot hold.*forecast\.variables\.t"):
        analyse(paths, 200)


def test_unsigned_bytes(tmp_path):
    variable = ("lat lon", np.ones((3, 4), "i1"), {"_Unsigned": "true"})
    paths = members(tmp_path, {**MAP, "t": variable}, format="NETCDF3_CLASSIC")
    assert (read(analyse(paths, 200)[0]) == 200).all()


def swap_on_writing(monkeypatch):
    """Turn the library's handling of byte order round: NetCDF 4.9 has it wrong, 4.10.1 right."""
    put = writer._put_exactly
    monkeypatch.setattr(writer, "_put_exactly", lambda v, codes, at: put(v, codes.byteswap(), at))


@pytest.mark.filterwarnings("ignore:endian")
@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("dtype", [">f4", ">f8", ">i2"])
def test_big_endian(tmp_path, monkeypatch, dtype, swapped):
    if swapped:
        swap_on_writing(monkeypatch)
    variable = ("lat lon", np.full((3, 4), 3, dtype), {}, {"endian": "big"})
    parameter = ("", np.array(3, dtype), {}, {"endian": "big"})
    paths = members(tmp_path, {**MAP, "t": variable, "p": parameter})
    assert (gather(detect(paths)) == 3).all()
    assert read(analyse(paths, [np.nan, 2], max_bytes=32)[0]).tolist() == [[3, 2, 3, 2]] * 3
    assert read(analyse(paths, 2, "p")[0], "p") == 2


@pytest.mark.filterwarnings("ignore:endian")
def test_big_endian_and_quantised_is_right_or_refused(tmp_path, monkeypatch):
    options = {"endian": "big", "significant_digits": 9, "quantize_mode": "BitRound"}
    paths = members(tmp_path, {**MAP, "t": ("lat lon", np.ones((3, 4), ">f4"), {}, options)})
    if not netCDF4.__netcdf4libversion__.startswith("4.9."):
        assert (read(analyse(paths, 2.5)[0]) == 2.5).all()
        swap_on_writing(monkeypatch)
    with pytest.raises(RunError, match=r"mem0.nc.*big-endian and quantised"):
        analyse(paths, 2.5)


@pytest.mark.parametrize(("dtype", "step"), [("f4", 1e-6), ("i2", 1)])
def test_the_analysis_never_lands_on_the_fill_value(tmp_path, dtype, step):
    variable = ("lat lon", np.ones((3, 4), dtype), {"_FillValue": 5})
    target, _ = analyse(members(tmp_path, {**MAP, "t": variable}), 5)
    assert (np.abs(read(target) - 5) <= step).all()


def test_a_valid_range_bounds_the_analysis(tmp_path):
    variable = ("lat lon", np.ones((3, 4)), {"valid_range": [0.0, 9.0]})
    paths = members(tmp_path, {**MAP, "t": variable})
    assert detect(paths, {"t": {"min": -1, "max": 5}}).fields["t"].bounds == (0, 5)
    with pytest.raises(ConfigError, match="valid range"):
        detect(paths, {"t": {"min": 10}})


def test_least_significant_digit_does_not_round_the_analysis(tmp_path):
    variable = ("lat lon", np.full((3, 4), -99.9), {"least_significant_digit": 1})
    target, _ = analyse(members(tmp_path, {**MAP, "t": variable}), [1.2345, np.nan])
    assert read(target)[0].tolist() == [1.2345, -99.9] * 2


def test_quantised_output_does_not_depend_on_the_memory_cap(tmp_path):
    variable = ("lat lon", np.ones((3, 4), "f4"), {}, {"significant_digits": 3})
    paths = members(tmp_path, {**MAP, "t": variable})
    small, large = (read(analyse(paths, noise(12), max_bytes=size)[0]) for size in (4, 1000))
    np.testing.assert_array_equal(small, large)
    np.testing.assert_allclose(small.ravel(), noise(12), rtol=1e-3)


def test_a_scalar_parameter(tmp_path):
    assert read(analyse(members(tmp_path, {"t": ("", 1.0)}), 2.5)[0]) == 2.5


def test_an_infinite_analysis_and_a_failing_copy_are_run_errors(tmp_path):
    paths = members(tmp_path, {**MAP, "t": ("lat lon", noise(3, 4))})
    with pytest.raises(RunError, match="infinite"):
        analyse(paths, np.inf)
    with pytest.raises(RunError, match="writing failed"):
        write_analysis(detect(paths).files[0], paths[1] / "a.nc", [], None, "", 8)


def test_threads_write_compressed_files_at_once(tmp_path):
    paths = [
        write(tmp_path / f"{k}.nc", {**MAP, "t": ("lat lon", noise(3, 4), {}, {"zlib": True})})
        for k in range(12)
    ]
    ensemble, values = detect(paths), noise(12, 1, 12)

    def one(file):
        target = tmp_path / "out" / file.name
        write_analysis(file, target, [ensemble.fields["t"].stored], lambda _, b: values[b], "", 32)
        return target

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(gather(detect(list(pool.map(one, ensemble.files)))), values)
