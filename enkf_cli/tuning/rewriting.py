"""Change the values of YAML text, and no other character.

Libraries that keep comments still lay the text out anew. Here the parser only says where each value
stands. One edit is made at a time, and the text is read again until it means what it should; so an
edit under an anchor is undone wherever an alias shows it.
"""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from enkf_cli.config.document import Bare, Key, normalised, parse
from enkf_cli.setup.init.draft import flow
from enkf_cli.support.errors import ConfigError

logger = logging.getLogger(__name__)

_MOST_EDITS = 2000
_ABSENT = object()
_NAMED = ("variables",)


@dataclass
class _Node:
    """A value as it is written. An alias or a scalar has no entries."""

    event: Any
    start: int
    stop: int
    entries: dict[Any, tuple[Any, "_Node"]] = field(default_factory=dict)  # with each key's event

    @property
    def in_flow(self) -> bool:
        return bool(getattr(self.event, "flow_style", False))


def rewritten(text: str, data: dict[str, Any]) -> str:
    """Text that `parse` reads as `data`."""
    ending, text = "\r\n" if "\r\n" in text else "\n", normalised(text)
    text += "\n" * (not text.endswith("\n"))
    try:
        for _ in range(_MOST_EDITS):
            key = next(_differences(parse(text, "the tuned config").data, data, ()), None)
            if key is None:
                return text.replace("\n", ending)
            if text == (text := _edited(text, key, data)):
                break
    except (ConfigError, yaml.YAMLError, StopIteration):
        pass
    logger.warning("the config is printed without its comments and layout, which could not be kept")
    return "".join(f"{line}{ending}" for line in _block(data))


def _differences(old: Any, new: Any, key: Key) -> Iterator[Key]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            # An empty key is as good as none, except where the keys name variables.
            if key[-1:] == _NAMED or (old.get(name), new.get(name)) != (None, None):
                yield from _differences(
                    old.get(name, _ABSENT), new.get(name, _ABSENT), (*key, name)
                )
    elif isinstance(old, list) and isinstance(new, list) and len(old) <= len(new):
        for index, item in enumerate(new):
            yield from _differences(
                old[index] if index < len(old) else _ABSENT, item, (*key, index)
            )
    elif old != new:
        yield key


def _node(event: Any, events: Iterator[Any]) -> _Node:
    node = _Node(event, event.start_mark.index, event.end_mark.index)
    if not isinstance(event, yaml.CollectionStartEvent):
        return node
    while not isinstance(inner := next(events), yaml.CollectionEndEvent):
        if isinstance(event, yaml.MappingStartEvent):
            child = _node(next(events), events)
            node.entries[inner.value] = inner, child
        else:
            child = _node(inner, events)
            node.entries[len(node.entries)] = inner, child
        node.stop = child.stop
    if node.in_flow and inner.end_mark:
        node.stop = inner.end_mark.index
    return node


def _edited(text: str, key: Key, data: Any) -> str:
    """Go down the text as far as it spells the key out, and write the rest there."""
    events = iter(yaml.parse(text, Loader=yaml.SafeLoader))
    node = _node(next(e for e in events if isinstance(e, yaml.NodeEvent)), events)
    for step in key:
        if not isinstance(node.event, yaml.CollectionStartEvent):
            break
        if isinstance(data, dict) and step not in data:
            return _removed(text, node, step, data, key[-2:-1] == _NAMED)
        if step not in node.entries:
            return _added(text, node, step, data[step])
        node, data = node.entries[step][1], data[step]
    return _replaced(text, node, data)


def _replaced(text: str, node: _Node, value: Any) -> str:
    anchor = not isinstance(node.event, yaml.AliasEvent) and node.event.anchor
    new = f"&{anchor} " * bool(anchor) + _flow(value)
    before, old = text[: node.start], text[node.start : node.stop]
    if before.endswith(":"):
        new = f" {new}"
    elif old.startswith("-") and node.entries:  # A list may stand as far left as its key.
        new = f"  {new}"
    return before + new + "\n" * old.endswith("\n") + text[node.stop :]


def _added(text: str, node: _Node, step: Any, value: Any) -> str:
    if node.in_flow:
        entry = _flow(value) if isinstance(step, int) else f"{flow(step)}: {_flow(value)}"
        at = max((child.stop for _, child in node.entries.values()), default=node.stop - 1)
        return text[:at] + ", " * bool(node.entries) + entry + text[at:]
    indent = " " * node.event.end_mark.column
    if isinstance(step, int):
        first = text.rfind("\n", 0, node.entries[0][1].start) + 1
        lines = [re.split(r"\S", text[first:], maxsplit=1)[0] + f"- {_flow(value)}"]
    else:
        indent = " " * next(iter(node.entries.values()))[0].start_mark.column
        lines = [indent + line for line in _block({step: value})]
    at = _line_end(text, node.stop)
    if not indent and not re.search(r"(?m)^(\.\.\.|---)", text[at:]):
        at = len(text)  # A new section follows the comments of the last one.
        lines[:0] = [""] * ("\n\n" in text and not text.endswith("\n\n"))
    return text[:at] + "".join(f"{line}\n" for line in lines) + text[at:]


def _removed(text: str, node: _Node, step: Any, rest: dict[str, Any], named: bool) -> str:
    if step not in node.entries and not named:  # It is merged in.
        return _added(text, node, step, None)
    if not node.in_flow and step in node.entries and len(node.entries) > 1:
        name, child = node.entries[step]
        start = name.start_mark.index - name.start_mark.column
        if not text[start : name.start_mark.index].strip():
            return text[:start] + text[_line_end(text, child.stop) :]
    return _replaced(text, node, rest)


def _line_end(text: str, stop: int) -> int:
    """Where the line after a value starts."""
    return text.index("\n", stop - 1) + 1


def _block(data: dict[str, Any]) -> Iterator[str]:
    for name, value in data.items():
        if isinstance(value, dict) and value:
            yield from (f"{flow(name)}:", *(f"  {line}" for line in _block(value)))
        else:
            yield f"{flow(name)}: {_flow(value)}"


def _flow(value: Any) -> str:
    """As `flow`, for what the user typed: with empty keys, and quoted where YAML needs it."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{flow(name)}: {_flow(item)}' for name, item in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, Bare) and not re.fullmatch(r"[-+]?[\w./](?:[\w./*+ -]|:\S)*", value):
        return flow(value[:])
    return flow(value)
