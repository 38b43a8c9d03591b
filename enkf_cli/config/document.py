"""YAML text to plain data, with the line of every key.

Scalars stay text here. Only the schema knows whether `no` is false or nitric oxide, and whether
`010` is a number or a name: see `shape.typed`.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import yaml

from enkf_cli.support.errors import ConfigError

MAX_BYTES = 4_000_000
MAX_DEPTH = 32
MAX_VALUES = 200_000  # with every alias written out

Key = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TOO_DEEP = f"nested more than {MAX_DEPTH} levels deep, which is the limit"
_NULLS = ("", "~", "null", "Null", "NULL")
_TAGS = {
    f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "null", "map", "seq")
}
_CURLY = "“”„‘’«»"
_WIDE = "\u00a0\u2002\u2003\u2007\u2009\u202f"
# Spaces pasted from a web page, in the places where they cannot be part of a name.
_PASTED = re.compile(rf"(?m)(?:^|(?<=[:,\[{{]))(?:[ {_WIDE}]|-(?=[ {_WIDE}]))+|[{_WIDE}](?=#|$)")
_HINTS = (
    (r"^```", "remove the ``` lines, which belong to the page that this was copied from"),
    (r"^ *\t", "the line is indented with a tab; use spaces"),
    (f"[{_CURLY}]", "the line has curly quotes; type straight ones"),
    (r"^\s*[–—•]", "the line starts with a dash or a bullet from a word processor; type a hyphen"),
    (
        r"\$\{|\{(time|next_time|input|output|member)\b",
        'YAML takes the braces for a mapping; put the text in quotes, as in "${DATA}/{time:%Y}.nc"',
    ),
    (r"[\s\[,]\*", 'YAML takes a leading * for an alias; put the pattern in quotes, as in "*.nc"'),
    (r"[\s\[,]%", "put text that starts with % in quotes"),
    (r'"[^"]*\\', "a backslash is special between double quotes; use single quotes"),
    (r"^\s*[\w.]+(:[^\s:]|\s*=)", "write a key as `key: value`, with a space after the colon"),
)


class Bare(str):
    """A scalar that was written without quotes, so it may be a number, a truth value or text."""

    __slots__ = ()


@dataclass
class Document:
    """Mappings, lists and scalars, and where each was written."""

    name: str
    data: Any
    places: dict[Key, int | str] = field(default_factory=dict)  # a line, or an override
    text: str = ""  # as it was read

    def place(self, key: Key) -> int | str:
        """Where a key, or else the nearest section around it, was written; 0 for nowhere."""
        ends = range(len(key), 0, -1)
        return next((self.places[key[:end]] for end in ends if key[:end] in self.places), 0)


def bare(text: str) -> Bare | None:
    """What a scalar without quotes stands for, as far as that is known without the schema."""
    text = text.strip()
    return None if text in _NULLS else Bare(text)


def normalised(text: str) -> str:
    """With plain line ends, and plain spaces where others were pasted."""
    return _PASTED.sub(lambda m: re.sub(f"[{_WIDE}]", " ", m[0]), re.sub("\r+\n?", "\n", text))


def parse(text: str, name: str) -> Document:
    """Read one YAML document. A ConfigError names the line and the likely cause."""
    given, text = text, normalised(text)
    if odd := re.search("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", text):
        line = text.count("\n", 0, odd.start()) + 1
        raise ConfigError(f"{name}, line {line}: remove the control character {odd[0]!r}")
    try:
        return replace(_Builder(name, yaml.parse(text, Loader=_LOADER)).document(), text=given)
    except yaml.MarkedYAMLError as error:
        raise ConfigError(_syntax(error, text.split("\n"), name)) from None
    except ValueError as error:  # an escape such as "\ud800" that stands for no character
        raise ConfigError(f"{name}: not valid YAML ({error})") from None


def _syntax(error: yaml.MarkedYAMLError, lines: list[str], name: str) -> str:
    if "nesting depth" in str(error.problem):  # the parser reads ahead, and has a limit of its own
        return f"{name}: {_TOO_DEEP}"
    marks = [mark for mark in (error.problem_mark, error.context_mark) if mark]
    numbers = [min(mark.line, len(lines) - 1) for mark in marks] or [0]
    for number in (numbers[0], max(numbers[0] - 1, 0), numbers[-1]):
        unquoted = re.sub(r"""'[^']*'|"[^"\\]*"|(^|\s)#.*""", "", lines[number])
        for pattern, hint in _HINTS:
            if re.search(pattern, unquoted):
                return f"{name}, line {number + 1}: not valid YAML: {hint}"
    context = f", {error.context} from line {numbers[-1] + 1}" if error.context else ""
    return (
        f"{name}, line {numbers[0] + 1}: not valid YAML ({error.problem}{context}); "
        "check the indentation, brackets and quotes"
    )


class _Builder:
    """Builds data from parser events, so that the limits hold before anything is large."""

    def __init__(self, name: str, events: Iterator[Any]) -> None:
        self._name = name
        self._events = events
        self._anchors: dict[str, Any] = {}
        self._places: dict[Key, int | str] = {}
        self._values = 0

    def document(self) -> Document:
        data = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._node(event, ())
                if data is not None and value is not None:
                    self._fail(event, "a second YAML document starts here; remove the --- above")
                data = data if value is None else value
        return Document(self._name, data, self._places)

    def _fail(self, event: Any, problem: str) -> NoReturn:
        raise ConfigError(f"{self._name}, line {_line(event)}: {problem}")

    def _count(self, event: Any, depth: int) -> None:
        self._values += 1
        if depth > MAX_DEPTH:
            self._fail(event, _TOO_DEEP)
        if self._values > MAX_VALUES:
            self._fail(event, f"over the limit of {MAX_VALUES:,} values, with aliases written out")

    def _node(self, event: Any, key: Key) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                self._fail(
                    event, f"no anchor &{event.anchor} ends above; put a * pattern in quotes"
                )
            return self._copy(self._anchors[event.anchor], event, len(key))
        self._count(event, len(key))
        if event.tag is not None and event.tag not in _TAGS:
            self._fail(event, f"the YAML tag {event.tag} is not supported; put the text in quotes")
        value: Any
        if isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(key)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(key)
        else:
            value = self._scalar(event)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _copy(self, value: Any, event: Any, depth: int) -> Any:
        self._count(event, depth)
        if isinstance(value, dict):
            return {name: self._copy(item, event, depth + 1) for name, item in value.items()}
        if isinstance(value, list):
            return [self._copy(item, event, depth + 1) for item in value]
        return value

    def _scalar(self, event: Any) -> str | None:
        if event.style or (event.tag or "").endswith(":str"):
            return str(event.value)
        if event.value.startswith(tuple(_CURLY)) and event.value.endswith(tuple(_CURLY)):
            self._fail(event, f"{event.value} has curly quotes; type straight ones")
        return bare(event.value)

    def _list(self, key: Key) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            self._places[*key, len(items)] = _line(event)
            items.append(self._node(event, (*key, len(items))))
        return items

    def _mapping(self, key: Key) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                self._fail(event, "a key must be a plain name; put text with braces in quotes")
            name = str(self._scalar(event) or event.value)
            if name in own:
                first = self._places[*key, name]
                self._fail(event, f"{dotted((*key, name))} is also set on line {first}; keep one")
            self._places[*key, name] = _line(event)
            value = self._node(next(self._events), (*key, name))
            if name == "<<" and not event.style:
                merged = self._merged(value, event) | merged
            else:
                own[name] = value
        return merged | own

    def _merged(self, value: Any, event: Any) -> dict[str, Any]:
        parts = value if isinstance(value, list) else [value]
        if not all(isinstance(part, dict) for part in parts):
            self._fail(event, "<< takes a mapping, or a list of mappings")
        return {name: item for part in reversed(parts) for name, item in part.items()}


def _line(event: Any) -> int:
    return int(event.start_mark.line + 1)


def dotted(key: Key) -> str:
    """A key as --set spells it."""
    return ".".join(map(str, key))
