"""A config with comments, and its YAML. Whatever comes from a file stays text."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from enkf_cli.config.document import Bare
from enkf_cli.config.unfilled import TODO

_WIDTH = 96
_PLAIN = re.compile(r"(?:[A-Za-z_/]|\.\.?/)[\w./*+-]*", re.ASCII)
_RESERVED = {"true", "false", "yes", "no", "on", "off", "y", "n", "null", TODO.lower()}


@dataclass
class Draft:
    """A section. Comments stand above their key, or in its place where it has no value."""

    given: dict[str, Any] = field(default_factory=dict)  # by the user; it overrules the rest
    values: dict[str, Any] = field(default_factory=dict)  # data, a Draft, or a list of Drafts
    comments: dict[str, list[str]] = field(default_factory=dict)

    def set(self, key: str, value: Any, *comments: str) -> None:
        """Propose a value, unless the user gave one."""
        self.note(key, *(() if key in self.given else comments))
        self.values[key] = self.given.get(key, value)

    def ask(self, key: str, question: str) -> None:
        """Leave a value open, so that the config does not run until it is filled in."""
        self.set(key, TODO, f"{TODO}: {question}")

    def note(self, key: str, *comments: str) -> None:
        self.comments.setdefault(key, []).extend(comments)

    def offer(self, key: str, value: str, comment: str) -> None:
        """Show a key that is not set, as a line to uncomment."""
        if key not in self.given:
            self.note(key, comment, f"{key}: {value}")

    def section(self, key: str) -> "Draft":
        """The section under a key."""
        self.note(key)
        return self.values.setdefault(key, Draft(self.given.get(key) or {}))

    def settled(self) -> dict[str, Any]:
        """The keys that have a value, as plain data."""
        data = {}
        for key, value in (self.given | self.values).items():
            if value is not TODO:
                data[key] = value.settled() if isinstance(value, Draft) else value
        return data

    def lines(self, spaced: bool = False) -> Iterator[str]:
        values = self.given | self.values
        for key in dict.fromkeys([*self.comments, *values]):
            yield from [""] * spaced
            for comment in self.comments.get(key, ()):
                yield from commented(comment)
            if values.get(key) is not None:
                yield from _entry(key, values[key])


def commented(text: str) -> list[str]:
    """Comment lines, whatever the text holds."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    indent = "    " if text.startswith(" ") else ""
    lines = textwrap.wrap(
        text, _WIDTH - 6, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return [f"# {line}" for line in lines]


def _entry(key: str, value: Any) -> Iterator[str]:
    start = f"{flow(key)}:"
    if isinstance(value, Draft):
        yield start
        yield from (f"  {line}" for line in value.lines())
    elif isinstance(value, list) and value and isinstance(value[0], Draft):
        yield start
        for item in value:
            first, *rest = item.lines()
            yield from (f"  - {first}", *(f"    {line}" for line in rest))
    elif isinstance(value, list) and len(flow(value)) > _WIDTH:
        yield from (start, *(f"  - {flow(item)}" for item in value))
    else:
        yield f"{start} {flow(value)}"


def flow(value: Any) -> str:
    """A value as YAML on one line."""
    if isinstance(value, dict):
        pairs = (f"{flow(key)}: {flow(item)}" for key, item in value.items() if item is not None)
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(flow, value))}]"
    if not isinstance(value, str):
        return "null" if value is None else str(value).lower()
    if isinstance(value, Bare) or (_PLAIN.fullmatch(value) and value.lower() not in _RESERVED):
        return value
    escaped = re.sub(r'["\\]', r"\\\g<0>", value)
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in escaped) + '"'
