"""From the `localization` keys to radii and heights in the units of the grid."""

import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from enkf_cli.config.method import LocalizationConfig, SourceLocalization
from enkf_cli.config.values import Extent
from enkf_cli.engine.local.surface import on_surface_level
from enkf_cli.forecast.layout import Field
from enkf_cli.geometry.levels import Levels
from enkf_cli.geometry.neighbours import Reach
from enkf_cli.geometry.space import Space
from enkf_cli.geometry.vertical import Kind
from enkf_cli.observations.operators.stencil import ground_at, place
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.units import conversion, convertible

logger = logging.getLogger(__name__)

_SUITS = {"height": "m", "depth": "m", "pressure": "hPa or scale_heights", "other": "a bare number"}


def merged(default: LocalizationConfig, own: SourceLocalization) -> LocalizationConfig:
    """A source's localisation: its own keys over the defaults."""
    keys = {key: None if value == "global" else value for key, value in own if value is not None}
    if own.horizontal == "global":
        keys.setdefault("max_observations", None)
    return default.model_copy(update=keys)


def reach_of(settings: LocalizationConfig, space: Space) -> Reach:
    """The horizontal radius in the space's units; the vertical one in its own."""
    if settings.max_observations and settings.horizontal is None:
        raise ConfigError(
            "localization.max_observations keeps the nearest observations within a radius; "
            "set localization.horizontal too"
        )
    return Reach(
        math.inf if settings.horizontal is None else _horizontal(settings.horizontal, space),
        math.inf if settings.vertical is None else settings.vertical.value,
        settings.taper,
        settings.max_observations or 0,
    )


def _horizontal(radius: Extent, space: Space) -> float:
    if space.spherical and not radius.unit:
        raise ConfigError(
            f"localization.horizontal: {radius.value:g} needs a unit on a longitude-latitude "
            f"grid; write it as {radius.value:g} km"
        )
    if space.spherical or not radius.unit:
        return radius.value
    if not convertible("m", space.units):
        raise ConfigError(
            f"localization.horizontal is a length, but the grid's x and y are in "
            f"{space.units or 'no stated unit'}; write the radius as a bare number in their units"
        )
    return radius.value * conversion("m", space.units)[0]


class VerticalAxis:
    """Places levels and observations on the one axis along which vertical radii are measured."""

    def __init__(
        self, settings: Sequence[LocalizationConfig], fields: Sequence[Field], space: Space
    ) -> None:
        units = {each.vertical.unit for each in settings if each.vertical}
        if len(units) > 1:
            names = " and ".join(sorted(unit or "bare numbers" for unit in units))
            raise ConfigError(f"localization.vertical is given in {names}; use one kind of unit")
        self._unit = units.pop() if units else None
        self._space = space
        fields = [self._along(field) for field in fields]
        self._layered = [f for f in fields if f.vertical and f.vertical.levels > 1]
        in_air = [f.vertical for f in self._layered if f.vertical and f.vertical.kind == "height"]
        # Heights count from sea level, unless those of all levels count from the ground.
        self._above_ground = bool(in_air) and all(each.above_ground for each in in_air)
        self._grounded = [field for field in (*self._layered, *fields) if field.ground]
        if self._unit is None:
            return
        if not self._layered:
            logger.warning("localization.vertical has no effect: no variable has several levels")
            self._unit = None
        for field in self._layered:
            self._require(field)
        lacking = [f.name for f in fields if self._ground_sign(f) and not f.ground]
        if lacking and in_air:
            logger.warning(
                "localization.vertical: some heights count from the ground and others from sea "
                "level, so those of %s are misplaced; name the height of the model's ground in "
                "forecast.terrain",
                ", ".join(lacking),
            )

    @property
    def active(self) -> bool:
        """Whether anything is localised in the vertical."""
        return self._unit is not None

    def measures(self, field: Field) -> bool:
        """Whether a field has a place on the axis. One that has none feels every height."""
        vertical = self._along(field).vertical
        if self._unit is None or vertical is None:
            return False
        if self._unit == "levels":
            return vertical.levels > 1
        return self._on_axis(np.ones(1), vertical.kind, vertical.native) is not None

    def of_field(self, field: Field) -> Floats:
        """(columns or 1, levels) for a field that the axis measures."""
        field = self._along(field)
        vertical = field.vertical
        assert vertical is not None
        if self._unit == "levels":
            return np.arange(float(vertical.levels))[None]
        heights = self._on_axis(vertical.values, vertical.kind, vertical.native)
        assert heights is not None
        if field.ground and (sign := self._ground_sign(field)):
            heights = heights + sign * field.ground()
        return np.ascontiguousarray(heights.T)

    def of_observations(self, table: Table, field: Field | None) -> Floats | None:
        """(p,) for observations of a field, or of none; None where they have no usable height."""
        if self._unit is None:
            return None
        field = field and self._along(field)
        if table.z_problem and not (field and field.vertical is None):
            raise ConfigError(table.z_problem)
        if table.z is not None and table.z_kind and self._unit not in ("", "levels"):
            heights = self._on_axis(table.z, table.z_kind, (1.0, 0.0))
            if heights is not None:
                return self._from_own_zero(heights, table, field)
        own = [field] if field and field.vertical else []
        for reference in own + (self._layered if table.z is not None else []):
            if (heights := self._in_levels_of(reference, table)) is not None:
                return heights
        return None

    def of_surface(self, table: Table) -> Floats | None:
        """(p,) for the surface under or over each observation; None where it is not known."""
        for field in sorted(self._layered, key=lambda field: -field.stored.rows):
            assert field.vertical is not None
            if self._unit == "m":
                if self._above_ground or Levels(field.vertical, None).is_ocean():
                    return np.zeros(len(table))
                if field.ground:
                    with suppress(ConfigError):  # They have no position.
                        return ground_at(field, table)
            if on_level := on_surface_level(table, field):
                return self._in_levels_of(field, on_level)
        return None

    def _along(self, field: Field) -> Field:
        """A field by its other coordinate, where that is the one that the radius measures."""
        other = field.other_vertical
        kind = {"m": "height", "Pa": "pressure", "scale_heights": "pressure"}.get(self._unit or "")
        if other is None or other.kind != kind:
            return field
        return replace(field, vertical=other, other_vertical=field.vertical)

    def _in_levels_of(self, field: Field, table: Table) -> Floats | None:
        vertical = field.vertical
        assert vertical is not None
        if self._unit == "levels" and vertical.levels == 1:
            return None
        try:
            z, level = place(field, table)
        except ConfigError:  # Their z is of another kind than this field's.
            return None
        on_axis = self._on_axis(z, vertical.kind, vertical.native)
        if on_axis is not None and field.ground and (sign := self._ground_sign(field)):
            on_axis = on_axis + sign * ground_at(field, table)
        heights = level if self._unit == "levels" else on_axis
        return heights if heights is not None and np.isfinite(heights).any() else None

    def _ground_sign(self, field: Field) -> int:
        """How the ground is added to a field's heights, to count them from the axis's zero."""
        vertical = field.vertical
        if self._unit != "m" or vertical is None or vertical.kind != "height":
            return 0
        return int(vertical.above_ground) - int(self._above_ground)

    def _from_own_zero(self, heights: Floats, table: Table, field: Field | None) -> Floats:
        """Heights that do not say what they count from do so as the observed variable's."""
        if table.z_kind != "height":
            return heights
        sign = self._ground_sign(field) if field else 0
        if table.z_zero:
            sign = int(table.z_zero == "ground") - int(self._above_ground)
        grounded = [field] if field and field.ground else self._grounded
        return heights + sign * ground_at(grounded[0], table) if sign and grounded else heights

    def _require(self, field: Field) -> None:
        vertical, first = field.vertical, self._layered[0].vertical
        assert vertical is not None and first is not None
        alike = (vertical.kind, vertical.native) == (first.kind, first.native)
        if not self.measures(field) or not (self._unit or alike):
            raise ConfigError(
                f"localization.vertical is in {self._unit or 'bare numbers'}, which does not "
                f"measure {vertical.name}, the levels of {field.name}; give it in "
                f"{_SUITS[vertical.kind]}, or in levels, or set forecast.coordinates.z"
            )

    def _on_axis(self, z: Floats, kind: Kind, native: tuple[float, float]) -> Floats | None:
        match self._unit, kind:
            case ("m", "height") | ("Pa", "pressure"):
                return z
            case "m", "depth":
                return -z
            case "scale_heights", "pressure":
                return np.log(np.maximum(z, 1e-30))
            case "", _ if kind == "other" or not self._space.spherical:
                return (z - native[1]) / native[0]
        return None
