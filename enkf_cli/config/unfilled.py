"""The word that `enkf init` puts in place of a value that it cannot know."""

from collections.abc import Iterator
from typing import Any

from enkf_cli.config.document import Bare, Key

TODO = Bare("TODO")  # In quotes it is a name like any other.


def unfilled(value: Any, key: Key = ()) -> Iterator[Key]:
    """The keys of a document's data whose value is still TODO."""
    if isinstance(value, dict | list):
        for part, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from unfilled(item, (*key, part))
    elif isinstance(value, Bare) and value == TODO:
        yield key
