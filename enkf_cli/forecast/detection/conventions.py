"""Common usage: names that mean the same in any model. Those of one model are in its profile.

Patterns match whole names, in any letter case.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from enkf_cli.forecast.files.header import Header
from enkf_cli.models.names import among
from enkf_cli.models.schema import Profile


def _names(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


MEMBER_DIM = _names(
    r"n?_?(members?|mem|ens|ensemble)(_?(members?|id|size|number|\d))?|reali[sz]ations?|number"
)
REFERENCE_TIME = _names(r"reftime\d?|(forecast_)?reference_time|(init|initial|base)_?time")
PARAMETER_DIM = _names(r"(n|num)?_?(par|params?|parameters?|coefs?|coeffs?|coefficients?)(_\w+)?")

# A letter or a word before or after a position says which points of the grid it is for.
_BEFORE = r"(geo|grid_|(grid_|cell_?)?cent(er|re)_?|[tucevs])?"
_AFTER = r"(_?(2d|\d|[tuvwcfhq]|cell|edge|vertex|cent(er|re)))?"


class Usual:
    """The names that one kind of thing has: in common usage, and in a profile."""

    def __init__(self, pattern: str, section: str, key: str) -> None:
        self._common, self._section, self._key = _names(pattern), section, key

    def __call__(self, name: str, profile: Profile) -> bool:
        own = getattr(getattr(profile, self._section), self._key)
        return bool(self._common.fullmatch(name)) or among(name, own)


is_longitude = Usual(rf"{_BEFORE}(lon|long|longitude){_AFTER}", "positions", "longitudes")
is_latitude = Usual(rf"{_BEFORE}(lat|latitude){_AFTER}", "positions", "latitudes")
is_x = Usual(rf"x{_AFTER}|location|position", "positions", "x")
is_y = Usual(rf"y{_AFTER}", "positions", "y")
is_depth = Usual(r"depth\w*", "levels", "depths")
is_height = Usual(r"(height|alt)\w*", "levels", "heights")
is_time = Usual(r"(valid_)?times?|date_?time", "time", "variables")
is_text_time = Usual(r"times?|date_?time", "time", "texts")
is_time_dim = Usual(
    r"(\w+_)?n?times?(_?(steps?|\d))?|n?t|n?rec(ords?)?|steps?|date", "dimensions", "time"
)
is_y_dim = Usual(r"n?(y|j|lat|latitude)", "dimensions", "y")
is_category_dim = Usual(
    r"(n|num)?_?(cat|category|categories|tracers?|species)|two|three", "dimensions", "categories"
)
is_vertical_dim = Usual(
    r"n?[zk]|z_?[a-z]|z_\w+|[ip]?lev(els?)?(_?\d)?|n(lev|levs|levels)|layers?|interface|hybrid"
    r"|(depth|height|alt|altitude|pressure|isobaric|sigma)\w*",
    "dimensions",
    "vertical",
)


def is_mask(name: str, profile: Profile) -> bool:
    """No name is a mask by common usage: a wrong one would leave cells out in silence."""
    masks = profile.masks
    known = [*masks.variables, *masks.tracers, *masks.wet_dry, *masks.top_levels.values()]
    return among(name, known, exact=True)


def are_staggered(one: str, other: str, profile: Profile) -> bool:
    """Whether two dimensions run along one direction, so that they may lie half a cell apart."""
    families = [["lon"], ["lat"], ["height"], *profile.dimensions.staggered]
    return any(among(one, family) and among(other, family) for family in families)


def states(headers: Sequence[Header], name: str, values: Sequence[str], near: str = "") -> bool:
    """Whether a global attribute, or the first value of a variable, is one of `values`."""
    held = [header.attrs[name] for header in headers if name in header.attrs]
    for header in headers:
        if entry := header.find(name, near):
            held += [header.raw(entry).flat[0]] if 0 not in entry.shape else []
            break
    return any(among(_as_text(value), values, exact=True) for value in held)


def _as_text(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:g}"
    return (value.decode("latin-1") if isinstance(value, bytes) else str(value)).strip()
