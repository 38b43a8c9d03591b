import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import enkf_cli
from tests.analysis.cases import Case, ocean, scattered

SETTINGS = {"filter": {"name": "pi"}, "localization": {"horizontal": "5000 km", "vertical": "60 m"}}
CONFIG = {"observations": [{"name": "s0", "observes": "temp"}], **SETTINGS}


def test_memory_and_files_give_the_same_analysis(tmp_path):
    forecast, obs = ocean(dtype="f4"), scattered()
    forecast.temp[:, 3, 2, 2] = np.nan
    case = Case(tmp_path, forecast, (obs, {"observes": "temp"}), **SETTINGS)
    report, on_disk = enkf_cli.analyze(case.path), case.load()
    turned = forecast.transpose("lon", "depth", "member", "lat")
    before, config = turned.copy(deep=True), CONFIG | {"forecast": {"variables": list(forecast)}}
    result = enkf_cli.assimilate(turned, obs, config, truth=forecast.isel(member=0))
    xr.testing.assert_identical(turned, before)
    xr.testing.assert_equal(result.ensemble, on_disk.transpose("lon", "depth", "member", "lat"))
    assert result.ensemble.temp.attrs == {"units": "degC"}
    assert_array_equal(result.observations["s0"].analysis_mean, case.observations.analysis_mean)
    assert result.report["observations"] == report["observations"]
    assert result.report["verification"]["temp"]["forecast"]["rmse"] > 0.5


def test_only_the_record_at_the_analysis_time_changes():
    times = xr.DataArray(np.array(["2026-01-01", "2026-01-02"], "M8[ns]"), dims="time", name="time")
    forecast = xr.concat([ocean(0)[["temp"]], ocean(1)[["temp"]]], times)
    result = enkf_cli.assimilate(forecast, [scattered()], CONFIG | {"time": "2026-01-02"})
    alone = enkf_cli.assimilate(ocean(1), scattered(), CONFIG | {"time": "2026-01-02"})
    assert_array_equal(result.ensemble.temp[0], forecast.temp[0])
    assert_array_equal(result.ensemble.temp[1], alone.ensemble.temp)


def test_mistakes_raise_the_public_errors():
    with pytest.raises(enkf_cli.ConfigError, match="2 datasets"):
        enkf_cli.assimilate(ocean(), [scattered()] * 2, CONFIG)
    with pytest.raises(enkf_cli.ConfigError, match="filter"):
        enkf_cli.assimilate(ocean(), scattered(), CONFIG | {"filtre": {}})
    with pytest.raises(enkf_cli.DataError, match="astype"):
        enkf_cli.assimilate(ocean(dtype="i4"), scattered(), CONFIG)
