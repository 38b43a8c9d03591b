"""The positions and levels of FV3's restarts, which hold neither."""

import numpy as np

from enkf_cli.geometry.space import Space
from enkf_cli.models.formulas import GRAVITY
from enkf_cli.support.arrays import Floats


def centres(shape: tuple[int, int], lon: Floats, lat: Floats) -> tuple[Floats, Floats] | None:
    return (lon, lat) if lon.shape == shape else None


def among_corners(shape: tuple[int, int], lon: Floats, lat: Floats) -> tuple[Floats, Floats] | None:
    """Midway between the corners, along each axis that has one point fewer than they have."""
    fewer = np.subtract(lon.shape, shape) if lon.ndim == 2 else [-1]
    if not set(fewer) <= {0, 1}:
        return None
    points = Space(spherical=True).embed(lon, lat)
    points = points[1:] + points[:-1] if fewer[0] else points
    points = points[:, 1:] + points[:, :-1] if fewer[1] else points
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))


def pressure(thickness: Floats, top: Floats | float = 0.0) -> Floats:
    """Midway between the interfaces of layers that are counted from the top."""
    return top + np.cumsum(thickness, axis=0) - thickness / 2


def height(thickness: Floats, ground: Floats) -> Floats:
    """Of the middle of each layer. FV3's thickness is negative, and `ground` a geopotential."""
    below = np.cumsum(thickness[::-1], axis=0)[::-1]
    return ground / GRAVITY - below + thickness / 2
