"""A program written against an earlier release keeps working."""

import pytest
import xarray as xr
import yaml

import enkf_cli
from enkf_cli.output.lock import locked
from tests.analysis.cases import enkf
from tests.conftest import ROOT
from tests.releases.interface import statements
from tests.releases.stored import (
    CLOSE,
    EXPECTED,
    FIRST,
    assert_holds,
    assert_members,
    read_json,
    read_table,
    succeeds,
)


def test_its_commands_flags_config_keys_defaults_and_functions_are_all_there():
    assert not set((FIRST / "interface.txt").read_text().splitlines()) - statements()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["letkf", "denkf", "enkf", "ensrf", "pi"])
def test_its_sample_configs_give_its_results(job, name):
    (job / "sample_data").symlink_to(ROOT / "sample_data")
    succeeds("analyze", job / "configs" / f"{name}.yaml", "--set", "output.html=false")
    folder, expected = job / "out" / name, EXPECTED[name]
    assert_holds(read_json(folder / "report.json")["verification"], expected["verification"])
    assert_members(folder, "surface_temperature", expected["values"], step=1499)


def test_its_exit_statuses(job):
    def status(*settings):
        options = (part for each in settings for part in ("--set", each))
        return enkf("analyze", job / "analysis.yaml", *options).exit_code

    assert status("filter.name=none_such") == 2
    assert status("forecast.files=absent*.nc") == 3
    with locked(job / "analysed" / ".enkf" / "lock", job):
        assert status() == 75
    (job / "fault").touch()
    assert enkf("cycle", job / "cycle.yaml").exit_code == 4


def test_analyze_returns_its_report(job):
    stored = read_json(job / "analysed" / "report.json")
    assert_holds(enkf_cli.analyze(job / "analysis.yaml"), stored)


def test_assimilate_gives_its_analysis(job):
    def members(folder):
        paths = sorted(folder.glob("mem*.nc"))
        return xr.concat(map(xr.load_dataset, paths), "member", data_vars="all")

    def source(entry):
        rows = read_table(job / entry.pop("files"))
        return xr.Dataset(
            {key: ("obs", [row[key] or float("nan") for row in rows]) for key in rows[0]}
        )

    config = yaml.safe_load((job / "analysis.yaml").read_text())
    del config["forecast"]["files"], config["output"], config["verification"]
    sources = [source(entry) for entry in config["observations"]]
    truth = xr.load_dataset(job / "in" / "truth.nc")
    result = enkf_cli.assimilate(members(job / "in"), sources, config, truth=truth)
    xr.testing.assert_allclose(result.ensemble, members(job / "analysed" / "analysis"), **CLOSE)
    stored = read_json(job / "analysed" / "report.json")
    assert_holds(result.report["verification"], stored["verification"])
    columns = {"value", "error_std", "status", "forecast_mean", "forecast_spread"}
    assert columns | {"analysis_mean", "analysis_spread"} <= set(result.observations["floats"])
