"""What a file of observations offers, for writing a config."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from enkf_cli.observations.reading import roles
from enkf_cli.observations.reading.sheet import Catalog, Heading

_ERRORS = ("error_std", "error", "err", "obs_error", "std", "sigma", "uncertainty")
_MEMBER = re.compile(r"((?:prior|hofx|hx|member|mem|ens)[a-z_]*?)_?\d+")


@dataclass(frozen=True)
class Candidate:
    """A variable, column or type that could be observed."""

    name: str  # for the key `value`; in IODA and DART files, for `types`
    units: str = ""
    standard_name: str = ""
    error: str | None = None  # for `error_std`; IODA and DART need no such key
    flag: str | None = None  # for `qc.flag`; likewise
    keys: dict[str, Any] = field(default_factory=dict)  # of a source, where a specification says
    principal: bool = False  # what the file is a product of; the rest is ancillary
    at_surface: bool = False  # measured by a station on the ground
    note: str = ""


@dataclass(frozen=True)
class Description:
    """What a file holds. `format` is None for a file of no bytes."""

    format: str | None
    values: list[Candidate] = field(default_factory=list)
    coordinates: dict[str, list[str]] = field(default_factory=dict)  # x, y, z, time: where clear
    selects_types: bool = False  # the candidates go in `types`, and carry their own errors
    hofx: str | None = None  # for the key `hofx`, where the members' H(x) is stored
    members: int = 0  # the number of those members
    named_z: bool = False  # z is found only where the config names it


def coordinates_of(entries: list[Heading]) -> dict[str, list[str]]:
    """The entries that would be taken as coordinates. Only a time may need more than one."""
    times = roles.time_entries(entries)
    found = {
        "x": roles.best(entries, roles.longitude) or roles.best(entries, roles.planar_x),
        "y": roles.best(entries, roles.latitude) or roles.best(entries, roles.planar_y),
        "z": roles.best(entries, roles.vertical),
    }
    clear = {axis: choices for axis, choices in found.items() if len(choices) == 1}
    clear |= {"time": times[0]} if len(times) == 1 else {}
    return {axis: [entry.name for entry in chosen] for axis, chosen in clear.items()}


def outline(format_name: str, catalog: Catalog, numeric: list[Heading]) -> Description:
    """The description of a file of named columns, of which `numeric` could be values."""
    coordinates = coordinates_of(catalog.entries)
    prefixes = Counter(match[1] for e in numeric if (match := _MEMBER.fullmatch(e.word)))
    hofx = next((prefix for prefix, count in prefixes.most_common(1) if count > 1), None)
    members = catalog.numbered(hofx) if hofx else []
    values = [_candidate(catalog, entry) for entry in numeric if entry not in members]
    taken = {name for names in coordinates.values() for name in names}
    taken |= {name for value in values for name in (value.error, value.flag) if name}
    values = [value for value in values if value.name not in taken]
    return Description(format_name, values, coordinates, hofx=hofx, members=len(members))


def _candidate(catalog: Catalog, entry: Heading) -> Candidate:
    names = {other.word: other.name for other in catalog.entries if other != entry}
    words = (*(f"{entry.word}_{ending}" for ending in _ERRORS), *_ERRORS)
    error = next((names[word] for word in words if word in names), None)
    flag = next((flag.name for flag in roles.flags_of(catalog.entries, entry)), None)
    return Candidate(entry.name, entry.units, entry.standard_name, error, flag)
