"""Vertical coordinates of CF's appendix D, each worked out for one column."""

import math

import numpy as np
import pytest

from tests.forecast.synthetic import MAP, field_of

NAN = math.nan
BETWEEN = 75 - 25 * math.tanh(2 * 0.5 / -50 * (400 - 380))
SIGMA_Z = {"depth": (400.0, "m"), "depth_c": (0.1, "km"), "eta": (2.0, "m")}
CASES = {
    "atmosphere_hybrid_sigma_ln_pressure_coordinate": (
        {"eta": [0.9, 0.5, 0.1], "b": [1, 0.4, 0], "ps": (800.0, "hPa"), "p0": (1e5, "Pa")},
        [72000, 50000 * 0.8**0.4, 10000],
    ),
    "atmosphere_sleve_coordinate": (
        {"a": [0.1, 0.5, 1], "b1": [0.9, 0.4, 0], "b2": [0.5, 0.1, 0], "ztop": (20.0, "km")}
        | {"zsurf1": (1000.0, "m"), "zsurf2": (100.0, "m")},
        [2950, 10410, 20000],
    ),
    "atmosphere_sleve_coordinate with terms left out": (
        {"a": [0.1, 0.5, 1], "b1": [0.9, 0.4, 0], "ztop": (20.0, "km"), "zsurf1": (1000.0, "m")},
        [2900, 10400, 20000],
    ),
    "ocean_sigma_z_coordinate": (
        SIGMA_Z | {"sigma": [-0.25, -0.75, NAN], "zlev": [NAN, NAN, -200]},
        [23.5, 74.5, 200],
    ),
    "ocean_sigma_z_coordinate before CF 1.9": (
        SIGMA_Z | {"sigma": [-0.25, -0.75, 0], "zlev": [0, 0, -200], "nsigma": (2, "")},
        [23.5, 74.5, 200],
    ),
    "ocean_double_sigma_coordinate": (
        {"sigma": [0.5, 1, 1.5], "depth": (400.0, "m"), "z1": (50.0, "m"), "z2": (100.0, "m")}
        | {"a": (0.5, ""), "href": (380.0, "m"), "k_c": (2, "")},
        [BETWEEN / 2, BETWEEN, (BETWEEN + 400) / 2],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_levels(tmp_path, case):
    terms, expected = CASES[case]
    held = {}
    for term, value in terms.items():
        if isinstance(value, list):
            held[f"term_{term}"] = "lev", np.array(value, float)
        elif term in ("ps", "depth", "zsurf1"):
            held[f"term_{term}"] = "lat lon", np.full((3, 4), value[0]), {"units": value[1]}
        else:
            held[f"term_{term}"] = "", value[0], {"units": value[1]}
    named = " ".join(f"{term}: term_{term}" for term in terms)
    held["lev"] = "lev", [1.0, 2, 3], {"standard_name": case.split()[0], "formula_terms": named}
    field = field_of(tmp_path, MAP | held | {"t": ("lev lat lon", np.ones((3, 3, 4)))})
    assert field.vertical.values[:, -1] == pytest.approx(expected)
