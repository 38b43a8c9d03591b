"""The part of the world that a map shows, and its projection."""

from dataclasses import dataclass

import numpy as np

from enkf_cli.support.arrays import Floats

_POLAR = 300.0  # degrees of longitude that make a domain surround its pole


@dataclass(frozen=True)
class View:
    """A rectangle of the plane, of longitude and latitude, or around a pole."""

    extent: tuple[float, float, float, float]  # left, right, bottom, top
    spherical: bool
    pole: int = 0  # 1 or -1: azimuthal equidistant about the north or the south pole

    @property
    def shape(self) -> float:
        """Height over width, true to the ground as far as a page allows."""
        left, right, bottom, top = self.extent
        shrink = np.cos(np.radians((top + bottom) / 2)) if self.spherical and not self.pole else 1
        return float(np.clip((top - bottom) / ((right - left) * shrink), 0.2, 2.0))

    def project(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """True positions on the map."""
        if self.pole:
            radius, angle = 90 - self.pole * y, np.radians(x)
            return radius * np.sin(angle), -self.pole * radius * np.cos(angle)
        return ((x - self.extent[0]) % 360 + self.extent[0] if self.spherical else x), y

    def pixels(self, across: int, up: int) -> tuple[Floats, Floats]:
        """The true position of each pixel (up, across), from the lower left."""
        left, right, bottom, top = self.extent
        u, v = np.meshgrid(
            left + (right - left) * (np.arange(across) + 0.5) / across,
            bottom + (top - bottom) * (np.arange(up) + 0.5) / up,
        )
        if not self.pole:
            return u, v
        return np.degrees(np.arctan2(u, -self.pole * v)), self.pole * (90 - np.hypot(u, v))


def view_of(x: Floats, y: Floats, spherical: bool) -> View:
    """The view that holds these finite positions."""
    margin = 0.5 / max(np.sqrt(x.size) - 1, 1)  # about half a cell, as a share of the extent
    if not spherical:
        return View((*_padded(x.min(), x.max(), margin), *_padded(y.min(), y.max(), margin)), False)
    west, east = _longitudes(x)
    pole = 1 if y.min() > 0 else -1 if y.max() < 0 else 0
    if pole and east - west > _POLAR and np.abs(y).max() > 70:
        u, v = View((0, 0, 0, 0), True, pole).project(x, y)
        return View(view_of(u, v, False).extent, True, pole)
    south, north = _padded(y.min(), y.max(), margin)
    if east - west < 360:
        west, east = _padded(west, east, min(margin, (360 / max(east - west, 1) - 1) / 2))
    return View((west, east, max(south, -90), min(north, 90)), True)


def _longitudes(x: Floats) -> tuple[float, float]:
    """The shortest range that holds them all: the circle without its widest gap."""
    circle = np.unique(x % 360)
    gaps = np.diff(circle, append=circle[0] + 360)
    widest = int(gaps.argmax())
    if gaps[widest] <= 5 or (len(gaps) > 3 and gaps[widest] <= 1.5 * np.median(gaps)):
        west = -180.0 if x.min() < -90 else 0.0
        return west, west + 360
    west = float(circle[(widest + 1) % len(circle)])
    return west, west + 360 - float(gaps[widest])


def _padded(low: float, high: float, margin: float) -> tuple[float, float]:
    pad = margin * (high - low) or 0.5
    return float(low - pad), float(high + pad)
