"""A Dask-backed dataset gives a lazy analysis, with the bits of the one in memory."""

import tracemalloc
from collections import Counter

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import enkf_cli
from enkf_cli.engine.lazy import boxes
from tests.analysis.cases import Case, described, ocean, scattered
from tests.analysis.test_same_bits import on_loopback

CHUNKS = {
    "whole": {},
    "members": {"member": 1},
    "tiles": {"lat": 3, "lon": 5},
    "every": {"member": 4, "depth": 3, "lat": (2, 5), "lon": 7},
}
LOCAL = {"horizontal": "4000 km"}
METHODS = {
    "global": {"localization": {}, "filter": {"name": "enkf"}},
    "vertical": {"localization": LOCAL | {"vertical": "60 m"}, "inflation": {"rtpp": 0.5}},
    "stride": {"compute": {"stride": 2}},
    "serial": {"filter": {"name": "ensrf"}},
    "noise": {"inflation": {"additive": {"temp": {"std": 0.2, "length": "3000 km"}}}},
    "stated": {"static": {"variables": {"temp": {"std": 1, "length": "2000 km"}}}},
}


@pytest.fixture(autouse=True)
def on_threads():
    with dask.config.set(num_workers=2):
        yield


def coast():
    """Land that a mask marks and that holds a number, cells that a member lacks, and a bound."""
    forecast = ocean(dtype="f4")
    forecast["wet"] = ("lat", "lon"), np.ones((7, 12), "i1")
    forecast.wet[2:4, 3:7] = 0
    forecast.temp[:, :, 2:4, 3:7] = -7
    forecast.salt[2, 0, 1, 1] = np.nan
    forecast["salt"] = forecast.salt.transpose("lon", "member", "lat", "depth")
    return forecast


def run(forecast, sections=(), **others):
    variables = {"temp": {"mask": "wet", "max": 16.5}, "salt": {}, "ssh": {}, "drag": {}}
    config = {
        "forecast": {"variables": variables},
        "observations": [{"observes": "temp"}, {"name": "sum", "operator": "salt + ssh**2"}],
        "localization": LOCAL,
        "inflation": {"prior": 1.05, "rtps": 0.4},
        **dict(sections),
    }
    return enkf_cli.assimilate(forecast, [scattered(), scattered(2, 20, 36)], config, **others)


def assert_close(one, other):
    """Sums over the grid depend on their order."""
    if isinstance(one, dict):
        assert one.keys() == other.keys()
        for key in one:
            assert_close(one[key], other[key])
    else:
        assert one == other or one == pytest.approx(other, rel=1e-12)


def assert_same(lazy, eager):
    assert lazy.ensemble.temp.chunks
    xr.testing.assert_identical(lazy.ensemble.compute(), eager.ensemble)
    for name, departures in eager.observations.items():
        xr.testing.assert_identical(lazy.observations[name], departures)
    for part in "observations", "verdict", "warnings":
        assert lazy.report[part] == eager.report[part]
    for part in "variables", "verification":
        assert_close(lazy.report[part], eager.report[part])


@pytest.mark.slow
@pytest.mark.parametrize("chunks", CHUNKS)
@pytest.mark.parametrize("memory", [None, "30 kB"])
def test_any_chunks_give_the_bits_of_memory(chunks, memory):
    truth, compute = ocean(5, dtype="f4").isel(member=0), {"memory": memory, "workers": 2}
    eager = run(coast(), truth=truth)
    lazy = run(coast().chunk(CHUNKS[chunks]), {"compute": compute}, truth=truth.chunk(lon=4))
    assert_same(lazy, eager)
    assert (eager.ensemble.temp[:, :, 2:4, 3:7] == -7).all()
    assert eager.report["variables"]["temp"]["clipped"] > 0
    assert memory or lazy.ensemble.temp.chunks == coast().chunk(CHUNKS[chunks]).temp.chunks


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method(method):
    assert_same(run(coast().chunk(CHUNKS["tiles"]), METHODS[method]), run(coast(), METHODS[method]))


@pytest.mark.slow
def test_a_static_ensemble_with_chunks_of_its_own():
    states, section = ocean(5, 9, "f4"), {"static": {"weight": 0.5}}
    eager = run(coast(), section, static=states)
    assert_same(run(coast().chunk(lon=5), section, static=states.chunk(member=2, lat=4)), eager)
    xr.testing.assert_equal(run(coast(), section, static=states.chunk()).ensemble, eager.ensemble)


@pytest.mark.slow
def test_two_cycles_of_adaptive_inflation():
    section = {"inflation": {"adaptive": True}}
    eager, lazy = run(coast(), section), run(coast().chunk(CHUNKS["tiles"]), section)
    eager, lazy = (run(r.ensemble, section, inflation=r.inflation) for r in (eager, lazy))
    xr.testing.assert_identical(lazy.inflation, eager.inflation)
    assert_same(lazy, eager)


@pytest.mark.parametrize("smooth", [False, True])
def test_records_and_observations_between_them(smooth):
    days = np.array(["2026-01-01", "2026-01-02", "2026-01-03"], "M8[ns]")
    times = xr.DataArray(days, dims="time", name="time")
    forecast = xr.concat([ocean(n, dtype="f4")[["temp"]] for n in range(3)], times)
    observations = scattered().assign(time=("obs", days[0] + np.arange(40).astype("m8[h]")))
    config = {
        "time": "2026-01-02",
        "forecast": {"smooth": smooth},
        "observations": [{"observes": "temp", "asynchronous": True}],
        "localization": LOCAL,
    }
    eager = enkf_cli.assimilate(forecast, observations, config)
    lazy = enkf_cli.assimilate(forecast.chunk(time=2, lat=4), observations, config)
    assert_same(lazy, eager)
    assert lazy.ensemble.temp.chunksizes["time"] == (2, 1)
    assert eager.ensemble.temp[0].equals(forecast.temp[0]) is not smooth


def test_a_chunk_is_updated_on_demand_once_and_with_the_observations_near_it(monkeypatch):
    seen, update = Counter(), boxes.update_band

    def counted(store, bounds, columns, sites, analyser, *others):
        seen[tuple(sites.points[0]), len(analyser.prepared[0])] += 1
        return update(store, bounds, columns, sites, analyser, *others)

    monkeypatch.setattr(boxes, "update_band", counted)
    config = {
        "forecast": {"variables": ["temp", "salt"]},
        "observations": [{"observes": "temp"}],
        "localization": {"horizontal": "1500 km"},
    }
    result = enkf_cli.assimilate(ocean().chunk(member=2, lon=3), scattered(count=200), config)
    assert result.inflation is None
    assert "Analysis" in repr(result)
    assert not seen
    result.ensemble.temp[..., 4].compute()
    assert seen.total() == 1
    seen.clear()
    result.ensemble.compute()
    assert list(seen.values()) == [1] * 4
    assert all(0 < count < 130 for _, count in seen)
    assert result.report["observations"]["temp"]["assimilated"] == 200
    assert result.observations["temp"].analysis_mean.notnull().all()
    assert list(seen.values()) == [2] * 4


def test_a_failure_comes_with_the_chunk_and_a_blown_up_member_at_the_call():
    forecast, config = ocean(dtype="f4"), {"observations": [{"observes": "temp"}]}
    huge = scattered().assign(value=lambda d: d.value * 1e27)
    wide, both = forecast.assign(salt=forecast.salt * 1e20), {"variables": ["temp", "salt"]}
    result = enkf_cli.assimilate(wide.chunk(), huge, config | {"forecast": both})
    with pytest.raises(enkf_cli.RunError, match="not finite"):
        result.ensemble.compute()
    forecast.temp[3] = np.nan
    with pytest.raises(enkf_cli.DataError, match=r"member 4.*every value of temp is missing"):
        enkf_cli.assimilate(forecast.chunk(member=1), scattered(), config)


def test_land_that_no_mask_marks_is_told_at_the_call(caplog):
    forecast = ocean(dtype="f4")
    forecast.temp[:, 2:, 2:5, 3:7] = 0
    enkf_cli.assimilate(
        forecast.chunk(lon=5), scattered(), {"observations": [{"observes": "temp"}]}
    )
    assert "exactly 0 in all members over a block of 12 cells" in caplog.text


@pytest.mark.slow
def test_from_files_to_zarr_with_the_bits_of_the_command(tmp_path):
    packed = {"temp": {"dtype": "i2", "scale_factor": 0.001, "_FillValue": -32768}}
    source = scattered(around=40), {"observes": "temp"}
    case = Case(tmp_path, ocean(dtype="f4")[["temp", "salt"]], source, encoding=packed)
    files = [tmp_path / f"mem{n}.nc" for n in range(1, 7)]
    config = {
        "forecast": {"variables": ["temp", "salt"]},
        "observations": [source[1]],
        "compute": {"memory": "30 kB", "workers": 2},
    }
    expected, joining = case.run(), {"combine": "nested", "concat_dim": "member"}
    with xr.open_mfdataset(files, data_vars="all", **joining) as forecast:
        for n, given in enumerate([forecast, forecast.compute()]):
            result = enkf_cli.assimilate(given, source[0], config)
            result.ensemble.to_zarr(tmp_path / f"{n}.zarr", zarr_format=2)
            written = xr.load_dataset(tmp_path / f"{n}.zarr")
            assert_array_equal(written.salt, expected.salt)
            assert written.temp.max() > 33  # beyond the forecast's packing
            assert_array_equal(written.temp, result.ensemble.temp)


@pytest.mark.slow
def test_on_a_cluster_and_from_its_memory():
    eager, small = run(coast()), {"compute": {"memory": "30 kB", "workers": 2}}
    with on_loopback(2, processes=False) as cluster, cluster.get_client():
        assert_same(run(coast().chunk(member=2).persist(), small), eager)


def test_a_dataset_in_memory_is_copied_once():
    values = np.random.default_rng(0).normal(15, 1, (40, 4, 100, 200))
    axes = {"depth": [5.0, 20, 50, 100], "lat": np.linspace(-60, 60, 100), "lon": np.arange(200.0)}
    forecast = described(xr.Dataset({"temp": (("member", *axes), values)}, axes))
    config = {"observations": [{"observes": "temp"}], "compute": {"workers": 1, "memory": "50 MB"}}
    enkf_cli.assimilate(ocean(), scattered(), config)
    tracemalloc.start()
    try:
        enkf_cli.assimilate(forecast, scattered(), config)
        assert tracemalloc.get_traced_memory()[1] < 1.6 * values.nbytes
    finally:
        tracemalloc.stop()
