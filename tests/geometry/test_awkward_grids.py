"""Tangled, repeated and missing positions give valid weights, and never an exception."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from enkf_cli.geometry.curvilinear import CurvilinearGrid
from enkf_cli.geometry.space import Space
from enkf_cli.geometry.unstructured import UnstructuredGrid
from tests.geometry.fields import PLANE, SPHERE, inside, locate

SPACES = [SPHERE, PLANE, Space(False, (360.0, 0.0)), Space(False, (360.0, 180.0))]


def positions(seed):
    random = np.random.default_rng(seed)
    shape = random.integers(1, 6, 2)
    x = random.choice([0, 1, 2, 90, 180, 359, 360, np.nan][: random.integers(1, 9)], shape)
    y = random.choice([0, 1, 2, 89, 90, -90][: random.integers(1, 7)], shape)
    x.flat[0] = 1
    return x.astype(float), y.astype(float)


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from(SPACES))
def test_any_positions(seed, space):
    x, y = positions(seed)
    scattered = UnstructuredGrid(x.ravel(), y.ravel(), space)
    for grid in (CurvilinearGrid(x, y, space), scattered):
        cells = locate(grid, [0.5, 100, -1, 1e300, np.inf, 0], [0.5, 89.5, -90, 0, 0, np.nan])
        assert np.isfinite(grid.x[cells.corners[cells.inside]]).all()
        areas = grid.areas()
        assert (areas >= 0).all()
        assert areas.any()
        assert not areas[np.isnan(grid.x)].any()
        assert locate(grid, [], []).inside.shape == (0,)
    assert inside(scattered, scattered.x, scattered.y) == np.isfinite(x).ravel().tolist()
