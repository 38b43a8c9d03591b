"""The vertical positions of observations, in the coordinate of a forecast variable."""

from dataclasses import replace

from enkf_cli.forecast.layout import Field
from enkf_cli.geometry.vertical import Vertical
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.units import UnitError, conversion, convertible


def in_coordinate(z: Floats, table: Table, vertical: Vertical, variable: str) -> Floats:
    """A table's z in the kind and units of `vertical`. ConfigError where that cannot be done."""
    factors = _conversion(table, vertical)
    if factors is None:
        raise _mismatch(table, vertical, variable)
    return factors[0] * z + factors[1]


def is_convertible(table: Table, vertical: Vertical) -> bool:
    """Whether `in_coordinate` has an answer."""
    return _conversion(table, vertical) is not None


def as_measured(field: Field, table: Table) -> Field:
    """A field by its other coordinate, where only that one is of the kind of a table's z."""
    own, other = field.vertical, field.other_vertical
    if table.z is None or table.z_units == "levels" or own is None or other is None:
        return field
    if is_convertible(table, own) or not is_convertible(table, other):
        return field
    return replace(field, vertical=other, other_vertical=own)


def zeros_differ(table: Table, vertical: Vertical) -> bool:
    """Whether one counts heights from the ground, and the other from sea level."""
    heights = table.z_kind == vertical.kind == "height"
    return heights and table.z_zero == ("sea" if vertical.above_ground else "ground")


def _conversion(table: Table, vertical: Vertical) -> tuple[float, float] | None:
    if table.z_kind is None and not table.z_units:
        return vertical.native
    flipped = {table.z_kind, vertical.kind} == {"height", "depth"}
    if not flipped and table.z_kind not in (None, vertical.kind):
        return None
    if table.z_kind is None and not vertical.units:
        return None  # metres, say, against level numbers
    try:
        scale, offset = conversion(table.z_units, vertical.units)
    except UnitError:
        return None
    return (-scale, -offset) if flipped else (scale, offset)


def _mismatch(table: Table, vertical: Vertical, variable: str) -> ConfigError:
    fix = (
        "Name a matching coordinate: the observations' in coordinates.z, "
        "or the forecast's in forecast.coordinates.z."
    )
    if table.z_kind == "pressure" and vertical.kind in ("depth", "height"):
        fix += " If it is the pressure in the sea, set z_kind to depth, which converts it."
    if table.z_kind in ("depth", "height") and convertible(vertical.units, "m"):
        fix = f"Say which way {vertical.name} grows: set forecast.coordinates.z_positive."
    return ConfigError(
        f"the observations' z is {_described(table.z_kind, table.z_units)}, but the levels of "
        f"{variable} ({vertical.name}) are {_described(vertical.kind, vertical.units)}, and one "
        f"cannot be converted to the other. {fix}"
    )


def _described(kind: str | None, units: str) -> str:
    what = "a coordinate" if kind in (None, "other") else kind
    return f"{what} in {units}" if units else f"{what} with no units"
