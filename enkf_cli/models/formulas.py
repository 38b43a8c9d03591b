"""Parametric vertical coordinates, as appendix D of the CF conventions defines them.

Each formula is linear in the terms that differ between members, so the mean of the members'
levels is the formula of their mean terms.
"""

import inspect
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from enkf_cli.geometry.vertical import Kind
from enkf_cli.support.arrays import Floats


class Formula(NamedTuple):
    """A function of terms that broadcast to (levels, *columns)."""

    compute: Callable[..., Floats]
    kind: Kind
    dimensional: tuple[str, ...]  # the terms that are in Pa for a pressure, else in m

    def terms(self, required: bool = False) -> set[str]:
        parameters = inspect.signature(self.compute).parameters.values()
        return {p.name for p in parameters if not required or p.default is p.empty}


def _ln_pressure(p0: Floats, lev: Floats) -> Floats:
    return p0 * np.exp(-lev)


def _sigma(sigma: Floats, ps: Floats, ptop: Floats | float = 0.0) -> Floats:
    return ptop + sigma * (ps - ptop)


def _hybrid_a(a: Floats, b: Floats, ps: Floats, p0: Floats) -> Floats:
    return a * p0 + b * ps


def _hybrid_ap(ap: Floats, b: Floats, ps: Floats) -> Floats:
    return ap + b * ps


def _hybrid_height(a: Floats, b: Floats, orog: Floats) -> Floats:
    return a + b * orog


def _ocean_sigma(sigma: Floats, depth: Floats, eta: Floats | float = 0.0) -> Floats:
    return -(eta + sigma * (depth + eta))


def _ocean_s(
    s: Floats, depth: Floats, a: Floats, b: Floats, depth_c: Floats, eta: Floats | float = 0.0
) -> Floats:
    a = np.maximum(a, 1e-8)  # the limit for no stretching
    bottom = np.tanh(a * (s + 0.5)) / (2 * np.tanh(a / 2)) - 0.5
    stretching = (1 - b) * np.sinh(a * s) / np.sinh(a) + b * bottom
    return -(eta * (1 + s) + depth_c * s + (depth - depth_c) * stretching)


def _ocean_g1(
    s: Floats, c: Floats, depth: Floats, depth_c: Floats, eta: Floats | float = 0.0
) -> Floats:
    at_rest = depth_c * s + (depth - depth_c) * c
    return -(at_rest + eta * (1 + at_rest / depth))


def _ocean_g2(
    s: Floats, c: Floats, depth: Floats, depth_c: Floats, eta: Floats | float = 0.0
) -> Floats:
    return -(eta + (eta + depth) * (depth_c * s + depth * c) / (depth_c + depth))


def _layer_centres(thickness: Floats) -> Floats:
    return np.cumsum(thickness, axis=0) - thickness / 2


_OCEAN = ("depth", "depth_c", "eta")
LAYERS = "layer_thickness"  # not of CF: the centres of layers, from the surface down

# The forms of each standard name.
FORMULAS = {
    "atmosphere_ln_pressure_coordinate": [Formula(_ln_pressure, "pressure", ("p0",))],
    "atmosphere_sigma_coordinate": [Formula(_sigma, "pressure", ("ps", "ptop"))],
    "atmosphere_hybrid_sigma_pressure_coordinate": [
        Formula(_hybrid_ap, "pressure", ("ap", "ps")),
        Formula(_hybrid_a, "pressure", ("ps", "p0")),
    ],
    "atmosphere_hybrid_height_coordinate": [Formula(_hybrid_height, "height", ("a", "orog"))],
    "ocean_sigma_coordinate": [Formula(_ocean_sigma, "depth", _OCEAN)],
    "ocean_s_coordinate": [Formula(_ocean_s, "depth", _OCEAN)],
    "ocean_s_coordinate_g1": [Formula(_ocean_g1, "depth", _OCEAN)],
    "ocean_s_coordinate_g2": [Formula(_ocean_g2, "depth", _OCEAN)],
    LAYERS: [Formula(_layer_centres, "depth", ("thickness",))],
}
FORMULAS["hybrid_sigma_pressure"] = FORMULAS["atmosphere_hybrid_sigma_pressure_coordinate"]  # CDO
