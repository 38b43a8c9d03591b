"""Grids that two 1-D axes span on a map projection, or around a rotated pole."""

from functools import cached_property
from typing import Any

import numpy as np

from enkf_cli.geometry.axis import Axis, bilinear
from enkf_cli.geometry.grid import ROUNDING, Cells, Grid
from enkf_cli.geometry.nodes import lengths, wrapped
from enkf_cli.geometry.rectilinear import RectilinearGrid
from enkf_cli.geometry.space import Space
from enkf_cli.support.arrays import Floats

_CYLINDRICAL = ("mercator", "lambert_cylindrical_equal_area")


class ProjectedGrid(Grid):
    """Axes in metres or rotated degrees, and the attributes of a CF grid mapping.

    Interpolation is bilinear in the axes.
    """

    kind = "projected"

    def __init__(self, x: Floats, y: Floats, mapping: dict[str, Any]) -> None:
        self.space = Space(spherical=True)
        self._map = _Map(mapping)
        self._values = np.asarray(x, np.float64), np.asarray(y, np.float64)
        self._rotated = RectilinearGrid(x, y, self.space) if self._map.in_degrees else None
        self._axes = Axis(x, "x", self._map.period), Axis(y, "y")
        self.shape = (len(y), len(x))
        self.rising = tuple(1 if axis[-1] >= axis[0] else -1 for axis in self._values)  # x, y

    @property
    def x(self) -> Floats:  # type: ignore[override]
        return self._positions[0]

    @property
    def y(self) -> Floats:  # type: ignore[override]
        return self._positions[1]

    def locate(self, x: Floats, y: Floats) -> Cells:
        latitude = np.where(np.abs(y) <= 90 * (1 + ROUNDING), np.clip(y, -90, 90), np.nan)
        east, north = self._map.forward(
            wrapped(np.where(np.isfinite(x), x, np.nan), 360.0), latitude
        )
        if self._rotated:
            return self._rotated.locate(east, north)
        return bilinear(self._axes[0].bracket(east), self._axes[1].bracket(north), self.shape[1])

    def areas(self) -> Floats:
        if self._rotated:
            return self._rotated.areas()
        east, north = (part.ravel() for part in np.meshgrid(*self._values))
        centre = self.space.embed(self.x, self.y)
        # What a metre along each axis spans on the ground.
        along, across = (
            self.space.embed(*self._map.inverse(east + dx, north + dy)) - centre
            for dx, dy in np.eye(2)
        )
        on_map = np.outer(self._axes[1].widths(), self._axes[0].widths()).ravel()
        return np.nan_to_num(on_map * lengths(np.cross(along, across)))

    @cached_property
    def _positions(self) -> tuple[Floats, Floats]:
        east, north = np.meshgrid(*self._values)
        return self._map.inverse(east.ravel(), north.ravel())


class _Map:
    """Between true degrees and a grid mapping's metres or degrees. NaN is off the map."""

    def __init__(self, mapping: dict[str, Any]) -> None:
        true, crs, self._transformer = _read_mapping(mapping)
        self.in_degrees = crs.is_geographic
        # A WKT description may count in grads or feet, and from another meridian.
        self._degrees = np.degrees(true.axis_info[0].unit_conversion_factor).round(12)
        self._metres = 1.0 if self.in_degrees else crs.axis_info[0].unit_conversion_factor
        meridian = true.prime_meridian
        self._meridian = np.degrees(meridian.longitude * meridian.unit_conversion_factor)
        self.period = 360.0 if self.in_degrees else 0.0  # of x, where it goes round the Earth
        if mapping.get("grid_mapping_name") in _CYLINDRICAL:
            steps = np.diff(self.forward(np.arange(4.0), np.zeros(4))[0])
            self.period = 360 * float(np.median(np.abs(steps)))

    def forward(self, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
        angles = (longitude - self._meridian) / self._degrees, latitude / self._degrees
        east, north = self._transform(*angles, "FORWARD")
        return east * self._metres, north * self._metres

    def inverse(self, east: Floats, north: Floats) -> tuple[Floats, Floats]:
        longitude, latitude = self._transform(east / self._metres, north / self._metres, "INVERSE")
        return longitude * self._degrees + self._meridian, latitude * self._degrees

    def _transform(self, x: Floats, y: Floats, direction: str) -> tuple[Floats, Floats]:
        # A spare point keeps pyproj from taking an array of one for a scalar.
        x, y = self._transformer.transform(np.append(x, 0), np.append(y, 0), direction=direction)
        known = np.isfinite(x) & np.isfinite(y)
        return np.where(known, x, np.nan)[:-1], np.where(known, y, np.nan)[:-1]


def _read_mapping(mapping: dict[str, Any]) -> tuple[Any, Any, Any]:
    """The system of true positions, that of the grid, and the transformer from one to the other."""
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    name = mapping.get("grid_mapping_name", "with no grid_mapping_name")
    try:
        crs = CRS.from_cf(_unambiguous(mapping))
        crs = crs.sub_crs_list[0] if crs.is_compound else crs
        crs = (crs.source_crs or crs) if crs.is_bound else crs
        if not (crs.is_geographic or crs.is_projected):
            raise ValueError("it is not a map of the Earth")
        true = crs.source_crs or crs
        return true, crs, Transformer.from_crs(true, crs, always_xy=True)
    except KeyError as error:
        raise ValueError(f"the grid mapping {name} lacks the attribute {error}") from None
    except (ProjError, TypeError, ValueError) as error:
        raise ValueError(f"the grid mapping {name} cannot be used: {error}") from None


def _unambiguous(mapping: dict[str, Any]) -> dict[str, Any]:
    """Plain Python values, with the forms that pyproj would misread put another way."""
    plain = {key: np.asarray(value).squeeze().tolist() for key, value in mapping.items()}
    name, parallel = plain.get("grid_mapping_name"), plain.get("standard_parallel")
    origin = plain.get("latitude_of_projection_origin")
    if isinstance(parallel, int | float) and origin is not None:
        if name == "lambert_conformal_conic":  # With one parallel, the origin would be ignored.
            plain["standard_parallel"] = [parallel, parallel]
        elif name == "polar_stereographic":  # The parallel's sign would choose the pole.
            plain["standard_parallel"] = float(np.copysign(parallel, origin))
    flattened = plain.get("inverse_flattening") or "semi_minor_axis" in plain
    if "semi_major_axis" in plain and not flattened:
        plain.pop("inverse_flattening", None)
        plain["earth_radius"] = plain.pop("semi_major_axis")
    return plain
