"""A user's Python function as H."""

import numpy as np
import pytest
import xarray as xr
import yaml

from enkf_cli import assimilate
from tests.analysis.cases import Case, enkf, interpolated, ocean, scattered
from tests.analysis.test_same_bits import on_loopback
from tests.cycling import case as cycling
from tests.observations.operators.cases import analysed, hofx

CODE = """\
import numpy as np

def blend(temp, ssh, obs, factor=2):
    assert temp.dims == ("obs", "member") and temp.units == "degC"
    return (temp + factor * ssh + obs.y).T

def weighted(column):
    return (column * np.exp(-column.z / 50)).sum("depth")

def broken(temp):
    return temp.nothing

def flat(temp):
    return temp.mean("member")

def leaves(temp):
    raise SystemExit(0)

def misspelt(tmep):
    return tmep
"""
WEIGHTED = {"python": "h.py:weighted", "inputs": {"column": "2 * temp"}, "columns": "column"}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "h.py").write_text(CODE)
    return tmp_path


def test_a_function_gets_values_columns_and_positions(folder, monkeypatch):
    forecast, observations = ocean(), scattered()
    sources = [{"operator": {"python": "h.py:blend"}}, {"operator": WEIGHTED}]
    case = analysed(folder, forecast, observations, *sources)
    blended = interpolated(forecast.temp + 2 * forecast.ssh + forecast.lat, observations)
    np.testing.assert_allclose(hofx(case), blended, atol=1e-12)
    for stage, state in ("forecast", forecast), ("analysis", case.analysis):
        total = (2 * state.temp * np.exp(-state.depth / 50)).sum("depth")
        np.testing.assert_allclose(hofx(case, 1, stage), interpolated(total, observations))
    assert enkf("check", case.path).exit_code == 0
    assert enkf("compare", case.path).exit_code == 0
    monkeypatch.chdir(folder)
    result = assimilate(forecast, observations, {"observations": sources[:1]})
    np.testing.assert_allclose(result.observations["source_1"].forecast_mean, blended.mean(axis=1))


@pytest.mark.parametrize(
    ("python", "told"),
    [
        ("h.py:broken", "h.py, line 11: broken failed (AttributeError"),
        ("h.py:flat", "h.py:flat returned an array along obs;"),
        ("h.py:leaves", "leaves failed (SystemExit"),
        ("h.py:absent", "has no function absent"),
        ("none.py:blend", "no file"),
        ("h.py:misspelt", "misspelt"),
    ],
)
def test_errors_name_the_source_and_the_function(folder, python, told):
    case = Case(folder, ocean(), (scattered(), {"operator": {"python": python}, "name": "buoys"}))
    message = " ".join(case.fails(2).split())
    assert told in message
    assert "buoys" in message


@pytest.mark.slow
def test_dask_gives_the_same_bits(folder):
    sources = {"operator": WEIGHTED}, {"operator": "hypot(temp, ssh)"}
    case = analysed(folder, ocean(), scattered(), *sources)
    before = case.observations
    with on_loopback(1) as cluster:
        assert case.run(f"compute.scheduler={cluster.scheduler_address}").equals(case.analysis)
    assert case.observations.equals(before)


@pytest.mark.slow
def test_a_cycle_runs_a_function_as_it_runs_a_variable(tmp_path):
    plain, own = (cycling.Case(tmp_path / name, cycles=2, model=False) for name in "ab")
    (own.folder / "h.py").write_text("def same(u):\n    return u\n")
    config = yaml.safe_load(own.path.read_text())
    del config["observations"][0]["observes"], config["forecast"]["variables"]
    config["observations"][0]["operator"] = {"python": "h.py:same"}
    own.path.write_text(yaml.safe_dump(config))
    for case in plain, own, own:
        assert enkf("cycle", case.path).exit_code == 0
    one, other = (xr.load_dataset(case.out(1) / "diagnostics.nc") for case in (plain, own))
    assert one.equals(other)
