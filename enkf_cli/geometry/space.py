"""The surface on which horizontal distances are measured."""

from dataclasses import dataclass

import numpy as np

from enkf_cli.support.arrays import Floats

EARTH_RADIUS = 6_371_000.0  # metres


@dataclass(frozen=True)
class Space:
    """The sphere, with x and y in degrees east and north, or a plane with axes in `units`.

    `period` is that of x and of y on a plane, and 0 for an axis that does not wrap.
    """

    spherical: bool
    period: tuple[float, float] = (0.0, 0.0)
    units: str = ""

    def embed(self, x: Floats, y: Floats) -> Floats:
        """Positions as points (n, 3): metres from the Earth's centre, or (x, y, 0)."""
        if not self.spherical:
            return np.stack([x, y, np.zeros_like(x)], axis=-1)
        lon, lat = np.radians(x % 360.0), np.radians(y)
        ring = EARTH_RADIUS * np.cos(lat)
        return np.stack([ring * np.cos(lon), ring * np.sin(lon), EARTH_RADIUS * np.sin(lat)], -1)
