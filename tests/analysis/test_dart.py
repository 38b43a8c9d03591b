"""The command against analyses that DART made."""

import json
from pathlib import Path

import netCDF4
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal

from tests.analysis.cases import enkf
from tests.conftest import ROOT

FOLDERS = Path(__file__).parent / "dart", ROOT.parent / "shared" / "references" / "dart"
CASES = [
    "eakf",
    "infl2",
    "infl5",
    "infl2-limits",
    "infl5-limits",
    "infl5-fixedsd",
    "rhf-linear",
    "bnrh-unbounded",
    "bnrh-lower",
    "bnrh-lower-ties",
    "bnrh-lower-ties-infl5",
    "bnrh-unit",
    "bnrh-unit-ties",
    "sec",
    "sec-infl5",
]


def config_of(case, output):
    dart = json.loads((case / "settings.json").read_text())
    bounds = {"min": dart["lower"], "max": dart["upper"]}
    config = {
        "forecast": {
            "files": str(case / "prior.nc"),
            "periodic": {"x": 1},
            "variables": {"state": {k: v for k, v in bounds.items() if v is not None}},
        },
        "observations": [{"files": str(case / "obs_seq.out"), "observes": "state"}],
        "filter": {
            "name": "rhf" if dart["update"] == "bnrh" else "ensrf",
            "regression": "probit" if dart["probit"] else "linear",
        },
        "localization": {"horizontal": 2 * dart["cutoff"], "sampling_correction": dart["sec"]},
        "output": {"directory": str(output), "html": False},
    }
    if given := dart["inflation"]:
        adaptive = {
            "method": {2: "gaussian", 5: "inverse_gamma"}[given["flavour"]],
            "file": str(case / "prior.nc"),
            "damping": given["damping"],
            "limits": [given["lower"], given["upper"]],
            "sd_min": given["sd_lower"],
            "max_change": given["max_change"],
        }
        config["inflation"] = {"adaptive": adaptive}
    return config


def read(path, name):
    with netCDF4.Dataset(path) as dataset:
        return dataset[name][:].filled().squeeze()


@pytest.mark.parametrize("name", CASES)
def test_the_analysis_and_the_inflation_are_darts(name, tmp_path):
    case = next((folder / name for folder in FOLDERS if (folder / name).is_dir()), None)
    if case is None:
        pytest.skip(f"DART's case is not in {FOLDERS[1]}")
    config = config_of(case, tmp_path / "out")
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    result = enkf("analyze", tmp_path / "config.yaml")
    assert result.exit_code == 0, result.output
    tolerance = 3e-3 if name.startswith("sec") else 1e-10  # DART's table is a random sample.
    ours = read(tmp_path / "out/analysis/prior.nc", "state")
    theirs = read(case / "posterior.nc", "state")
    assert_allclose(ours, theirs, rtol=0, atol=tolerance)
    for bound in config["forecast"]["variables"]["state"].values():
        assert_array_equal(ours == bound, theirs == bound)
    if "inflation" in config:
        for own, dart in (("inflation", "priorinf_mean"), ("inflation_sd", "priorinf_sd")):
            ours = read(tmp_path / "out/inflation.nc", f"state_{own}")
            theirs = read(case / "posterior.nc", f"state_{dart}")
            assert_allclose(ours, theirs, rtol=0, atol=tolerance)
