"""The word that `enkf init` puts in place of a value that it cannot know."""

from collections.abc import Iterator
from typing import Any

from enkf_cli.config.document import Bare, Document, Key, dotted
from enkf_cli.support.errors import ConfigError

TODO = Bare("TODO")  # In quotes it is a name like any other.


def refuse_unfilled(document: Document) -> None:
    """Raise a ConfigError with a line for each value that is still TODO."""
    lines = []
    for key in _unfilled(document.data):
        place = document.place(key)
        where = place if isinstance(place, str) else f"{document.name}, line {place}"
        lines.append(f"{where}: {dotted(key)} is still {TODO}; fill it in")
    if lines:
        raise ConfigError("\n".join(lines))


def _unfilled(value: Any, key: Key = ()) -> Iterator[Key]:
    if isinstance(value, dict | list):
        for part, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _unfilled(item, (*key, part))
    elif isinstance(value, Bare) and value == TODO:
        yield key
