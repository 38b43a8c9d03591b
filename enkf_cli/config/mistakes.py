"""Validation errors in the words of someone who wrote a YAML file."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from enkf_cli.config import shape
from enkf_cli.config.document import Document, Key, dotted

MAX_SHOWN = 30

_SECTION = "must be a section of `key: value` lines"
_EXPECTED = {
    "bool": "must be true or false",
    "int": "must be a whole number",
    "float": "must be a number",
    "finite": "must be a finite number",
    "string": "must be text",
    "list": "must be a list, with a hyphen before each item",
    "tuple": "must be a list, such as [1, 2]",
    "dict": _SECTION,
    "model": _SECTION,
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def explain(error: ValidationError, document: Document, schema: type[BaseModel], noun: str) -> str:
    """All the mistakes in a document, one a line, each with its place and key."""
    by_key: dict[Key, list[Any]] = {}
    for item in error.errors(include_url=False)[: 20 * MAX_SHOWN]:
        by_key.setdefault(_key(item, schema), []).append(item)
    problems = {key: _problem(key, items, schema) for key, items in by_key.items()}
    for key, items in by_key.items():
        # A misspelt key is one mistake, although the right one is then missing too.
        if items[0]["type"] == "extra_forbidden":
            meant = (*key[:-1], _meant(key, schema) or "")
            if meant in by_key and by_key[meant][0]["type"] == "missing":
                problems.pop(meant, None)
    places = {key: document.place(key) for key in problems}
    order = sorted(problems, key=lambda key: (isinstance(places[key], str), places[key]))
    lines = [_line(document.name, places[key], key, problems[key]) for key in order[:MAX_SHOWN]]
    if len(order) == 1:
        return lines[0]
    count = len(order) if len(order) <= MAX_SHOWN else f"more than {MAX_SHOWN}"
    return "\n  ".join([f"the {noun} has {count} mistakes:", *lines])


def _line(name: str, place: int | str, key: Key, problem: str) -> str:
    where = place if isinstance(place, str) else f"{name}, line {place}" if place else name
    return ": ".join(part for part in (where, dotted(key), problem) if part)


def _key(item: Any, schema: type[BaseModel]) -> Key:
    """The key of an error, without the labels that tell the branches of a union apart."""
    key: Key = ()
    for index, part in enumerate(item["loc"], 1):
        named = index == len(item["loc"]) and item["type"] in ("extra_forbidden", "missing")
        if named or shape.below(shape.at(schema, key), part):
            key = (*key, part)
    return key


def _problem(key: Key, items: list[Any], schema: type[BaseModel]) -> str:
    first, value = items[0], items[0]["input"]
    if first["type"] == "extra_forbidden":
        return _unknown(key, schema)
    if first["type"] == "missing" and isinstance(key[-1], int):
        return "the list is too short"
    if first["type"] == "missing":
        inner = shape.keys(shape.at(schema, key))
        return "is required" + (f"; it takes the keys {', '.join(inner)}" if inner else "")
    for item in items:
        if item["type"] in ("value_error", "assertion_error"):
            return str(item["ctx"]["error"])
    # Of a union's branches, one that took the type and refused the value says the most.
    telling = [item for item in items if not item["type"].endswith("_type")] or items
    wanted = " or ".join(dict.fromkeys(map(_wanted, telling))).replace(" or must be ", " or ")
    if first["type"] in ("too_short", "too_long"):
        return wanted
    return f"{wanted}, not {_shown(value)}{_advice(first, value)}"


def _wanted(item: Any) -> str:
    context = item.get("ctx", {})
    if item["type"] == "literal_error":
        return "must be " + context["expected"].replace("'", "").replace("False", "false")
    if item["type"] in ("too_short", "string_too_short"):
        least = context["min_length"]
        return "must not be empty" if least == 1 else f"must have at least {least} items"
    if item["type"] in ("too_long", "string_too_long"):
        things = "items" if item["type"] == "too_long" else "character(s)"
        return f"must have at most {context['max_length']} {things}"
    if item["type"] == "string_pattern_mismatch":
        return "must be something else"
    for bound, words in _BOUNDS.items():
        if bound in context:
            return f"must be {words} {context[bound]}".removesuffix(".0")
    return _EXPECTED.get(item["type"].split("_")[0], item["msg"].replace("Input should", "must"))


def _advice(item: Any, value: Any) -> str:
    if isinstance(value, Mapping) and len(value) == 1 and item["type"] == "string_type":
        return "; put text with braces, or with a colon and a space, in quotes"
    if not isinstance(value, str):
        return ""
    if item["type"] == "literal_error":
        choice = _nearest(value, re.findall("'([^']*)'", item["ctx"]["expected"]))
        return f"; did you mean {choice}?" if choice else ""
    if re.fullmatch(r"-?\d+,\d+", value):
        return "; write a decimal point, and no commas"
    if re.match(r"\w+:\S", value):
        return "; put a space after the colon"
    return ""


def _shown(value: Any) -> str:
    if isinstance(value, Mapping | list):
        return "a section" if isinstance(value, Mapping) else "a list"
    text = "empty" if value is None else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _nearest(word: str, choices: Iterable[str]) -> str | None:
    choices = list(choices)
    word = word[:100].lower()
    close = difflib.get_close_matches(word, choices, n=1, cutoff=0.65)
    close += [name for name in choices if len(word) > 2 and name.startswith(word)]
    return close[0] if close else None


def _meant(key: Key, schema: type[BaseModel]) -> str | None:
    return _nearest(str(key[-1]), shape.keys(shape.at(schema, key[:-1])))


def _unknown(key: Key, schema: type[BaseModel]) -> str:
    name, valid = str(key[-1]), shape.keys(shape.at(schema, key[:-1]))
    if not name.isprintable():
        return f"unknown key; {name!a} has an invisible character, so type it again"
    if ":" in name:
        return "unknown key; put a space after the colon"
    homes = [dotted(home) for home in sorted(_all_keys([schema], ()), key=len) if home[-1] == name]
    advice = [f"did you mean {meant}?"] if (meant := _meant(key, schema)) else []
    if homes:
        advice.append(f"{'Or ' if advice else ''}check the indentation: there is {homes[0]}")
    return "unknown key; " + (" ".join(advice) or f"the keys here are {', '.join(valid)}")


def _all_keys(types: shape.Types, key: Key) -> Iterator[Key]:
    if len(key) > 5:
        return
    for name, inner in shape.keys(types).items():
        yield (*key, name)
        yield from _all_keys(inner, (*key, name))
    if shape.is_list(types):
        yield from _all_keys(shape.below(types, 0), (*key, 0))
