"""Which CF standard names mean the same for an observation."""

import re

# The first of each is the name that quantities use.
_ALIASES = (
    ("sea_water_practical_salinity", "sea_water_salinity"),
    ("x_wind", "grid_eastward_wind"),
    ("y_wind", "grid_northward_wind"),
    ("sea_water_x_velocity", "x_sea_water_velocity"),
    ("sea_water_y_velocity", "y_sea_water_velocity"),
    ("air_pressure_at_mean_sea_level", "air_pressure_at_sea_level"),
    ("sea_ice_area_fraction", "sea_ice_concentration"),
)
_SEA_LEVEL = "sea_surface_(height|elevation|height_above_(geoid|geopotential_datum))"
_ANOMALY = "sea_surface_(height|elevation|elevation_anomaly|height_above_(mean_)?sea_level)"
# A name of the surface, and names that come to the same there.
_AT_SURFACE = (
    (
        r"sea_surface_(\w+_)?temperature",
        r"sea_(surface|water)_(\w+_)?temperature|surface_temperature",
    ),
    ("sea_surface_salinity", "sea_water_practical_salinity"),
    (_SEA_LEVEL, _SEA_LEVEL),
    (_ANOMALY, _ANOMALY),
)
_HEIGHT = re.compile(r"(\w+)_at_(\d+)m")


def canonical(name: str) -> str:
    """A standard name, or the one that it is an alias of. Some models write capitals or blanks."""
    name = "_".join(name.lower().split())
    return next((names[0] for names in _ALIASES if name in names), name)


def split_height(name: str) -> tuple[str, float | None]:
    """The standard name and the height above ground in a name such as air_temperature_at_2m."""
    match = _HEIGHT.fullmatch(name)
    return (match[1], float(match[2])) if match else (name, None)


def same_meaning(one: str, other: str) -> bool:
    """Whether a value of one may be compared with a value of the other as it is."""
    one, other = (canonical(split_height(name)[0]) for name in (one, other))
    for first, second in ((one, other), (other, one)):
        if second in (first, f"surface_{first}"):
            return True
        if any(re.fullmatch(a, first) and re.fullmatch(b, second) for a, b in _AT_SURFACE):
            return True
    return False
