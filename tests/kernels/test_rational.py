import numpy as np
from numpy.testing import assert_allclose

from enkf_cli.filters.symmetric import LARGEST_TRACE
from enkf_cli.kernels.rational import inverse_root


def test_the_rational_inverse_root_is_accurate_over_each_range():
    table = inverse_root(LARGEST_TRACE)
    for k in range(len(table.terms)):
        x = np.geomspace(1, 2.0**k, 500)
        approximation = (table.weights[k] / (x[:, None] + table.shifts[k])).sum(axis=1)
        assert_allclose(approximation, x**-0.5, rtol=2e-13)
