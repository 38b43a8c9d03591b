"""Where the origin lies in triangles and quadrilaterals of the plane.

Corners are complex numbers, (polygons, corners), in order around each polygon. Weights have
the same shape, and are NaN for a polygon that does not hold the origin.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from enkf_cli.support.arrays import Floats

Points = NDArray[np.complexfloating[Any, Any]]

_SLACK = 1e-12  # of a polygon's size


def interior_weights(corners: Points) -> Floats:
    """Barycentric weights in triangles, and bilinear ones in quadrilaterals."""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        if corners.shape[1] == 3:
            areas = _cross(np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1))
            return _verified(corners, areas / areas.sum(axis=1, keepdims=True))
        first, second = (_verified(corners, weights) for weights in _inverse_bilinear(corners))
        return np.where(np.isnan(first), second, first)


def edge_weights(corners: Points) -> tuple[Floats, Floats]:
    """The weights of the nearest point on each outline, and its distance from the origin."""
    edges = np.roll(corners, -1, axis=1) - corners
    squares = _dot(edges, edges)
    along = np.clip(-_dot(corners, edges) / np.where(squares > 0, squares, 1.0), 0.0, 1.0)
    distances = np.abs(corners + along * edges)
    rows, nearest = np.arange(len(corners)), distances.argmin(axis=1)
    weights = np.zeros(corners.shape)
    weights[rows, nearest] = 1 - along[rows, nearest]
    weights[rows, (nearest + 1) % corners.shape[1]] = along[rows, nearest]
    return weights, distances[rows, nearest]


def _inverse_bilinear(corners: Points) -> list[Floats]:
    """The weights for both solutions (s, t) of a + s e + t f + s t g = 0.

    Crossing it with e + t g leaves k2 t² + k1 t + k0 = 0. The roots are taken in the form that
    stays exact as the polygon becomes a parallelogram and k2 vanishes.
    """
    a, b, c, d = corners.T
    e, f, g = b - a, d - a, a - b + c - d
    k2, k1, k0 = _cross(f, g), _cross(f, e) + _cross(a, g), _cross(a, e)
    q = -(k1 + np.copysign(np.sqrt(k1 * k1 - 4 * k2 * k0), k1)) / 2
    solutions = []
    for t in (k0 / q, q / k2):
        across = e + t * g
        s = -_dot(a + t * f, across) / _dot(across, across)
        solutions.append(np.stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t], axis=1))
    return solutions


def _verified(corners: Points, weights: Floats) -> Floats:
    """Keep weights that are not negative and do give the origin; a flat polygon's may not."""
    weights = np.maximum(weights, 0.0)
    weights /= np.einsum("ij->i", weights)[:, None]
    miss = np.abs(np.einsum("ij,ij->i", weights, corners))
    weights[~(miss <= _SLACK * np.einsum("ij->i", np.abs(corners)))] = np.nan
    return weights


def _cross(a: Points, b: Points) -> Floats:
    return a.real * b.imag - a.imag * b.real


def _dot(a: Points, b: Points) -> Floats:
    return a.real * b.real + a.imag * b.imag
