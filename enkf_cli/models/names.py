"""The names in a profile. `*` stands for any text, and `?` for one character."""

from collections.abc import Iterable
from fnmatch import fnmatchcase


def spelled(name: str, pattern: str) -> bool:
    """Whether a name fits a pattern, letter case and all."""
    start = pattern.partition("*")[0].partition("?")[0]
    if start == pattern:
        return name == pattern
    return name.startswith(start) and fnmatchcase(name, pattern.replace("[", "[[]"))


def among(name: str, patterns: Iterable[str], exact: bool = False) -> bool:
    """Whether a name fits one of the patterns; in any letter case, unless `exact`."""
    if exact:
        return any(spelled(name, pattern) for pattern in patterns)
    return any(spelled(name.lower(), pattern.lower()) for pattern in patterns)
