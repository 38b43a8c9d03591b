"""Parametric vertical coordinates, as appendix D of the CF conventions defines them."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from enkf_cli.geometry.vertical import Kind
from enkf_cli.support.arrays import Floats

GRAVITY = 9.80665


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


def _hybrid_ln(eta: Floats, b: Floats, ps: Floats, p0: Floats) -> Floats:
    return p0 * eta * (ps / p0) ** b


def _sleve(
    a: Floats, b1: Floats, b2: Floats, ztop: Floats, zsurf1: Floats, zsurf2: Floats
) -> Floats:
    return a * ztop + b1 * zsurf1 + b2 * zsurf2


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


def _level_numbers(term: Floats) -> Floats:
    """From 1, along the first axis."""
    return np.arange(1.0, len(term) + 1).reshape(-1, *[1] * (term.ndim - 1))


def _ocean_sigma_z(
    sigma: Floats,
    depth: Floats,
    depth_c: Floats,
    zlev: Floats,
    eta: Floats | float = 0.0,
    nsigma: Floats | float = 0.0,
) -> Floats:
    """A level has either sigma or zlev. Before CF 1.9 it had both, and nsigma decided."""
    upper = np.isnan(zlev) | (np.isfinite(sigma) & (_level_numbers(zlev) <= nsigma))
    return np.where(upper, _ocean_sigma(sigma, np.minimum(depth_c, depth), eta), -zlev)


def _ocean_double_sigma(
    sigma: Floats, depth: Floats, z1: Floats, z2: Floats, a: Floats, href: Floats, k_c: Floats
) -> Floats:
    """CF calls the result a height, but it reaches +depth at the floor, where sigma is 2."""
    swing = np.where(z1 == z2, 0.0, (z1 - z2) * np.tanh(2 * a / (z1 - z2) * (depth - href)))
    between = (z1 + z2 + swing) / 2
    lower = between + (sigma - 1) * (depth - between)
    return np.abs(np.where(_level_numbers(sigma) <= k_c, sigma * between, lower))


def _layer_centres(thickness: Floats, draft: Floats | float = 0.0) -> Floats:
    """Layers that are missing under an ice shelf take no room. Its draft may have either sign."""
    return np.abs(draft) + np.nancumsum(thickness, axis=0) - thickness / 2


def layers_of(metres: float) -> Formula:
    """The centres of layers whose thickness is in some unit, of which one is that many metres."""
    return Formula(partial(_scaled_layers, metres), "depth", ("draft",))


def _scaled_layers(metres: float, thickness: Floats, draft: Floats | float = 0.0) -> Floats:
    return _layer_centres(metres * thickness, draft)


_OCEAN = ("depth", "depth_c", "eta")
LAYERS = "layer_thickness"  # not of CF: the centres of layers, from the surface down

# CF takes a term that formula_terms omits as 0. With 0 for any but these, no levels would be left.
OMISSIBLE = {"ap", "b", "b1", "b2", "orog", "zsurf1", "zsurf2", "depth_c"}

# The forms of each standard name.
FORMULAS = {
    "atmosphere_ln_pressure_coordinate": [Formula(_ln_pressure, "pressure", ("p0",))],
    "atmosphere_sigma_coordinate": [Formula(_sigma, "pressure", ("ps", "ptop"))],
    "atmosphere_hybrid_sigma_pressure_coordinate": [
        Formula(_hybrid_ap, "pressure", ("ap", "ps")),
        Formula(_hybrid_a, "pressure", ("ps", "p0")),
    ],
    "atmosphere_hybrid_sigma_ln_pressure_coordinate": [
        Formula(_hybrid_ln, "pressure", ("ps", "p0"))
    ],
    "atmosphere_sleve_coordinate": [Formula(_sleve, "height", ("ztop", "zsurf1", "zsurf2"))],
    "atmosphere_hybrid_height_coordinate": [Formula(_hybrid_height, "height", ("a", "orog"))],
    "ocean_sigma_coordinate": [Formula(_ocean_sigma, "depth", _OCEAN)],
    "ocean_s_coordinate": [Formula(_ocean_s, "depth", _OCEAN)],
    "ocean_s_coordinate_g1": [Formula(_ocean_g1, "depth", _OCEAN)],
    "ocean_s_coordinate_g2": [Formula(_ocean_g2, "depth", _OCEAN)],
    "ocean_sigma_z_coordinate": [Formula(_ocean_sigma_z, "depth", (*_OCEAN, "zlev"))],
    "ocean_double_sigma_coordinate": [
        Formula(_ocean_double_sigma, "depth", ("depth", "z1", "z2", "href"))
    ],
    LAYERS: [Formula(_layer_centres, "depth", ("thickness", "draft"))],
}
FORMULAS["hybrid_sigma_pressure"] = FORMULAS["atmosphere_hybrid_sigma_pressure_coordinate"]  # CDO
