"""What the types of DART and the variables of IODA measure, as CF standard names."""

import re
from collections.abc import Iterable

from enkf_cli.observations.reading.sheet import Heading

# The platforms of DART's obs_def_ocean_mod. Its BUOY and SHIP types are of the air.
_AT_SEA = "ARGO|ADCP|FLOAT|DRIFTER|GLIDER|MOORING|BOTTLE|T?CTD|STD|XCTD|[MXD]BT|APB|FERRYBOX"
# The first match counts. DART's plain TEMPERATURE is of the air or of the sea, so it has no name.
_DART = (
    (f"({_AT_SEA})_TEMPERATURE", "sea_water_temperature"),
    (r"SATELLITE_\w+_SST|OI_SEA_SURFACE_TEMPERATURE", "sea_surface_temperature"),
    (r"(\w+_)?SOIL_TEMPERATURE", "soil_temperature"),
    ("SKIN_TEMPERATURE", "surface_temperature"),
    ("POTENTIAL_TEMPERATURE", ""),
    ("METAR_POT_TEMP_2_METER", "air_potential_temperature"),
    (
        "(RADIOSONDE|DROPSONDE|AIRCRAFT|ACARS|AIREP|AMDAR|PILOT|BOGUS|SYNOP|BUOY|SHIP|MESONET|METAR"
        "|MARINE_SFC|LAND_SFC|AIRS|AURAMLS|SABER|INSAT3D|TOWER_AIR)_TEMPERATURE(_2_METER)?"
        "|TEMPERATURE_2M",
        "air_temperature",
    ),
    (r"(\w+_)?U_(WIND_COMPONENT|10_METER_WIND|WIND_10M)", "eastward_wind"),
    (r"(\w+_)?V_(WIND_COMPONENT|10_METER_WIND|WIND_10M)", "northward_wind"),
    ("RADIOSONDE_WIND_SPEED", "wind_speed"),
    (r"(\w+_)?SPECIFIC_HUMIDITY(_2_METER|_2M)?", "specific_humidity"),
    (r"(\w+_)?RELATIVE_HUMIDITY(_2_METER)?", "relative_humidity"),
    (r"(\w+_)?DEWPOINT(_2_METER)?", "dew_point_temperature"),
    ("SEA_SURFACE_PRESSURE", ""),
    (r"(\w+_)?(SURFACE|SFC)_PRESSURE", "surface_air_pressure"),
    (r"(\w+_)?GEOPOTENTIAL_(HGT|HEIGHT)", "geopotential_height"),
    (f"(({_AT_SEA})_)?SALINITY", "sea_water_salinity"),
    ("SATELLITE_SSS", "sea_surface_salinity"),
    (r"(\w+_)?U_CURRENT_COMPONENT", "eastward_sea_water_velocity"),
    (r"(\w+_)?V_CURRENT_COMPONENT", "northward_sea_water_velocity"),
    (r"\w+_SEA_SURFACE_ANOMALY", "sea_surface_height_above_mean_sea_level"),
    ("SAT_SEAICE_AGREG_CONCENTR", "sea_ice_area_fraction"),
)
# By the name in lower case, with no underscores and no "At2M" or "At10M".
_IODA = {
    "airtemperature": "air_temperature",
    "virtualtemperature": "virtual_temperature",
    "dewpointtemperature": "dew_point_temperature",
    "specifichumidity": "specific_humidity",
    "relativehumidity": "relative_humidity",
    "windeastward": "eastward_wind",
    "eastwardwind": "eastward_wind",
    "windnorthward": "northward_wind",
    "northwardwind": "northward_wind",
    "windspeed": "wind_speed",
    "stationpressure": "surface_air_pressure",
    "surfacepressure": "surface_air_pressure",
    "pressurereducedtomeansealevel": "air_pressure_at_mean_sea_level",
    "soiltemperature": "soil_temperature",
    "watertemperature": "sea_water_temperature",
    "seawatertemperature": "sea_water_temperature",
    "seasurfacetemperature": "sea_surface_temperature",
    "seasurfaceskintemperature": "sea_surface_skin_temperature",
    "salinity": "sea_water_salinity",
    "seawatersalinity": "sea_water_salinity",
    "seasurfacesalinity": "sea_surface_salinity",
    "waterzonalvelocity": "eastward_sea_water_velocity",
    "watermeridionalvelocity": "northward_sea_water_velocity",
    "seasurfaceheightanomaly": "sea_surface_height_above_mean_sea_level",
    "absolutedynamictopography": "sea_surface_height_above_geoid",
    "seaicefraction": "sea_ice_area_fraction",
    "seaiceareafraction": "sea_ice_area_fraction",
    "icethickness": "sea_ice_thickness",
}
# CF's name for an anomaly of sea level, and its older alias.
SEA_LEVEL_ANOMALIES = (
    "sea_surface_height_above_mean_sea_level",
    "sea_surface_height_above_sea_level",
)
DYNAMIC_TOPOGRAPHY = "sea_surface_height_above_geoid"


def after_adding(standard_name: str, added: str | None) -> str:
    """What is added to an anomaly of sea level is the mean that it lacks."""
    return DYNAMIC_TOPOGRAPHY if added and standard_name in SEA_LEVEL_ANOMALIES else standard_name


def of_dart_type(name: str) -> str:
    """The standard name of a type; "" where it has none, or could have two."""
    return next((meaning for pattern, meaning in _DART if re.fullmatch(pattern, name.upper())), "")


def of_ioda_variable(entry: Heading) -> str:
    """The standard name that a variable states, or else that its name stands for."""
    word = re.sub(r"at(?:2|10)m$", "", entry.word.replace("_", ""))
    return entry.standard_name or _IODA.get(word, "")


def shared(names: Iterable[str]) -> str:
    """The one standard name of several types or files; "" if they differ."""
    first, *others = set(names) or {""}
    return "" if others else first
