"""Additive inflation in `analyze` and `cycle`."""

import numpy as np
import pytest
import xarray as xr

from tests.analysis.cases import Case, enkf, ocean, scattered
from tests.analysis.test_same_bits import on_loopback
from tests.cycling.case import Case as Job

ADDITIVE = "inflation.additive.temp={std: 0.3, length: 3000 km, vertical: 50 m}"


@pytest.fixture
def case(tmp_path):
    forecast = ocean()
    forecast.temp[:, 2:, 3, 4:7] = np.nan
    source = scattered(), {"observes": "temp"}
    return Case(tmp_path, forecast, source, time="2020-01-01", inflation={"rtps": 0.4})


@pytest.mark.parametrize("name", ["letkf", pytest.param("rhf", marks=pytest.mark.slow)])
def test_centred_noise_of_the_stated_size_is_added_last(case, name):
    plain, noisy = case.run(f"filter.name={name}"), case.run(f"filter.name={name}", ADDITIVE)
    noise, wet = (noisy - plain).temp, 0 * plain.temp[0]
    np.testing.assert_allclose(noise.mean("member"), wet, atol=1e-13)
    np.testing.assert_allclose(noise.std("member", ddof=1), wet + 0.3)
    xr.testing.assert_equal(noisy.salt, plain.salt)
    np.testing.assert_allclose(case.diagnostics.temp_spread, noisy.temp.std("member", ddof=1), 1e-6)
    assert case.report["variables"]["temp"]["clipped"] == 0


def test_the_noise_stays_within_bounds_and_keeps_the_mean(case):
    bounds = "forecast.variables={temp: {min: 14}}"
    plain, noisy = case.run(bounds).temp, case.run(bounds, ADDITIVE).temp
    assert (noisy.min(), noisy.equals(plain)) == (14, False)
    np.testing.assert_allclose(noisy.mean("member"), plain.mean("member"))


def test_fresh_noise_at_each_time_and_the_same_on_a_repeat(case):
    first = case.run(ADDITIVE, "compute.workers=1").temp
    xr.testing.assert_equal(
        case.run(ADDITIVE, "compute.workers=3", "compute.memory=20 kB").temp, first
    )
    for other in ("time=2020-01-01T06:00", "filter.seed=1"):
        assert abs(case.run(ADDITIVE, other).temp - first).min() > 0
    case.run(ADDITIVE, "time=null")
    assert "every run adds the same noise" in " ".join(case.report["warnings"])


@pytest.mark.slow
def test_the_same_bits_on_dask(case):
    first = case.run(ADDITIVE)
    with on_loopback(1) as cluster:
        scheduler = f"compute.scheduler={cluster.scheduler_address}"
        xr.testing.assert_equal(case.run(ADDITIVE, scheduler), first)


def test_a_job_gets_fresh_noise_in_each_cycle_and_repeats_its_bits(tmp_path):
    job = Job(tmp_path, cycles=2, model=False)

    def analyses(*options):
        result = enkf("cycle", job.path, "--set", "filter.name=letkf", *options)
        assert result.exit_code == 0, result.stderr
        paths = (min((job.out(cycle) / "analysis").iterdir()) for cycle in range(2))
        return np.array([xr.load_dataset(path).u.values for path in paths])

    redo = "--redo-from", job.time(0), "--set", "inflation.additive.u={std: 0.1, length: 3}"
    plain, noisy = analyses(), analyses(*redo)
    assert np.abs(np.diff(noisy - plain, axis=0)).min() > 0
    np.testing.assert_array_equal(analyses(*redo), noisy)


def test_mistakes(case):
    assert "additive.heat.std: heat is not analysed" in case.fails(
        2, ADDITIVE.replace("temp", "heat")
    )
    assert "additive.temp.length" in case.fails(2, "inflation.additive.temp.std=1")
