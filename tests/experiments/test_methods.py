"""Model error, the bounded tracer, and the methods that they are for."""

import numpy as np
import pytest

from enkf_cli.config.experiment import ModelConfig, NetworkConfig
from enkf_cli.experiments.models import make_model
from enkf_cli.experiments.network import measured, observed_cells
from tests.experiments.running import call, report, write_config

WRONG = {
    "model_error": {"forcing": 7},
    "observations": {"coverage": 0.5},
    "localization": {"horizontal": 12},
    "members": 20,
    "cycles": 400,
    "burn_in": 100,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ensrf", "letkf"])
def test_adaptive_inflation_keeps_up_with_the_best_fixed_factor(tmp_path, name):
    runs = [
        {"inflation": {"adaptive": {}}},
        *({"inflation": {"prior": p}} for p in (1, 1.02, 1.04)),
    ]
    rows = report(tmp_path, **WRONG, filter={"name": name}, runs=runs)["results"]
    adaptive, none, *fixed = (row["rmse"] for row in rows)
    assert adaptive < min(none, 1.1 * min(fixed))


def test_a_moving_network_hands_the_inflation_on(tmp_path):
    """With every cell observed, moving changes nothing else."""
    keys = {"inflation": {"adaptive": True}, "sweep": {"observations.moving": [False, True]}}
    still, moving = report(tmp_path, model_error={"forcing": 5}, **keys)["results"]
    assert still["spread"] == moving["spread"]


@pytest.mark.slow
def test_rhf_keeps_the_bound_with_less_bias_than_clipping(tmp_path):
    keys = {
        "model": {"name": "bounded_tracer", "size": 12},
        "observations": {"error_std": 0.2, "spacing": 3},
        "localization": {"horizontal": 6},
        "inflation": {"adaptive": True},
        "sweep": {"filter.name": ["ensrf", "rhf"]},
    }
    clipped, ranked = report(tmp_path, **keys, members=30, cycles=80, burn_in=10)["results"]
    assert ranked["clipped"] == 0 < clipped["clipped"]
    assert abs(ranked["bias"]) < abs(clipped["bias"])


def test_only_the_members_have_the_wrong_model(tmp_path):
    right, wrong = report(tmp_path, sweep={"model_error.forcing": [8, 4]})["results"]
    assert wrong["climate_spread"] == right["climate_spread"]
    assert wrong["bias"] < -5 * abs(right["bias"])


def test_the_bounded_tracer_is_often_zero_and_never_less():
    model, random = make_model(ModelConfig(name="bounded_tracer")), np.random.default_rng(0)
    states = model.noise(4, random)
    model.advance(states, 50, random)
    assert states.min() == 0
    assert 0.2 < (states == 0).mean() < 0.8


def test_coverage_and_truncated_errors():
    random = np.random.default_rng(0)
    for keys, cells in [
        ({}, [0, 1, 2, 6, 7, 8]),
        ({"count": 6}, [0, 1, 2, 6, 7, 8]),
        ({"spacing": 2}, [0, 2]),
    ]:
        network = NetworkConfig(coverage=0.5, **keys)
        assert observed_cells(network, (1, 2, 6), 0, random).tolist() == cells
    values = measured(NetworkConfig(), np.zeros(4000), (0, np.inf), random)
    assert values.min() >= 0
    assert values.mean() == pytest.approx(np.sqrt(2 / np.pi), abs=0.03)
    assert measured(NetworkConfig(truncated=False), np.zeros(99), (0, np.inf), random).min() < 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"model_error": {"wind": 1}}, "model_error.wind does not apply to lorenz96"),
        ({"inflation": {"adaptive": {"file": "last.nc"}}}, "an experiment starts from 1"),
        ({"localization": {"sampling_correction": True}}, "one observation at a time"),
        (
            {
                "localization": {"sampling_correction": True},
                "filter": {"name": "rhf"},
                "members": 3,
            },
            "at least 4 members",
        ),
    ],
)
def test_mistakes_are_found_before_any_run(tmp_path, keys, words):
    result = call(write_config(tmp_path, **keys))
    assert result.exit_code == 2
    assert words in result.stderr
    assert not (tmp_path / "out").exists()
