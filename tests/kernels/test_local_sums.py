from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from enkf_cli.config.method import FilterConfig
from enkf_cli.filters.catalogue import make_filter
from enkf_cli.geometry.neighbours import Index, Reach
from enkf_cli.geometry.space import Space
from enkf_cli.kernels.local_sums import Scaled, local_sums

COLUMNS, LEVELS = 5, 7


@pytest.fixture(scope="module")
def case():
    """Six sources at one height each, which is more than are kept, and two at many heights."""
    rng, plane = np.random.default_rng(0), Space(spherical=False)
    source = rng.integers(0, 8, 900)
    heights = np.where(source % 4 == 1, rng.uniform(0, 6, 900), source / 2)
    heights[source == 7] = np.nan
    points = plane.embed(*rng.uniform(0, 10, (2, 900)))
    index = Index(plane, points, heights, source, [Reach(4.0, 3.0)] * 8, False)
    sites = plane.embed(*rng.uniform(0, 10, (2, COLUMNS))), np.tile(np.arange(7.0), (COLUMNS, 1))
    (neighbours,) = index.search(*sites, np.ones((COLUMNS, LEVELS), bool), 100)
    y, e = rng.normal(size=(2, 900, 24)) / 4
    return Scaled(y, rng.normal(size=900), e), neighbours


def test_sums_that_levels_share_are_the_plain_ones(case):
    scaled, neighbours = case
    assert neighbours.factors.size
    sums = local_sums(scaled, neighbours)
    for site, pairs in enumerate(map(slice, neighbours.start, neighbours.stop)):
        y, d, e = (each[neighbours.observation[pairs]] for each in scaled)
        weighted = y.T * neighbours.weight[pairs]
        assert_allclose(np.tril(sums.c1[site]), np.tril(weighted @ y), rtol=0, atol=1e-13)
        assert_allclose(sums.c2[site], weighted @ e, rtol=0, atol=1e-13)
        assert_allclose(sums.b[site], weighted @ d, rtol=0, atol=1e-13)


@pytest.mark.parametrize("name", ["letkf", "enkf", "pi"])
def test_a_site_has_the_same_bits_alone_as_among_others(case, name):
    scaled, neighbours = case
    chosen = make_filter(FilterConfig(name=name))
    if not chosen.stochastic:
        scaled = scaled._replace(perturbations=np.empty((900, 0)))
    rows = np.random.default_rng(1).normal(size=(COLUMNS * LEVELS, 5, 24))
    together = chosen.update(scaled, neighbours, rows.copy(), Counter())
    for site in range(len(rows)):
        alone = chosen.update(scaled, neighbours.take([site]), rows[[site]], Counter())
        assert_array_equal(alone[0], together[site])
