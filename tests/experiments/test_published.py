"""Short versions of the results in docs/validation.md."""

from collections import Counter

import numpy as np
import pytest

from enkf_cli.config.experiment import ExperimentConfig, Setup
from enkf_cli.config.load import load
from enkf_cli.experiments.analyser import Analyser
from enkf_cli.experiments.models import make_model
from enkf_cli.experiments.run import experiment
from enkf_cli.experiments.twin import run_twin
from tests.conftest import ROOT

pytestmark = pytest.mark.slow


def summary(name, folder, **keys):
    loaded = load(str(ROOT / "configs" / "experiments" / name), [], ExperimentConfig)
    settings = {"output.directory": str(folder), "output.plots": False, "compute.workers": 1}
    settings |= {f"experiment.{key}": value for key, value in keys.items()}
    return experiment(loaded.changed(settings))["summary"]


def test_lorenz96_gives_the_figures_of_dappers_table(tmp_path):
    rows = summary("lorenz96.yaml", tmp_path, cycles=900, burn_in=100)
    rmse = {row["run"]: row["rmse"] for row in rows}
    assert rmse.pop("pi") <= 1.05 * rmse["enkf"]
    table = {"enkf": 0.22, "denkf": 0.18, "letkf": 0.22, "ensrf": 0.23}
    assert rmse == pytest.approx(table, abs=0.02)


def test_lorenz63_beats_its_observations(tmp_path):
    rows = summary("lorenz63.yaml", tmp_path, cycles=200, burn_in=20, seeds=[1])
    rmse = {row["run"]: row["rmse"] for row in rows}
    assert 0.4 < rmse["enkf 100"] < 0.8 and 0.4 < rmse["pi 100 inflated"] < 0.9


def test_the_experiment_of_the_pi_paper(tmp_path):
    keys = {"model.size": 8, "model.levels": 4, "model.correlation": 2.0}
    keys |= {"cycles": 60, "seeds": [1], "sweep.observations.count": [10, 60]}
    rows = summary("pi_paper.yaml", tmp_path, **keys)
    few, many = ({row["run"]: row["rmse"] for row in rows[first::2]} for first in (0, 1))
    for rmse in few, many:
        assert rmse["π (fast)"] == pytest.approx(rmse["classical EnKF"], rel=0.05)
        assert rmse["π (fast)"] == pytest.approx(rmse["π (Schur)"], rel=1e-8)
        assert rmse["ensemble-space EnKF"] == pytest.approx(rmse["classical EnKF"], rel=1e-8)
    assert all(many[run] < 0.8 * few[run] for run in few)


def test_the_tracer_gives_the_filter_lasting_work():
    model = {"name": "tracer", "size": 8, "levels": 2}
    result = run_twin(Setup(model=model, cycles=150, burn_in=100, members=30), seed=1).numbers
    assert 0.05 < result["rmse"] < 0.7 * result["forecast_rmse"] < result["climate_spread"]


@pytest.mark.parametrize("radii", [{}, {"horizontal": 2.1, "vertical": "1 levels"}])
def test_an_analysis_has_the_kalman_mean_of_the_observations_in_reach(radii):
    model = {"name": "tracer", "size": 6, "levels": 4, "correlation": 2.0}
    keys = {"localization": radii | {"taper": "boxcar"}, "inflation": {"prior": 1.2}}
    setup = Setup(model=model, observations={"error_std": 0.5}, **keys)
    model, random = make_model(setup.model), np.random.default_rng(0)
    members, cells = model.noise(8, random), np.arange(0, 144, 5)
    values, x = random.standard_normal(len(cells)), members.reshape(8, -1).copy()
    Analyser(setup, model, cells, 1).analyse(members, values, 0, Counter())

    covariance, mean = 1.2**2 * np.cov(x.T), x.mean(axis=0)
    places = np.indices((4, 6, 6)).reshape(3, -1)
    for cell in range(144):
        dz, dy, dx = np.abs(places[:, cells] - places[:, cell, None])
        near = (np.hypot(np.minimum(dx, 6 - dx), np.minimum(dy, 6 - dy)) <= 2.1) & (dz <= 1)
        near |= not radii
        used = cells[near]
        total = covariance[np.ix_(used, used)] + 0.25 * np.eye(len(used))
        gained = covariance[cell, used] @ np.linalg.solve(total, values[near] - mean[used])
        assert members.reshape(8, -1)[:, cell].mean() == pytest.approx(mean[cell] + gained)
