"""Grids that two 1-D axes span, and lines."""

from functools import cached_property

import numpy as np

from enkf_cli.geometry.axis import Axis, bilinear, linear
from enkf_cli.geometry.grid import ROUNDING, Cells, Grid, check_latitudes
from enkf_cli.geometry.space import Space
from enkf_cli.support.arrays import Floats


class RectilinearGrid(Grid):
    """Axes in the file's order. Interpolation is bilinear in them."""

    kind = "rectilinear"

    def __init__(self, x: Floats, y: Floats | None, space: Space) -> None:
        self.space = space
        self._x_values = np.asarray(x, np.float64)
        self._y_values = np.zeros(1) if y is None else np.asarray(y, np.float64)
        if space.spherical:
            self._y_values = check_latitudes(self._y_values)
            self._x_axis = Axis.of_longitudes(self._x_values)
            self._y_axis = Axis(self._y_values, "latitude")
        else:
            self._x_axis = Axis(self._x_values, "x", space.period[0], always_closed=True)
            self._y_axis = Axis(self._y_values, "y", space.period[1], always_closed=True)
        self.shape = (self._x_axis.size,) if y is None else (self._y_axis.size, self._x_axis.size)

    @cached_property
    def x(self) -> Floats:  # type: ignore[override]
        return np.tile(self._x_values, self._y_axis.size)

    @cached_property
    def y(self) -> Floats:  # type: ignore[override]
        return np.repeat(self._y_values, self._x_axis.size)

    def locate(self, x: Floats, y: Floats) -> Cells:
        along = self._x_axis.bracket(x)
        if len(self.shape) == 1:
            return linear(along)
        across = self._y_axis.bracket(y)
        # Between the last row and a pole, that row is held. Going on to the row across the pole
        # would be wrong for the components of a vector, which change sign there.
        for pole in self._poles():
            from_pole = (pole - y) * np.sign(pole)
            short_by = np.abs(pole - self._y_axis.nodes).min()
            across.inside[(from_pole >= -90 * ROUNDING) & (from_pole <= short_by)] = True
        return bilinear(along, across, self._x_axis.size)

    def areas(self) -> Floats:
        edges = self._y_axis.edges()
        if self.space.spherical:
            for pole in self._poles():
                edges[0 if pole < 0 else -1] = pole
            edges = np.sin(np.radians(np.clip(edges, -90.0, 90.0)))
        return np.outer(self._y_axis.widths(edges), self._x_axis.widths()).ravel()

    def _poles(self) -> list[float]:
        """The poles that the grid circles, no more than one step of latitude away."""
        rows = self._y_axis.nodes
        if not (self.space.spherical and self._x_axis.closed and len(rows) > 1):
            return []
        ends = ((-90.0, rows[0], rows[1]), (90.0, rows[-1], rows[-2]))
        return [
            pole for pole, last, before in ends if abs(pole - last) <= 1.01 * abs(last - before)
        ]
