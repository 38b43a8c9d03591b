"""Large variables in one piece go round the library, which stays the judge."""

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from enkf_cli.forecast.files.write import write_analysis
from enkf_cli.netcdf import contiguous
from tests.analysis.cases import Case, ocean, scattered
from tests.forecast.files.test_write import analyse, read
from tests.forecast.synthetic import MAP, detect, differences, gather, members, noise, write

pytestmark = pytest.mark.filterwarnings("ignore:endian")


@pytest.fixture(autouse=True)
def small_variables_too(monkeypatch):
    monkeypatch.setattr(contiguous, "_FEWEST_BYTES", 16)
    monkeypatch.setattr(contiguous, "_COPY_BYTES", 1000)


@settings(derandomize=True, deadline=None, database=None, max_examples=50)
@given(
    dtype=st.sampled_from(["<f4", ">f4", "<f8", ">i2"]),
    dims=st.permutations(["time", "lat", "lon"]),
    max_bytes=st.sampled_from([8, 40, 10**6]),
    format=st.sampled_from(["NETCDF4", "NETCDF4_CLASSIC"]),
)
def test_any_order_reads_and_writes_as_by_the_library(
    tmp_path_factory, dtype, dims, max_bytes, format
):
    forecast = (10 * noise(2, 3, 4)).astype(dtype)
    axes = [("time", "lat", "lon").index(dim) for dim in dims]
    options = {"endian": "big" if dtype[0] == ">" else "native"}
    variable = " ".join(dims), forecast.transpose(axes), {}, options
    paths = members(
        tmp_path_factory.mktemp("c"), {"t": variable, **MAP, "s": variable}, format=format
    )
    ensemble = detect(paths, record=1)
    order = [("lat", "lon").index(dim) for dim in ensemble.fields["t"].stored.column_dims]
    record = forecast[1].transpose(order)
    np.testing.assert_array_equal(gather(ensemble, "t", max_bytes)[0, 0], record.ravel())

    new = np.r_[[np.nan] * 5, 7, 8, np.nan, 1, 2, 3, 4]
    target, _ = analyse(paths, new, max_bytes=max_bytes, record=1)
    record[:] = np.where(np.isnan(new), record.ravel(), new).reshape(record.shape)
    np.testing.assert_array_equal(read(target), forecast.transpose(axes))
    assert differences(paths[0], target) == {("t", "values")}


def test_repacking_and_ranges_read_back_what_was_written(tmp_path):
    attrs = {"scale_factor": 0.01, "actual_range": [300.0, 300.0]}
    paths = members(
        tmp_path, {**MAP, "t": ("time lat lon", np.full((2, 3, 4), 30000, "i2"), attrs)}
    )
    target, _ = analyse(paths, [np.nan, 330], max_bytes=32, record=1)
    np.testing.assert_allclose(read(target)[:, 0], [[300] * 4, [300, 330] * 2], atol=0.006)
    with netCDF4.Dataset(target) as file:
        np.testing.assert_allclose(file["t"].actual_range, [300, 330], atol=0.006)


def test_a_run_has_the_bits_of_one_through_the_library(tmp_path, monkeypatch):
    forecast = ocean(dtype="f4")
    forecast.temp[:, 2:, 3] = np.nan
    encoding = {"temp": {"_FillValue": -99.0}, "salt": {"dtype": "f8"}}
    case = Case(tmp_path, forecast, (scattered(), {"observes": "temp"}), encoding=encoding)
    copies = []
    real = contiguous.NewContiguous.aim
    monkeypatch.setattr(contiguous.NewContiguous, "aim", lambda *a: copies.append(a) or real(*a))
    direct = case.run(), case.run("compute.memory=20 kB")
    assert len(copies) == 2 * 6 * 3
    monkeypatch.setattr(contiguous, "_FEWEST_BYTES", 2**30)
    for analysis in direct:
        xr.testing.assert_equal(analysis, case.run())


def history_of(path):
    with h5py.File(path) as file:
        attribute = file.attrs.get_id("history")
        return list(file.attrs), attribute.get_type(), attribute.shape, repr(file.attrs["history"])


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF4_CLASSIC"])
@pytest.mark.parametrize("others", [1, 12])  # From 9 on, HDF5 keeps attributes another way.
@pytest.mark.parametrize(
    "earlier",
    [None, "", "made", "made\n", b"caf\xe9\0", "caf\xe9", "x" * 70_000],
    ids=lambda earlier: repr(earlier)[:12],
)
def test_the_history_is_the_one_that_the_library_writes(
    tmp_path, monkeypatch, earlier, others, format
):
    attrs = {} if earlier is None else {"history": earlier}
    attrs |= {f"other{n}": n / 2 for n in range(others)}
    paths = members(tmp_path, {**MAP, "t": ("lat lon", noise(3, 4))}, attrs=attrs, format=format)
    quick = analyse(paths, [1.0])[0].rename(tmp_path / "quick.nc")
    monkeypatch.setattr(contiguous, "_FEWEST_BYTES", 2**30)
    assert history_of(quick) == history_of(analyse(paths, [1.0])[0])
    assert differences(paths[0], quick) == {("t", "values")}


def test_a_forecast_that_is_replaced_during_a_run_is_not_written_at_its_old_place(tmp_path):
    variables = {**MAP, "t": ("lat lon", noise(3, 4))}
    paths = members(tmp_path, variables)
    ensemble = detect(paths)
    values = gather(ensemble) + 1
    write(paths[0], {"before": ("n", noise(500)), **variables})
    file, stored, target = ensemble.files[0], ensemble.fields["t"].stored, tmp_path / "a.nc"
    write_analysis(file, target, [stored], lambda _, block: values[block], "new", 10**6)
    np.testing.assert_array_equal(read(target).ravel(), values[0, 0])
    assert differences(paths[0], target) == {("t", "values")}
