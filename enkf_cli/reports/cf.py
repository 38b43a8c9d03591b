"""What the two NetCDF reports share: CF attributes and safe names."""

import re
from collections.abc import Container
from datetime import UTC, datetime
from typing import Any

import numpy as np

from enkf_cli.geometry.space import Space
from enkf_cli.support.times import EPOCH

Attributes = dict[str, Any]

_LONGEST_NAME = 200  # leaves room for a suffix within NetCDF's 256 bytes
# Spellings, in lower case, that UDUNITS refuses or takes for something else.
_RESPELLED = {
    spelling: units
    for units, spellings in {
        "1e-3": ("psu", "pss", "pss-78", "practical salinity units"),
        "1": ("-", "none", "fraction", "(0 - 1)", "unitless", "dimensionless", "nondimensional"),
        "degC": ("deg c", "degree c", "degrees c", "degree celsius", "degrees celsius"),
        "K": ("deg k", "degree k", "degrees k", "degree kelvin", "degrees kelvin"),
        "hPa": ("mb",),
        "m": ("gpm",),
    }.items()
    for spelling in spellings
}


def global_attributes(title: str, provenance: dict[str, str]) -> Attributes:
    """The attributes of a whole file."""
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return {
        "Conventions": "CF-1.8",
        "title": title,
        "history": f"{now}: enkf analyze",
        "enkf_format_version": np.int32(1),
        **provenance,
    }


def positions(space: Space) -> list[tuple[str, Attributes]]:
    """The name and attributes of x and of y."""
    if space.spherical:
        return [
            (name[:3], {"standard_name": name, "long_name": name, "units": f"degrees_{towards}"})
            for name, towards in (("longitude", "east"), ("latitude", "north"))
        ]
    axes = [(name, {"long_name": name, **units_attributes(space.units or "1")}) for name in "xy"]
    if space.units in ("m", "km"):
        for name, attributes in axes:
            attributes["standard_name"] = f"projection_{name}_coordinate"
    return axes


def units_attributes(units: str) -> Attributes:
    """The units of an input, spelled so that CF readers take them rightly."""
    if respelled := _RESPELLED.get(units.lower()):
        return {"units": respelled, "original_units": units}
    return {"units": units} if units else {}


def time_attributes(long_name: str, calendar: str) -> Attributes:
    """The attributes of a time in seconds since 1970."""
    return {"standard_name": "time", "long_name": long_name, "units": EPOCH, "calendar": calendar}


def safe_name(name: str) -> str:
    """A name of letters, digits and underscores that starts with a letter."""
    safe = re.sub(r"[^A-Za-z0-9_]", "_", name.lstrip("/"))[:_LONGEST_NAME]
    return safe if safe[:1].isalpha() else f"v{safe}"


def free_name(name: str, taken: Container[str], suffixes: tuple[str, ...] = ("",)) -> str:
    """`name`, or `name_2` and so on: the first that is not taken with any of the suffixes."""
    candidate, number = name, 1
    while any(candidate + suffix in taken for suffix in suffixes):
        number += 1
        candidate = f"{name}_{number}"
    return candidate
