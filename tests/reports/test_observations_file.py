import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr

from enkf_cli.observations.table import Status
from enkf_cli.reports.observations_file import write_observations
from tests.reports import cases


def written(folder, observed, members=False, **options):
    forecast = cases.ensemble(folder, [cases.field("temp", None)], **options)
    write_observations(folder / "observations.nc", observed, forecast, members, {})
    return xr.load_dataset(folder / "observations.nc")


def test_sources_follow_each_other_in_their_own_units(tmp_path):
    first = cases.source("sst", 3)
    second = cases.source("Größe 海", 4, units="m", z=np.arange(4.0), z_kind="depth", z_units="m")
    second.status[1] = Status.MERGED
    second.merged_into = np.array([-1, 0, -1, -1])
    second.perturbations = np.ones((4, cases.MEMBERS))
    file = written(tmp_path, [first, cases.source("empty", 0), second], members=True)
    assert file.source.values.tolist() == ["sst"] * 3 + ["Größe 海"] * 4
    assert file.value_units.values.tolist() == ["K"] * 3 + ["m"] * 4
    assert "units" not in file.value.attrs
    assert file.status.flag_meanings.split()[file.status.values[4]] == "merged"
    assert file.merged_into[4] == 3
    assert file.merged_into.count() == 1
    assert (file.z.units, file.z_kind.values[-1]) == ("m", "depth")
    assert file.perturbations.count() == 4 * cases.MEMBERS
    chosen = file.isel(obs=file.source == "Größe 海")
    np.testing.assert_array_equal(chosen.lon, second.table.x)
    np.testing.assert_array_equal(chosen.analysis_members, second.analysis)
    np.testing.assert_allclose(chosen.forecast_spread, second.forecast.std(axis=1, ddof=1))
    np.testing.assert_allclose(chosen.analysis_mean, second.analysis.mean(axis=1))


@pytest.mark.parametrize("sources", [0, 1])
def test_no_observations(tmp_path, sources):
    file = written(tmp_path, [cases.source(count=0)] * sources, members=True)
    assert file.value.shape == file.source.shape == (0,)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_times_open_whatever_the_input_held(tmp_path, calendar):
    timed = cases.source("timed", 3, time=np.array([86400.0, np.nan, 1e30]))
    file = written(tmp_path, [timed, cases.source("timeless", 1)], calendar=calendar)
    assert str(file.time.values[0]).startswith("1970-01-02")
    assert str(file.time.values[3]).startswith("2026-01-15")
    assert file.value.units == "K"
    assert "forecast_members" not in file


def test_units_that_cf_lacks_are_respelled(tmp_path):
    value = written(tmp_path, [cases.source(units="PSU")]).value
    assert (value.units, value.original_units) == ("1e-3", "PSU")


@pytest.mark.skipif(not shutil.which("cdo"), reason="CDO is not installed")
def test_cdo_reads_observations_with_times_and_depths(tmp_path):
    source = cases.source(count=3, time=np.arange(3.0), z=np.arange(3.0), z_units="m")
    written(tmp_path, [source], members=True)
    command = ["cdo", "-s", "outputf,%.17g", "-selname,value", tmp_path / "observations.nc"]
    printed = subprocess.run(command, capture_output=True, check=True).stdout
    np.testing.assert_array_equal([float(word) for word in printed.split()], source.table.value)
