import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from numpy.testing import assert_allclose

from tests.analysis.cases import Case, enkf, points
from tests.conftest import ROOT

pytestmark = pytest.mark.slow


def report_of(config, out, *settings, stdin=None):
    options = [part for each in (f"output.directory={out}", *settings) for part in ("--set", each)]
    result = enkf("analyze", config, "--json", *options, stdin=stdin)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize("config", sorted(ROOT.glob("configs/*.yaml")), ids=lambda path: path.stem)
def test_each_filter_halves_the_error_on_the_sample(tmp_path, config):
    scores = report_of(config, tmp_path, "output.html=false")["verification"]["surface_temperature"]
    assert scores["analysis"]["rmse"] < scores["forecast"]["rmse"] / 2
    truth = xr.load_dataset(ROOT / "sample_data/truth.nc").surface_temperature.astype(float)
    members = [
        xr.load_dataset(path).surface_temperature.values for path in tmp_path.glob("analysis/*")
    ]
    squares = (truth - np.mean(members, axis=0, dtype=float)) ** 2
    rmse = np.sqrt(squares.weighted(np.cos(np.radians(truth.latitude))).mean())
    assert scores["analysis"]["rmse"] == pytest.approx(float(rmse), rel=1e-3)


def test_the_sample_is_what_its_script_makes(tmp_path):
    subprocess.run([sys.executable, ROOT / "sample_data/make_sample.py", tmp_path], check=True)
    made = sorted(tmp_path.rglob("*.nc"))
    assert len(made) == 14
    for path in made:
        kept = ROOT / "sample_data" / path.relative_to(tmp_path)
        xr.testing.assert_allclose(xr.load_dataset(path), xr.load_dataset(kept), rtol=1e-12)


def test_letkf_reproduces_the_pdaf_tutorial(tmp_path, shared_data):
    folder = shared_data / "pdaf"
    members = [np.loadtxt(folder / f"input/ens_{n}.txt") for n in range(1, 10)]
    forecast = xr.Dataset({"f": (("member", "y", "x"), members)}, {"x": range(36), "y": range(18)})
    grid = np.loadtxt(folder / "input/obs.txt")
    y, x = np.nonzero(grid > -999)
    obs = points(x=x, y=y, value=grid[y, x], error_std=0.5)
    expected = [np.loadtxt(folder / f"expected/ens_{n:02d}_ana.txt") for n in range(1, 10)]
    analysis = Case(tmp_path, forecast, (obs, {"observes": "f"})).run()
    assert_allclose(analysis.f, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", ["pi", "enkf", "ensrf", "letkf"])
def test_withheld_stations_in_washington_improve(tmp_path, shared_data, name):
    stations = pd.read_csv(shared_data / "observations/uwme_obs_2004012700.csv")
    withheld = stations.index % 5 == 0
    stations[withheld].to_csv(tmp_path / "withheld.csv", index=False)
    stations[~withheld].to_csv(tmp_path / "used.csv", index=False)
    source = {"observes": "t2m", "value": "observation", "error_std": 1.5}
    config = {
        "forecast": {"files": str(shared_data / "ensembles/uwme_ens.nc")},
        "observations": [
            {"name": "used", "files": str(tmp_path / "used.csv"), **source},
            {
                "name": "withheld",
                "files": str(tmp_path / "withheld.csv"),
                "assimilate": False,
                **source,
            },
        ],
        "filter": {"name": name},
        "localization": {"horizontal": "100 km"},
        "inflation": {"prior": 2.5},
        "output": {"html": False},
    }
    scores = report_of("-", tmp_path / "out", stdin=yaml.safe_dump(config))["observations"][
        "withheld"
    ]
    assert scores["analysis"]["rmse"] < 0.85 * scores["forecast"]["rmse"]
