"""Telling which entries of a file are coordinates, from their metadata and usual names."""

import re
from collections.abc import Callable, Iterable

from enkf_cli.observations.reading.sheet import Heading, simplified
from enkf_cli.observations.table import Zero
from enkf_cli.support.times import is_time_units
from enkf_cli.support.units import convertible

# A role gives the clues that an entry plays it, the strongest first.
Role = Callable[[Heading], tuple[bool, ...]]

_PREFIX = r"(?:(?:obs|station|stn|site|nav|decimal)_?)?"
_SUFFIX = r"(?:_(?:obs|deg|degrees|dd|[en]|deg_?[en]|east|north))?"
_DEPTHS = {"depth", "dep", "deph", "depth_m", "obs_depth", "depthbelowwatersurface"}
_HEIGHTS = {"height", "altitude", "alt", "height_m", "altitude_m", "geopotentialheight"}
_ABOVE_GROUND = r"(?:height|alt|altitude|z)_?(?:agl|above_?(?:ground|surface)\w*)(?:_m)?"
_ABOVE_SEA = r"alt(?:itude)?(?:_m)?|\w*(?:sea_?level|geoid|ellipsoid|geopotential|_a?[ms]?sl)\w*"
_PRESSURES = {"pressure", "pres", "press", "plev", "air_pressure", "pres_adjusted"}
_ELEVATIONS = {"elevation", "elev", "station_elevation", "stationelevation", "surface_altitude"}
_STATION_HEIGHT = r"(?:station|stn|site)_?(?:elev(?:ation)?|alt(?:itude)?|height)|heightofstation"
_TIMES = {"time", "datetime", "date_time", "timestamp", "obs_time", "valid_time", "juld"}
_DATES = {"date", "obs_date"}
_CLOCKS = {"time", "hour", "obs_time", "time_of_day", "hhmm"}
_UNIX_TIME = re.compile(
    r"(?:unix|posix)_?(?:time(?:stamp)?|epoch|seconds)?|epoch_?(?:time|seconds)"
)
_TIME_LIKE = re.compile(
    r"(?:^|_)(?:(?:obs|valid|date)?(?:time|date)(?:s|stamp|str|string)?|datum|zeit|fecha|epoch"
    r"|utc|gmt|valid|m?jd|julian|doy|yyyymmdd\w*)\d*(?:_|$)"
)
DATE_PARTS = (
    {"year", "yr", "yyyy"},
    {"month", "mon", "mo"},
    {"day", "dy", "dd"},
    {"hour", "hr", "hh"},
    {"minute"},
    {"second"},
)


def _geographic(entry: Heading, name: str, short: str, direction: str) -> tuple[bool, ...]:
    if entry.standard_name == f"grid_{name}":
        return ()
    return (
        entry.standard_name == name,
        bool(re.fullmatch(f"{_PREFIX}(?:{name}|{short})s?{_SUFFIX}", entry.word)),
        bool(re.fullmatch(f"(?i)deg(?:ree)?s?[_ ]?(?:{direction})", entry.units)),
    )


def longitude(entry: Heading) -> tuple[bool, ...]:
    return _geographic(entry, "longitude", "lon|long|lng", "east|e|west|w")


def latitude(entry: Heading) -> tuple[bool, ...]:
    return _geographic(entry, "latitude", "lat", "north|n|south|s")


def _planar(entry: Heading, axis: str, word: str) -> tuple[bool, ...]:
    if any(longitude(entry) + latitude(entry)):
        return ()
    return (
        entry.standard_name == f"projection_{axis}_coordinate",
        entry.axis.lower() == axis,
        entry.word in (axis, word, f"obs_{axis}", f"{axis}_obs"),
    )


def planar_x(entry: Heading) -> tuple[bool, ...]:
    return _planar(entry, "x", "easting")


def planar_y(entry: Heading) -> tuple[bool, ...]:
    return _planar(entry, "y", "northing")


def vertical(entry: Heading) -> tuple[bool, ...]:
    """The elevation of the ground is not the vertical position of what is measured above it."""
    names = _DEPTHS | _HEIGHTS | _PRESSURES | {"z", "sea_water_pressure"}
    named = entry.word in names or entry.standard_name in names or _is_above_ground(entry)
    directed = (
        entry.positive.lower() in ("up", "down")
        and (entry.distance == 0 or vertical_kind(entry) is not None)
        and not re.search("bottom|floor|bathy|ssh|sea_surface", entry.word + entry.standard_name)
    )
    is_level = entry.word in ("level", "lev")
    return entry.axis.lower() == "z", named and directed, named, directed, is_level


def elevation(entry: Heading) -> tuple[bool, ...]:
    """The height of a station's ground. An elevation in degrees is an angle of view."""
    if entry.units and not convertible(entry.units, "m"):
        return ()
    word = entry.word.removesuffix("_m")
    return (
        entry.standard_name == "surface_altitude",
        bool(re.fullmatch(_STATION_HEIGHT, word)),
        word in _ELEVATIONS,
    )


def vertical_kind(entry: Heading) -> str | None:
    """depth, height, pressure or level, where the entry says which."""
    if entry.units.lower() in ("level", "levels"):
        return "level"
    if convertible(entry.units, "Pa"):
        return "pressure"
    if entry.units and not convertible(entry.units, "m"):
        return None
    if entry.positive.lower() in ("up", "down"):
        return "height" if entry.positive.lower() == "up" else "depth"
    if _is_above_ground(entry):
        return "height"
    kinds = {"depth": _DEPTHS, "height": _HEIGHTS | _ELEVATIONS, "pressure": _PRESSURES}
    words = (entry.standard_name, entry.word)
    return next((kind for word in words for kind, names in kinds.items() if word in names), None)


def _is_above_ground(entry: Heading) -> bool:
    return bool(re.fullmatch(_ABOVE_GROUND, entry.word))


def zero_of(entry: Heading) -> Zero | None:
    """What a height counts from, where the entry says. CF's `height` does so from the ground."""
    if entry.standard_name == "height" or _is_above_ground(entry):
        return "ground"
    words = (entry.standard_name, entry.word)
    return (
        "sea"
        if any(word in _ELEVATIONS or re.fullmatch(_ABOVE_SEA, word) for word in words)
        else None
    )


def _time_word(entry: Heading) -> str:
    return re.sub(r"_?(?:utc|gmt)$|^(?:utc|gmt)_|_local$|^local_", "", entry.word)


def time(entry: Heading) -> tuple[bool, ...]:
    return (
        entry.standard_name == "time" or entry.axis.lower() == "t",
        _time_word(entry) in _TIMES - {"time"},
        _time_word(entry) == "time",
        is_time_units(entry.units) and not entry.standard_name,
        is_unix_time(entry),
        _time_word(entry) in _DATES,
    )


def is_unix_time(entry: Heading) -> bool:
    return bool(_UNIX_TIME.fullmatch(_time_word(entry)))


def resembles_time(entry: Heading) -> bool:
    """Whether a name that is none of the usual ones still speaks of a time."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", entry.name.rpartition("/")[2])
    return bool(_TIME_LIKE.search(simplified(words)))


def date(entry: Heading) -> tuple[bool, ...]:
    return (_time_word(entry) in _DATES,)


def clock(entry: Heading) -> tuple[bool, ...]:
    return (_time_word(entry) in _CLOCKS - {"hour"}, _time_word(entry) == "hour")


def best(entries: Iterable[Heading], role: Role) -> list[Heading]:
    """The entries with the best claim to a role. More than one is an ambiguity."""
    claims = [(entry, role(entry)) for entry in entries]
    ranks = [(entry, (entry.distance, clues.index(True))) for entry, clues in claims if any(clues)]
    first = min((rank for _, rank in ranks), default=None)
    return [entry for entry, rank in ranks if rank == first]


def time_entries(entries: list[Heading]) -> list[list[Heading]]:
    """Each way to take the time from a file: one entry, a date and a clock, or a part each."""
    whole, dates, clocks = (best(entries, role) for role in (time, date, clock))
    parts = []
    for words in DATE_PARTS:
        if not (found := [entry for entry in entries if entry.word in words]):
            break
        parts.append(found[0])
    if any(is_time_units(e.units) or not any(date(e) + clock(e)) for e in whole):
        return [[entry] for entry in whole]
    if dates and clocks:
        return [[day, hour] for day in dates for hour in clocks]
    return [parts] if len(parts) >= 3 and not dates else [[entry] for entry in whole]


def flags_of(entries: Iterable[Heading], value: Heading) -> list[Heading]:
    """The entries that look like the quality flags of the values."""
    endings = ("qc", "flag", "qc_flag", "quality_flag", "quality_level", "quality_control")
    words = {*endings, *(f"{value.word}_{ending}" for ending in endings)}
    return [entry for entry in entries if entry.word in words and entry != value]
