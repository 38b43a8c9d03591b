"""Changing one key of a config, as `--set` does."""

import copy
import re
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from enkf_cli.config import shape
from enkf_cli.config.document import MAX_DEPTH, Document, Key, bare, dotted, parse
from enkf_cli.support.errors import ConfigError

_PLACEHOLDER = re.compile(r"\{\w+\}|\{(time|next_time|member):\S")


def parse_override(text: str) -> tuple[str, Any]:
    """The key and value of `KEY=VALUE`. Brackets, braces and quotes are YAML; `#` is text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise ConfigError(f"--set {text}: write it as KEY=VALUE, such as filter.name=pi")
    if value.startswith(("[", "{", '"', "'")) and not _PLACEHOLDER.match(value):
        return key, parse(value, f"--set {key}").data
    return key, bare(value)


def assign(document: Document, schema: type[BaseModel], key: str, value: Any, place: str) -> None:
    """Set a dotted key, making the sections on its way. None removes a key or a list item."""
    parts = key.split(".")
    if not all(parts) or len(parts) > MAX_DEPTH:
        raise ConfigError(f"{place}: {key!r} is not a key; write it as in filter.name")
    holder, path = document.data, Key()
    while True:
        step = _step(holder, parts, path, place)
        path = (*path, step)
        if isinstance(holder, list) and step == len(holder):
            holder.append(None)
        if not parts:
            break
        current = holder[step] if isinstance(holder, list) else holder.get(step)
        if current is None:
            document.places[path] = place
        holder[step] = _opened(current, shape.at(schema, path), path, place)
        holder = holder[step]
    document.places = {k: v for k, v in document.places.items() if k[: len(path)] != path}
    document.places[path] = place
    if value is None and (isinstance(holder, list) or step in holder):
        del holder[step]
    elif value is None and shape.is_mapping(shape.at(schema, path[:-1])):
        raise ConfigError(f"{place}: {dotted(path[:-1])} has no {step} to unset")
    else:
        holder[step] = copy.deepcopy(value)


def _step(holder: Any, parts: list[str], path: Key, place: str) -> Any:
    """Take the next key or index off `parts`."""
    if isinstance(holder, dict):
        # A key may itself hold dots, as those of a sweep do.
        ends = range(len(parts), 0, -1)
        end = next((end for end in ends if ".".join(parts[:end]) in holder), 1)
        return ".".join(parts.pop(0) for _ in range(end))
    part = parts.pop(0)
    if part.isdecimal() and len(part) < 10 and int(part) <= len(holder):
        return int(part)
    for index, item in enumerate(holder):
        if isinstance(item, dict) and item.get("name") == part:
            return index
    raise ConfigError(
        f"{place}: {dotted(path)} is a list of {len(holder)} with no item {part}; "
        f"count from 0, as in {dotted((*path, 0, *parts))}"
    )


def _opened(value: Any, types: shape.Types, path: Key, place: str) -> Any:
    """The mapping or list that a value is, or is short for."""
    if isinstance(value, Mapping):
        named = shape.keys(types) or shape.is_mapping(types)
        return [dict(value)] if shape.is_list(types) and not named else dict(value)
    items = list(value) if isinstance(value, list | tuple) else [] if value is None else [value]
    names = all(isinstance(item, str) for item in items)
    if shape.is_mapping(types) and not shape.is_list(types) and names:
        return {str(name): {} for name in items}
    if shape.is_list(types) or isinstance(value, list | tuple):
        return items
    if value is None:
        return {}
    raise ConfigError(f"{place}: {dotted(path)} is a single value, with no keys under it")
