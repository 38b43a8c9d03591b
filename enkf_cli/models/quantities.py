"""Quantities that are derived from a model's variables, by CF standard name.

A profile says how its variables give a few basic ones. The rest follow in the same way for all.
"""

# ruff: noqa: RUF012
# Pydantic copies a mutable default for each instance.

from functools import cache
from typing import Annotated, Any

from pydantic import BeforeValidator

from enkf_cli.config.operator import Expression
from enkf_cli.config.section import Section
from enkf_cli.config.values import Names


class Quantity(Section):
    """One way to derive a quantity."""

    expression: Expression
    """Arithmetic on the model's variables and on other quantities."""
    units: str = ""
    """Of the result."""
    when: dict[str, Names] = {}
    """Global attributes or variables that must each have one of these values."""
    constants: Names = []
    """Its variables that are no part of the state, and so are not analysed unless listed."""
    assumes: str = ""
    """What the files cannot show to be true. It is given as a warning."""


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Ways = Annotated[
    list[Quantity], BeforeValidator(_listed, json_schema_input_type=Quantity | list[Quantity])
]

# `{h}` is where in the air: on the model's levels, or at a height above the ground.
_T, _P = "convert(air_temperature{h}, 'degC')", "convert(air_pressure{h}, 'Pa')"
_Q, _W = "convert(specific_humidity{h}, 'kg kg-1')", "convert(humidity_mixing_ratio{h}, 'kg kg-1')"
_E = "convert(water_vapor_partial_pressure_in_air{h}, 'Pa')"
_LOG = f"log(max({_E}, 1e-3) / 611.2)"  # saturation over water is as in Bolton (1980), equation 10
_AIR = (
    ("specific_humidity{h}", "kg kg-1", f"{_W} / (1 + {_W})"),
    ("humidity_mixing_ratio{h}", "kg kg-1", f"{_Q} / (1 - {_Q})"),
    ("water_vapor_partial_pressure_in_air{h}", "Pa", f"{_P} * {_W} / (0.622 + {_W})"),
    ("relative_humidity{h}", "1", f"{_E} / (611.2 * exp(17.67 * {_T} / ({_T} + 243.5)))"),
    ("dew_point_temperature{h}", "K", f"273.15 + 243.5 * {_LOG} / (17.67 - {_LOG})"),
    ("virtual_temperature{h}", "K", f"({_T} + 273.15) * (1 + 0.608 * {_Q})"),
)
_U, _V = "convert(eastward_wind{h}, 'm s-1')", "convert(northward_wind{h}, 'm s-1')"
_WIND = (
    ("eastward_wind{h}", "", "east(x_wind{h}, y_wind{h})"),
    ("northward_wind{h}", "", "north(x_wind{h}, y_wind{h})"),
    ("wind_speed{h}", "m s-1", "hypot(convert(x_wind{h}, 'm s-1'), convert(y_wind{h}, 'm s-1'))"),
    ("wind_speed{h}", "m s-1", f"hypot({_U}, {_V})"),
)
_PT = "convert(sea_water_potential_temperature, 'degC')"
_CT = "convert(sea_water_conservative_temperature, 'degC')"
_SP, _SA = "sea_water_practical_salinity", "sea_water_absolute_salinity"
_EAST, _NORTH = "eastward_sea_water_velocity", "northward_sea_water_velocity"
_NO_SALT = (
    "the forecast has no salinity, so that of the standard ocean is taken; each unit that the "
    "true one differs by changes the temperature by about 0.007 K at 4000 m"
)
_OTHERS = (
    ("air_pressure_at_2m", "Pa", "convert(surface_air_pressure, 'Pa')"),
    ("air_pressure", "Pa", "pressure(air_temperature)"),
    ("sea_water_temperature", "degC", f"in_situ_from_conservative({_CT}, {_SA}, depth({_CT}))"),
    ("sea_water_temperature", "degC", f"in_situ_from_potential({_PT}, {_SP}, depth({_PT}))"),
    (
        "sea_water_temperature",
        "degC",
        f"in_situ_from_conservative({_CT}, 35.16504, depth({_CT}))",
        _NO_SALT,
    ),
    ("sea_water_temperature", "degC", f"in_situ_from_potential({_PT}, 35, depth({_PT}))", _NO_SALT),
    ("sea_water_potential_temperature", "degC", f"potential_from_conservative({_CT}, {_SA})"),
    (_SP, "psu", f"practical_salinity({_SA}, depth({_SA}))"),
    (_SA, "g kg-1", f"absolute_salinity({_SP}, depth({_SP}))"),
    (_EAST, "", "east(sea_water_x_velocity, sea_water_y_velocity)"),
    (_NORTH, "", "north(sea_water_x_velocity, sea_water_y_velocity)"),
    ("sea_water_speed", "", "hypot(sea_water_x_velocity, sea_water_y_velocity)"),
    ("sea_water_speed", "", f"hypot({_EAST}, {_NORTH})"),
    ("eastward_sea_ice_velocity", "", "east(sea_ice_x_velocity, sea_ice_y_velocity)"),
    ("northward_sea_ice_velocity", "", "north(sea_ice_x_velocity, sea_ice_y_velocity)"),
)


@cache
def common() -> dict[str, list[Quantity]]:
    """The ways to each quantity that hold for any model, best first."""
    ways: dict[str, list[Quantity]] = {}
    placed = [(_AIR, ""), (_AIR, "_at_2m"), (_WIND, ""), (_WIND, "_at_10m"), (_OTHERS, "")]
    for rows, height in placed:
        for name, units, text, *assumes in rows:
            way = Quantity.model_construct(
                expression=text.format(h=height), units=units, assumes="".join(assumes)
            )
            ways.setdefault(name.format(h=height), []).append(way)
    return ways
