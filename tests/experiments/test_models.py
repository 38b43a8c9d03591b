import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from enkf_cli.config.experiment import NetworkConfig
from enkf_cli.experiments.models.lorenz import Lorenz63, Lorenz96
from enkf_cli.experiments.models.tracer import Tracer
from enkf_cli.experiments.network import observed_cells


def lorenz63(_, v):
    x, y, z = v
    return [10 * (y - x), 28 * x - y - x * z, x * y - 8 * z / 3]


def lorenz96(_, x):
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 5.0


@pytest.mark.parametrize(
    ("model", "slope"), [(Lorenz63(0.001), lorenz63), (Lorenz96(0.001, 9, 5.0), lorenz96)]
)
def test_lorenz_models_solve_their_equations(model, slope):
    random = np.random.default_rng(0)
    states = 3 * model.noise(2, random)
    exact = [solve_ivp(slope, (0, 0.3), x[0], rtol=1e-12, atol=1e-12).y[:, -1] for x in states]
    model.advance(states, 300, random)
    np.testing.assert_allclose(states[:, 0], exact, atol=1e-6)


@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(st.integers(4, 9), st.integers(1, 5), st.floats(0, 3), st.floats(0, 1), st.floats(0.1, 3))
def test_transport_keeps_the_mass_and_makes_no_new_extreme(size, levels, wind, diffusion, step):
    model = Tracer(step, size, levels, forcing=0.0, wind=wind, diffusion=diffusion, decay=0.0)
    random = np.random.default_rng(0)
    before = random.random((2, levels, size * size))
    after = before.copy()
    model.advance(after, 3, random)
    np.testing.assert_allclose(after.sum(axis=(1, 2)), before.sum(axis=(1, 2)), rtol=1e-12)
    assert before.min() - 1e-12 <= after.min() <= after.max() <= before.max() + 1e-12


def test_a_wave_diffuses_and_decays_at_the_exact_rate():
    model = Tracer(0.01, 32, 2, forcing=0.0, wind=0.0, diffusion=0.5, decay=0.1)
    wave = np.tile(np.sin(2 * np.pi * model.points()[:, 1] / 32), (1, 2, 1))
    after = wave.copy()
    model.advance(after, 200, np.random.default_rng(0))
    np.testing.assert_allclose(
        after, wave * np.exp(-2 * (0.1 + 0.5 * (np.pi / 16) ** 2)), atol=2e-4
    )


def test_the_wind_carries_tracer_along_all_three_axes_but_not_through_the_lid():
    model = Tracer(1.0, 8, 4, forcing=0.0, diffusion=0.0, decay=0.0)
    spots = np.eye(256).reshape(256, 4, 64)
    model.advance(spots, 1, np.random.default_rng(0))
    moved = spots.reshape(4, 8, 8, 4, 8, 8)
    assert moved[1, :, :, 2].max() > 0.01 and moved[:, 1, :, :, 2].max() > 0.01
    assert moved[:, :, 1, :, :, 2].max() > 0.01
    assert not moved[0, :, :, 3].any() and not moved[3, :, :, 0].any()


def test_the_sources_have_unit_variance_and_the_stated_correlation():
    fields = Tracer(size=16, levels=2, correlation=2.0).noise(1500, np.random.default_rng(0))
    cells = fields.reshape(-1, 2, 16, 16)
    assert cells.var() == pytest.approx(1, abs=0.03)
    assert np.mean(cells * np.roll(cells, 1, 3)) == pytest.approx(np.exp(-1 / 8), abs=0.03)
    assert np.mean(cells[:, 0] * cells[:, 1]) == pytest.approx(np.exp(-1 / 2), abs=0.03)


def cells(shape, cycle=0, **keys):
    return observed_cells(NetworkConfig(**keys), shape, cycle, np.random.default_rng(1)).tolist()


def test_networks():
    assert cells((1, 1, 4)) == [0, 1, 2, 3]
    assert cells((1, 1, 7), spacing=3) == [0, 3, 6]
    assert cells((2, 4, 4), spacing=2) == [0, 2, 8, 10, 16, 18, 24, 26]
    assert len(set(cells((2, 4, 4), count=9))) == 9
    assert set(cells((2, 4, 4), count=5)) < set(cells((2, 4, 4), count=9))


@pytest.mark.parametrize(("shape", "spacing", "cycles"), [((2, 5, 5), 2, 4), ((1, 1, 3), 9, 3)])
def test_a_moving_spaced_network_visits_each_cell_once_in_a_round(shape, spacing, cycles):
    seen = [cell for cycle in range(cycles) for cell in cells(shape, cycle, spacing=spacing)]
    assert sorted(seen) == list(range(np.prod(shape)))
