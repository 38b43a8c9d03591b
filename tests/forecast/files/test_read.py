import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from enkf_cli.config.forecast import ForecastConfig
from enkf_cli.forecast.detection.ensemble import open_ensemble
from enkf_cli.forecast.files.read import read_blocks
from enkf_cli.forecast.files.write import write_analysis
from enkf_cli.netcdf import LOCK, InMemory, decode, reading
from enkf_cli.support.errors import DataError
from tests.forecast.synthetic import DEPTH, MAP, detect, gather, members, noise, write

DIMS = ["member", "ncat", "depth", "lat", "lon"]
VALUES = noise(3, 2, 2, 3, 4)


@pytest.mark.parametrize("order", list(itertools.permutations(range(5)))[::11])
@pytest.mark.parametrize("max_bytes", [8, 100, 10**6])
def test_dimensions_in_any_order_read_alike_and_are_written_in_their_own(
    tmp_path, order, max_bytes
):
    dims = " ".join(DIMS[axis] for axis in order)
    variables = {**MAP, "depth": DEPTH, "t": (dims, VALUES.transpose(order))}
    # Blocks of one value open the file hundreds of times, which is quicker in NetCDF-3.
    kind = "NETCDF3_CLASSIC" if max_bytes == 8 else "NETCDF4"
    path = write(tmp_path / "a.nc", variables, format=kind)
    ensemble = detect([path])
    values = gather(ensemble, max_bytes=max_bytes)
    np.testing.assert_array_equal(values, VALUES.reshape(3, 4, 12))
    file, stored, out = ensemble.files[0], ensemble.fields["t"].stored, tmp_path / "b.nc"
    assert all(part.nbytes <= max_bytes for _, part in read_blocks(file, stored, max_bytes))
    write_analysis(file, out, [stored], lambda _, block: values[block] + 1, "line", max_bytes)
    with reading(out) as written:
        np.testing.assert_array_equal(decode(written["t"]), VALUES.transpose(order) + 1)


def test_blocks_end_on_compressed_chunks(tmp_path):
    options = {"zlib": True, "chunksizes": (2, 2, 2, 4)}
    variable = ("member depth lat lon", VALUES[:, 0], {}, options)
    ensemble = detect([write(tmp_path / "a.nc", {**MAP, "depth": DEPTH, "t": variable})])
    blocks = [block for block, _ in read_blocks(ensemble.files[0], ensemble.fields["t"].stored, 8)]
    assert blocks == [
        (held, slice(0, 2), columns)
        for held in (slice(0, 2), slice(2, 3))
        for columns in (slice(0, 8), slice(8, 12))
    ]
    np.testing.assert_array_equal(gather(ensemble, max_bytes=8), VALUES[:, 0].reshape(3, 2, 12))


def test_the_lock_is_free_between_blocks(tmp_path):
    ensemble = detect(members(tmp_path, {**MAP, "t": ("lat lon", noise(3, 4))}))

    def is_free():
        taken = LOCK.acquire(blocking=False)
        return taken and LOCK.release() is None

    with ThreadPoolExecutor(1) as other:
        blocks = read_blocks(ensemble.files[0], ensemble.fields["t"].stored, 32)
        assert [other.submit(is_free).result() for _ in blocks] == [True] * 3


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_members_in_memory(tmp_path, format):
    paths = members(tmp_path, lambda k: {**MAP, "t": ("lat lon", VALUES[k, 0, 0])}, format=format)
    sources = [InMemory(path.name, path.read_bytes()) for path in paths]
    ensemble = open_ensemble(ForecastConfig(files="unused"), None, sources)
    assert [str(file.name) for file in ensemble.files] == ["mem0.nc", "mem1.nc"]
    np.testing.assert_array_equal(gather(ensemble), VALUES[:2, 0, 0].reshape(2, 1, 12))


def test_a_mask_travels_with_the_layout(tmp_path):
    wet = noise(2, 3, 4) > 0
    variables = {"depth": DEPTH, "tmask": ("depth lat lon", wet.astype("i1"))}
    ensemble = detect(members(tmp_path, {**MAP, **variables, "t": (" ".join(DIMS[1:]), VALUES[0])}))
    stored = pickle.loads(pickle.dumps(ensemble.fields["t"].stored))
    expected = np.where(wet, VALUES[0], np.nan).reshape(1, 4, 12)
    for block, part in read_blocks(ensemble.files[0], stored, 24):
        np.testing.assert_array_equal(part, expected[block])


def test_members_may_differ_in_packing_and_type(tmp_path):
    forms = [
        (np.full((3, 4), 1.5, "f4"), {}),
        (np.full((3, 4), 3, "i2"), {"scale_factor": 0.5}),
        (np.full((3, 4), 2, "i2"), {"scale_factor": 0.25, "add_offset": 1.0}),
    ]
    values = gather(detect(members(tmp_path, lambda k: {**MAP, "t": ("lat lon", *forms[k])}, 3)))
    assert values.dtype == np.float64
    assert (values == 1.5).all()


def test_a_file_replaced_during_the_run_is_an_error(tmp_path):
    paths = members(tmp_path, {**MAP, "t": ("lat lon", noise(3, 4))})
    ensemble = detect(paths)
    write(paths[1], {"t": ("lat lon", noise(2, 4))})
    with pytest.raises(DataError, match=r"mem1\.nc.*changed"):
        gather(ensemble)


@pytest.mark.parametrize("dims", ["depth lat lon", "lon lat depth"])
@pytest.mark.parametrize("max_bytes", [8, 40, 1 << 20])
def test_some_columns_are_read_with_no_more_than_their_lines(tmp_path, dims, max_bytes):
    values = noise(*({"depth": 2, "lat": 3, "lon": 4}[dim] for dim in dims.split()))
    ensemble = detect(members(tmp_path, {**MAP, "depth": DEPTH, "t": (dims, values)}))
    whole, stored = gather(ensemble), ensemble.fields["t"].stored
    visits = np.zeros(whole.shape, int)
    for block, part in read_blocks(ensemble.files[0], stored, max_bytes, columns=slice(5, 7)):
        np.testing.assert_array_equal(part, whole[block])
        visits[block] += 1
    assert visits[0].tolist() == [[0] * 4 + [1] * 4 + [0] * 4] * 2
