"""The reports of a real run agree with each other and with the files that it wrote."""

import json

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

from enkf_cli.cli.main import main
from tests.conftest import ROOT
from tests.reports.cases import Page

NAME = "surface_temperature"


def members(folder):
    return np.array([xr.load_dataset(path)[NAME] for path in sorted(folder.glob("*.nc"))], float)


@pytest.mark.slow
def test_the_reports_of_the_sample(tmp_path):
    config = str(ROOT / "configs" / "letkf.yaml")
    settings = ["--set", f"output.directory={tmp_path}", "--set", "output.html=false"]
    assert CliRunner().invoke(main, ["analyze", config, *settings]).exit_code == 0
    assert CliRunner().invoke(main, ["report", str(tmp_path)]).exit_code == 0

    before, after = members(ROOT / "sample_data" / "ensemble"), members(tmp_path / "analysis")
    diagnostics = xr.load_dataset(tmp_path / "diagnostics.nc")
    for suffix, expected in {
        "mean": after.mean(axis=0),
        "spread": after.std(axis=0, ddof=1),
        "increment": after.mean(axis=0) - before.mean(axis=0),
        "forecast_spread": before.std(axis=0, ddof=1),
    }.items():
        np.testing.assert_allclose(diagnostics[f"{NAME}_{suffix}"], expected, rtol=0, atol=1e-4)

    report = json.loads((tmp_path / "report.json").read_text())
    observations = xr.load_dataset(tmp_path / "observations.nc")
    used = observations.isel(obs=(observations.source == "stations") & (observations.status == 0))
    rmse = float(np.sqrt(((used.value - used.analysis_mean) ** 2).mean()))
    assert report["observations"]["stations"]["analysis"]["rmse"] == pytest.approx(rmse)
    assert report["verdict"]["outcome"] == "improved"
    assert report["verdict"]["text"] in Page((tmp_path / "report.html").read_bytes()).text
