"""Which profile some files belong to.

Trimmed files may keep a single name of their model, and a grid file may come from another. So the
profile with most evidence is the one in use, and any other that knows a name which it does not
lends its layout. No tie is an error: where two readings differ, detection says so.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import yaml

from enkf_cli.config.forecast import is_path
from enkf_cli.models.catalogue import GENERIC, borrowing, built_in, load_profile
from enkf_cli.models.names import among, spelled
from enkf_cli.models.schema import Profile

# Parsing only these two keys of each profile keeps start-up short.
_HEAD = re.compile(r"^(?:extends|recognise):.*\n(?:(?:[ #].*)?\n)*", re.MULTILINE)

Clues = set[tuple[str, str]]  # what kind of thing was found, and its name


class Evidence(NamedTuple):
    """What some files hold of one profile."""

    own: Clues  # what identifies it
    every: Clues  # with the names that it shares

    @property
    def weight(self) -> tuple[int, int, int]:
        return sum(kind == "attribute" for kind, _ in self.own), len(self.own), len(self.every)


@cache
def heads() -> dict[str, dict[str, Any]]:
    """`extends` and `recognise` of each built-in profile, not validated."""
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    return {
        name: yaml.load("".join(_HEAD.findall(path.read_text("utf-8"))), loader) or {}
        for name, path in built_in().items()
    }


def choose_profile(
    model: str | None, names: Collection[str], attributes: Sequence[Mapping[str, Any]]
) -> Profile:
    """The profile for forecast.model, given the files' names and global attributes.

    A built-in name stands for that profile and those that extend it.
    """
    if model and (is_path(model) or model == GENERIC or model not in built_in()):
        return load_profile(model)
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(name.lower(), []).append(name)
    found = {
        name: _evidence(head.get("recognise", {}), spellings, attributes)
        for name, head in heads().items()
        if not model or model in (name, head.get("extends"))
    }
    for name, (own, every) in found.items():
        if own and (base := found.get(heads()[name].get("extends", ""))):
            found[name] = Evidence(own | base.own, every | base.every)
    identified = [name for name in found if found[name].own]
    best = max(identified, key=lambda name: found[name].weight, default=model or GENERIC)
    lenders = [name for name in found if found[name].every - found[best].every]
    # Plain CF files need no profile to be read, nor its schema to be built.
    return borrowing(Profile.model_construct() if best == GENERIC else load_profile(best), lenders)


def _evidence(
    recognise: dict[str, Any],
    spellings: dict[str, list[str]],
    attributes: Sequence[Mapping[str, Any]],
) -> Evidence:
    own = _clues(recognise.get("names", []), spellings) | {
        ("attribute", name)
        for name, value in recognise.get("attributes", {}).items()
        if any(name in held and among(str(held[name]).strip(), [value]) for held in attributes)
    }
    return Evidence(own, own | _clues(recognise.get("shared", []), spellings))


def _clues(marks: list[str | list[str]], spellings: dict[str, list[str]]) -> Clues:
    """A name counts once in any letter case, and once more in the profile's own."""
    clues: Clues = set()
    for mark in marks:
        if isinstance(mark, str):
            names = _fitting(mark.lower(), spellings)
            clues |= {("name", name) for name in names}
            clues |= {("spelling", name) for name in names if spelled(name, mark)}
        elif all(_fitting(name.lower(), spellings) for name in mark):
            clues |= {("together", f"{name} of {mark}") for name in mark}
    return clues


def _fitting(pattern: str, spellings: dict[str, list[str]]) -> list[str]:
    start = pattern.partition("*")[0].partition("?")[0]
    if start == pattern:
        return spellings.get(pattern, [])
    near = (key for key in spellings if key.startswith(start) and spelled(key, pattern))
    return [name for key in near for name in spellings[key]]
