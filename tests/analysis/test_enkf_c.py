"""The analyses of EnKF-C v2.47.3, through the command line. It works partly in single precision."""

import numpy as np
import pytest
import xarray as xr
import yaml

from tests.analysis.cases import enkf
from tests.conftest import ROOT

CASES = {
    "enoi": {"filter.name": "enoi"},
    "enoi-kfactor": {"filter.name": "enoi", "moderate": 1.5, "variance_factor": 2},
    "denkf-kfactor": {"filter.name": "denkf", "moderate": 1.5},
    "etkf-capped": {"inflation.posterior": 1.1, "inflation.cap": 0.5},
    "hybrid-etkf": {"static.weight": 0.25},
    "hybrid-denkf": {"filter.name": "denkf", "static.weight": 0.25},
    "hybrid-all": {
        "filter.name": "denkf",
        "static.weight": 0.5,
        "moderate": 2,
        "variance_factor": 2,
        "inflation.posterior": 1.1,
        "inflation.cap": 1,
        "inflation.rtpp": 0.2,
    },
}
OF_SOURCE = {"moderate": "observations.0.qc.", "variance_factor": "observations.0."}


@pytest.mark.parametrize("case", CASES)
def test_the_analysis_is_that_of_enkf_c(case, tmp_path):
    folder = ROOT.parent / "shared" / "references" / "enkf-c"
    if not folder.is_dir():
        pytest.skip(f"EnKF-C's analyses are not in {folder}")
    forecast = "background.nc" if case.startswith("enoi") else "dynamic.nc"
    config = {
        "forecast": {"files": str(folder / forecast)},
        "observations": [{"files": str(folder / "obs.nc"), "observes": "temp"}],
        "localization": {"horizontal": "250 km", "taper": "gaspari_cohn_squared"},
        "output": {"directory": "out", "html": False},
    }
    if case.startswith(("enoi", "hybrid")):
        config["static"] = {"files": str(folder / "static.nc")}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    keys = [f"--set={OF_SOURCE.get(key, '')}{key}={value}" for key, value in CASES[case].items()]
    result = enkf("analyze", tmp_path / "config.yaml", *keys)
    assert result.exit_code == 0, result.stderr
    ours = xr.load_dataset(tmp_path / "out" / "analysis" / forecast).temp
    theirs = xr.load_dataset(folder / f"analysis-{case}.nc").temp
    print(case, float(np.abs(ours - theirs).max()))
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=3e-4)
