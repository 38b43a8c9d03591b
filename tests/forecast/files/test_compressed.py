"""Deflated variables go round the library, which stays the judge of what the files hold."""

import h5py
import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from enkf_cli.forecast.files.write import write_analysis
from enkf_cli.netcdf import chunks, codec
from enkf_cli.netcdf.compact import compact
from enkf_cli.support.errors import DataError
from tests.forecast.files.test_write import analyse, read
from tests.forecast.synthetic import (
    MAP,
    characters,
    contents,
    detect,
    differences,
    gather,
    members,
    noise,
    write,
)

WIDE = {
    "lon": ("lon", np.arange(90.0), {"units": "degrees_east"}),
    "lat": ("lat", np.arange(70.0), {"units": "degrees_north"}),
}
pytestmark = pytest.mark.filterwarnings("ignore:endian")


@pytest.fixture(autouse=True)
def small_chunks_too(monkeypatch):
    monkeypatch.setattr(chunks, "_FEWEST_BYTES", 1)


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    dtype=st.sampled_from(["<f4", ">f4", "<f8", ">f8", "<i2", "i1"]),
    chunk=st.tuples(st.integers(1, 4), st.integers(1, 3), st.integers(1, 4)),
    shuffle=st.booleans(),
    fletcher32=st.booleans(),
    max_bytes=st.sampled_from([8, 40, 10**6]),
    threads=st.sampled_from([1, 3]),
)
def test_any_chunks_read_and_write_as_by_the_library(
    tmp_path_factory, dtype, chunk, shuffle, fletcher32, max_bytes, threads
):
    folder, forecast = tmp_path_factory.mktemp("z"), (10 * noise(3, 3, 4)).astype(dtype)
    options = {"zlib": True, "chunksizes": chunk, "shuffle": shuffle, "fletcher32": fletcher32}
    options["endian"] = "big" if dtype[0] == ">" else "native"
    paths = members(folder, {**MAP, "t": ("time lat lon", forecast, {}, options)}, unlimited="time")
    ensemble = detect(paths, record=1)
    np.testing.assert_array_equal(gather(ensemble, "t", max_bytes)[0, 0], forecast[1].ravel())

    new = np.resize([7.0, np.nan, -3.0], (1, 1, 12))
    stored, target = ensemble.fields["t"].stored, folder / "a.nc"
    write_analysis(ensemble.files[0], target, [stored], lambda _, b: new[b], "", max_bytes, threads)
    forecast[1] = np.where(np.isnan(new), forecast[1].ravel(), new).reshape(3, 4)
    np.testing.assert_array_equal(read(target), forecast)
    assert differences(paths[0], target) == {("t", "values")}


def test_the_library_neither_inflates_nor_deflates(tmp_path, monkeypatch):
    paths = members(tmp_path, {**MAP, "t": ("lat lon", noise(3, 4), {}, {"zlib": True})})
    calls = []
    for name in ("_inflate", "_deflate"):
        real = getattr(codec, name)
        monkeypatch.setattr(codec, name, lambda *a, n=name, f=real: calls.append(n) or f(*a))
    gather(detect(paths))
    analyse(paths, 1.0)
    assert calls == ["_inflate", "_inflate", "_deflate"]


@pytest.mark.parametrize("fill", [0, 255, None])
@pytest.mark.parametrize("size", [1, 7, 2 * codec._WORDS + 3])
def test_fletcher32_is_hdf5s(tmp_path, size, fill):
    data = np.random.default_rng(0).integers(0, 256, size, "u1")
    data = data if fill is None else np.full(size, fill, "u1")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        dataset = file.create_dataset("a", data=data, chunks=(size,), fletcher32=True)
        assert codec._fletcher32(data) == dataset.id.read_direct_chunk((0,))[1][-4:]


def test_chunks_that_were_never_written_stay_missing_and_unallocated(tmp_path):
    paths = members(tmp_path, MAP)
    for path in paths:
        with netCDF4.Dataset(path, "a") as file:
            options = {"zlib": True, "chunksizes": (1, 4), "fill_value": -9.0}
            file.createVariable("t", "f4", ("lat", "lon"), **options)[1] = 2
    values = gather(detect(paths))[0]
    np.testing.assert_array_equal(values.reshape(3, 4)[:, 0], [np.nan, 2, np.nan])
    target, _ = analyse(paths, values + 1, max_bytes=16)
    np.testing.assert_array_equal(read(target)[:, 0], [np.nan, 3, np.nan])
    with h5py.File(target) as file:
        assert file["t"].id.get_num_chunks() == 1


@pytest.mark.parametrize("fletcher32", [False, True])
def test_a_damaged_chunk_is_refused(tmp_path, fletcher32):
    options = {"zlib": True, "fletcher32": fletcher32}
    paths = members(tmp_path, {**MAP, "t": ("lat lon", noise(3, 4), {}, options)})
    with h5py.File(paths[1]) as file:
        at = file["t"].id.get_chunk_info(0).byte_offset
    with paths[1].open("r+b") as stream:
        stream.seek(at + 20)
        stream.write(b"spoilt")
    with pytest.raises(DataError, match=r"mem1\.nc.*damaged"):
        gather(detect(paths))


def test_a_repacked_variable_with_records_in_one_chunk(tmp_path):
    raw = np.full((2, 3, 4), 30000, "i2")
    variable = (
        "time lat lon",
        raw,
        {"scale_factor": 0.01},
        {"zlib": True, "chunksizes": (2, 2, 3)},
    )
    target, _ = analyse(members(tmp_path, {**MAP, "t": variable}), [np.nan, 330], record=1)
    np.testing.assert_allclose(read(target)[:, 0], [[300] * 4, [300, 330] * 2], atol=0.006)


@pytest.mark.parametrize("compression", ["zlib", "zstd", "bzip2", "szip", "blosc_lz4"])
@pytest.mark.parametrize("chunk", [(70, 90), (35, 40)])
def test_an_analysis_is_about_as_large_as_its_forecast(tmp_path, compression, chunk):
    with netCDF4.Dataset(tmp_path / "probe.nc", "w") as file:
        if not getattr(file, f"has_{compression.split('_')[0]}_filter", lambda: True)():
            pytest.skip(f"this NetCDF library lacks {compression}")
    options = {"compression": compression, "complevel": 1, "chunksizes": chunk}
    fields = {
        name: ("lat lon", np.round(280 + noise(70, 90, seed=seed), 5).astype("f4"), {}, options)
        for seed, name in enumerate("tsq")
    }
    paths = members(tmp_path, {**WIDE, **fields})
    new = (280 + 1.3 * noise(70, 90, seed=5)).astype("f4")
    target, _ = analyse(paths, new.ravel())
    np.testing.assert_array_equal(read(target), new)
    assert differences(paths[0], target) == {("t", "values")}
    assert target.stat().st_size < 1.1 * paths[0].stat().st_size


def test_values_that_blosc_cannot_shrink_are_stored_plain(tmp_path):
    with netCDF4.Dataset(tmp_path / "probe.nc", "w") as file:
        if not file.has_blosc_filter():
            pytest.skip("this NetCDF library lacks Blosc")
    options = {"compression": "blosc_lz4", "blosc_shuffle": 0}
    paths = members(tmp_path, {**WIDE, "t": ("lat lon", np.ones((70, 90)), {}, options)})
    new = noise(70, 90)
    new[0, 0] = np.nan
    target, notes = analyse(paths, new.ravel())
    np.testing.assert_array_equal(read(target), np.nan_to_num(new, nan=1))
    assert "stored uncompressed" in notes[0][1]


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF4_CLASSIC"])
def test_closing_the_holes_changes_nothing_else(tmp_path, format):
    many = {f"z{k}": np.float32(k) for k in range(20, 0, -1)}  # more than a header holds
    variables = {
        "t": ("time lat lon", noise(2, 70, 90), many, {"zlib": True, "chunksizes": (2, 70, 90)}),
        **WIDE,
        "time": ("time", [0.0, 1.0], {"units": "days since 2000-01-01", "empty": ""}),
        "label": ("time chars", characters("one", "two")),
        "chars": ("lat", np.arange(70, dtype="i2"), {"_FillValue": np.int16(3)}),
        **{f"p{k}": ("", float(k), {"µ": "é"}) for k in range(12, 0, -1)},
    }
    if format == "NETCDF4":
        variables["a/b/s"] = ("lat lon", noise(70, 90), {"texts": ["x", "yz"]}, {"zlib": True})
        variables["names"] = ("time", np.array(["one", "two"]))
    path = write(tmp_path / "a.nc", variables, format=format, unlimited=["time"], attrs=many)
    with netCDF4.Dataset(path, "a") as file:
        file["t"][:] = 1
    before, size = contents(path), path.stat().st_size
    compact(path)
    assert list(contents(path).items()) == list(before.items())
    assert path.stat().st_size < size - 50_000
    with h5py.File(path) as file:
        assert [dim[0].name for dim in file["t"].dims] == ["/time", "/lat", "/lon"]
        assert "/t" in [
            file[reference].name for reference, _ in file["lon"].attrs["REFERENCE_LIST"]
        ]
    with netCDF4.Dataset(path, "a") as file:
        file["t"][2] = 5
    assert read(path)[:, 0, 0].tolist() == [1, 1, 5]


def test_a_file_with_types_of_its_own_is_not_rebuilt(tmp_path):
    path = write(tmp_path / "a.nc", MAP)
    with netCDF4.Dataset(path, "a") as file:
        file.createEnumType("u1", "cover", {"sea": 0, "ice": 1})
    before = path.read_bytes()
    compact(path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])
