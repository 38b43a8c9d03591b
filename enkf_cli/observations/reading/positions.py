"""The positions of observations, in the forecast's terms."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from enkf_cli.geometry.vertical import Kind
from enkf_cli.observations.reading import roles
from enkf_cli.observations.reading.sheet import Heading, Request, Sheet, listing
from enkf_cli.observations.table import Zero
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import ConfigError, DataError
from enkf_cli.support.units import convertible

log = logging.getLogger(__name__)

# Models number longitudes from as far west as -300 and to as far east as 480.
_LONGITUDES = (-360.0, 540.0)
_POLE = 90.0 + 1e-4  # pi/2 in single precision lies just beyond 90 degrees
_ROLES = {
    "x": (roles.longitude, roles.planar_x),
    "y": (roles.latitude, roles.planar_y),
}


class Heights(NamedTuple):
    """The vertical fields of a Table."""

    z: Floats | None = None
    kind: Kind | None = None
    units: str = ""
    problem: str = ""
    zero: Zero | None = None


class Positions:
    """Reads coordinates from the entries of a sheet that are not its values."""

    def __init__(
        self, sheet: Sheet, candidates: list[Heading], request: Request, size: int
    ) -> None:
        self.sheet, self.candidates, self.size = sheet, candidates, size
        self.source, self.space = request.source, request.space

    def horizontal(self) -> tuple[Floats | None, Floats | None]:
        """x and y. Longitudes and latitudes that no place has are NaN."""
        x, y = self._axis("x"), self._axis("y")
        if not self.space.spherical or (x is None and y is None and self.source.hofx):
            return x, y
        if x is None or y is None:
            axis, name = ("x", "longitude") if x is None else ("y", "latitude")
            raise self.sheet.lacks(name, f"coordinates.{axis}", "a number or one of")
        beyond = np.count_nonzero((np.abs(y) > _POLE) & (np.abs(y) <= 360) & (np.abs(x) <= _POLE))
        if beyond > np.count_nonzero(np.abs(x) > _POLE):
            log.warning(
                "%s: %d latitudes lie beyond a pole; if longitude and latitude are swapped, so "
                "are the other positions: check coordinates.x and coordinates.y",
                self.sheet.file,
                beyond,
            )
        x = np.where((x >= _LONGITUDES[0]) & (x <= _LONGITUDES[1]), x, np.nan)
        return x, np.where(np.abs(y) <= _POLE, np.clip(y, -90, 90), np.nan)

    def vertical(self, latitude: Floats | None) -> Heights:
        """z. Doubt about a z that was only detected matters only where z is needed."""
        setting = self.source.coordinates.z
        if setting is False:
            return Heights()
        if setting is not None:
            return self._heights(*self._given("z", setting), latitude)
        found = roles.best(self.candidates, roles.vertical)
        if kind := self.source.z_kind:
            fitting = [e for e in self.candidates if roles.vertical_kind(e) == kind]
            found = roles.best(fitting, roles.vertical) or found
        try:
            if entry := self._only(found, "z"):
                return self._heights(*self._column("z", entry), latitude)
        except (ConfigError, DataError) as problem:
            return Heights(problem=str(problem))
        return Heights()

    def elevation(self) -> Floats | None:
        """The height of the stations' ground in metres, where one entry clearly holds it."""
        found = roles.best(self.candidates, roles.elevation)
        if len(found) != 1:
            return None
        entry = found[0]
        try:
            values = self.sheet.numbers(entry)
        except (ConfigError, DataError) as problem:  # most runs have no use for this column
            log.info("the stations' elevation is not read: %s", problem)
            return None
        return self.sheet.converted(values, entry.units, "m", entry.name, "the file")

    def _axis(self, axis: str) -> Floats | None:
        geographic, planar = _ROLES[axis]
        if (setting := getattr(self.source.coordinates, axis)) is not None:
            entry, values = self._given(axis, setting)
        else:
            wanted, other = (geographic, planar) if self.space.spherical else (planar, geographic)
            found = roles.best(self.candidates, wanted)
            # The wrong kind is taken only to be refused; beside a right x it is just a column.
            if not found and not roles.best(self.candidates, _ROLES["x"][not self.space.spherical]):
                found = roles.best(self.candidates, other)
            if not (detected := self._only(found, axis)):
                return None
            entry, values = self._column(axis, detected)
        if self.space.spherical:
            return self._degrees(axis, entry, values, named=setting is not None)
        return self._distances(axis, entry, values)

    def _degrees(self, axis: str, entry: Heading, values: Floats, named: bool) -> Floats:
        stated = getattr(self.source.units, axis)
        planar = not entry.units and not named and not any(_ROLES[axis][0](entry))
        rotated = entry.standard_name.startswith("grid_l") and not stated
        if planar or rotated or convertible(entry.units, "m"):
            raise DataError(
                f"{self.sheet.file}: the forecast is on the sphere, but {entry.name} "
                f"({entry.units or 'no units'}) is not a true longitude or latitude; "
                f"set coordinates.{axis} to one, or units.{axis} to degrees if it is one"
            )
        if entry.units.lower().endswith(("west", "south", "_w", "_s")):
            return -values
        return self.sheet.converted(values, entry.units, "degrees", entry.name, f"units.{axis}")

    def _distances(self, axis: str, entry: Heading, values: Floats) -> Floats:
        if any(_ROLES[axis][0](entry)) and not getattr(self.source.units, axis):
            raise DataError(
                f"{self.sheet.file}: {entry.name} is a longitude or latitude, but the forecast's "
                f"grid is Cartesian; set coordinates.{axis} to a position along its {axis} axis, "
                f"or units.{axis} if this is one"
            )
        key = f"units.{axis}"
        return self.sheet.converted(values, entry.units, self.space.units, entry.name, key)

    def _heights(self, entry: Heading, z: Floats, latitude: Floats | None) -> Heights:
        file, stated = self.sheet.file, self.source.z_kind or (self.source.z_zero and "height")
        kind = stated or roles.vertical_kind(entry)
        if kind == "level":
            return Heights(z, "other", "levels")
        in_sea = entry.units.lower().startswith(("db", "decibar")) or "sea_" in entry.standard_name
        if convertible(entry.units, "Pa") and (stated == "depth" or (in_sea and not stated)):
            log.info("%s: %s is taken as sea pressure and turned into depth", file, entry.name)
            pressure = self.sheet.converted(z, entry.units, "dbar", entry.name, "units.z")
            return Heights(
                sea_depth(pressure, 45.0 if latitude is None else latitude), "depth", "m"
            )
        if kind == "pressure" and not entry.units:
            raise ConfigError(f"{file}: {entry.name} has no units; set units.z to Pa, hPa or dbar")
        if kind == "pressure":
            pascals = self.sheet.converted(z, entry.units, "Pa", entry.name, "units.z")
            return Heights(pascals, "pressure", "Pa")
        if kind is None and not convertible(entry.units, "m"):
            return Heights(z, "other" if entry.units else None, entry.units)
        z = self.sheet.converted(z, entry.units, "m", entry.name, "units.z and z_kind")
        if kind == "depth" and not stated and (z < 0).sum() > (z > 0).sum():
            raise ConfigError(
                f"{file}: {entry.name} is a depth, but is mostly negative; "
                "set z_kind to height if it grows upwards, or else to depth"
            )
        if kind in (None, "depth"):
            return Heights(z, "depth" if kind else None, "m")
        return Heights(z, "height", "m", zero=self.source.z_zero or roles.zero_of(entry))

    def _given(self, axis: str, setting: float | str) -> tuple[Heading, Floats]:
        if isinstance(setting, str):
            return self._column(axis, self.sheet.require(setting, f"coordinates.{axis}"))
        units = getattr(self.source.units, axis) or ""
        return Heading(f"coordinates.{axis}", units), np.full(self.size, setting)

    def _column(self, axis: str, entry: Heading) -> tuple[Heading, Floats]:
        units = getattr(self.source.units, axis) or entry.units
        return replace(entry, units=units), self.sheet.numbers(entry)

    def _only(self, found: list[Heading], axis: str) -> Heading | None:
        if len(found) > 1:
            raise ConfigError(
                f"{self.sheet.file}: {axis} could be any of {listing(e.name for e in found)}; "
                f"set coordinates.{axis}"
            )
        return found[0] if found else None


def sea_depth(pressure: Floats, latitude: Floats | float) -> Floats:
    """Metres below the surface at a sea pressure in dbar, in the standard ocean (UNESCO 1983)."""
    s = np.sin(np.radians(latitude)) ** 2
    gravity = 9.780318 * (1 + 5.2788e-3 * s + 2.36e-5 * s**2) + 1.092e-6 * pressure
    return np.polyval([-1.82e-15, 2.279e-10, -2.2512e-5, 9.72659, 0], pressure) / gravity
