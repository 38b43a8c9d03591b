"""Config values that are written as text with a unit: radii, durations, sizes and times."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, WithJsonSchema

from enkf_cli.support.times import Stamp

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([A-Za-z_ ]*?)\s*")
_CLOCK = re.compile(r"(?P<sign>[-+]?)(?P<h>\d{1,9}):(?P<min>[0-5]\d)(?::(?P<s>[0-5]\d))?")
_ISO_DURATION = re.compile(
    r"(?P<sign>[-+]?)P(?=T?\d)(?:(?P<d>\d{1,9})D)?"
    r"(?:T(?:(?P<h>\d{1,9})H)?(?:(?P<min>\d{1,9})M)?(?:(?P<s>\d{1,9})S)?)?"
)
_LENGTHS = {"m": ("m", 1.0), "km": ("m", 1e3), "": ("", 1.0)}
_VERTICAL = {
    **_LENGTHS,
    "pa": ("Pa", 1.0),
    "hpa": ("Pa", 1e2),
    "dbar": ("Pa", 1e4),
    "level": ("levels", 1.0),
    "levels": ("levels", 1.0),
    "scale_height": ("scale_heights", 1.0),
    "scale_heights": ("scale_heights", 1.0),
}
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
_SECONDS |= {
    name + plural: _SECONDS[short]
    for name, short in (("second", "s"), ("minute", "min"), ("hour", "h"), ("day", "d"))
    for plural in ("", "s")
}
_BYTES = {"b": 1}
_BYTES |= {f"{prefix}b": 1000**power for power, prefix in enumerate("kmgt", 1)}
_BYTES |= {f"{prefix}ib": 1024**power for power, prefix in enumerate("kmgt", 1)}


@dataclass(frozen=True)
class Extent:
    """A distance. `unit` is m, Pa, levels, scale_heights, or "" for a coordinate's own."""

    value: float
    unit: str

    def __str__(self) -> str:
        return f"{self.value!r} {self.unit}".strip()


def _split(value: Any, units: dict[str, Any], example: str) -> tuple[float, Any]:
    text = " ".join(str(value).replace("−", "-").split())
    match = _QUANTITY.fullmatch(text) if len(text) < 100 else None
    unit = match[2].lower().replace(" ", "_") if match else None
    if match is None or unit not in units or not abs(float(match[1])) < 1e200:
        raise ValueError(f"{value!r} is not understood; write it as {example}")
    return float(match[1]), units[unit]


def _extent(value: Any, units: dict[str, Any], example: str) -> Extent:
    number, (unit, factor) = _split(value, units, example)
    if number <= 0:
        raise ValueError(f"must be above zero, not {value}")
    return Extent(number * factor, unit)


def length(value: Any) -> Extent:
    return _extent(value, _LENGTHS, "500 km, or a bare number on a Cartesian grid")


def _height(value: Any) -> Extent:
    return _extent(value, _VERTICAL, "200 m, 150 hPa, 3 levels or 1.5 scale_heights")


def _or_global(read: Callable[[Any], Extent]) -> PlainValidator:
    return PlainValidator(lambda value: value if value == "global" else read(value))


def _unless_global(value: Any) -> Any:
    return None if value == "global" else value


def _offset(value: Any) -> float:
    if str(value) in ("0", "0.0"):
        return 0.0
    if match := _CLOCK.fullmatch(str(value)) or _ISO_DURATION.fullmatch(str(value)):
        parts = match.groupdict()
        seconds = sum(int(parts.get(unit) or 0) * factor for unit, factor in _SECONDS.items())
        return float(-seconds if parts["sign"] == "-" else seconds)
    number, factor = _split(value, _SECONDS, "30s, 15min, 6h or 2d")
    return float(number * factor)


def _duration(value: Any) -> float:
    if (seconds := _offset(value)) < 0:
        raise ValueError(f"must not be negative, not {value}")
    return seconds


def _window(value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple):
        return -_duration(value), _duration(value)
    if len(value) != 2 or _offset(value[0]) > _offset(value[1]):
        raise ValueError(f"{value!r} is not a start and an end; write it as [-3h, 3h]")
    return _offset(value[0]), _offset(value[1])


def _size(value: Any) -> int:
    number, factor = _split(value, _BYTES, "500 MB or 4 GB")
    if number <= 0:
        raise ValueError(f"must be above zero, not {value}")
    return int(number * factor)


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _by_part(value: Any) -> Any:
    if not isinstance(value, dict):
        return _listed(value)
    for key in value:
        if not re.fullmatch(r"[\w.-]+", str(key)):
            raise ValueError(f"the key {key!r} may hold only letters, digits, _, - and .")
    return value


def flat(files: Sequence[str] | Mapping[str, Sequence[str]]) -> list[str]:
    """The entries of a list of files, or of the lists in a mapping."""
    lists = files.values() if isinstance(files, Mapping) else [files]
    return [name for names in lists for name in names]


_TEXT = WithJsonSchema({"type": ["string", "number"]})

Length = Annotated[Extent, PlainValidator(length), PlainSerializer(str), _TEXT]
Height = Annotated[Extent, PlainValidator(_height), PlainSerializer(str), _TEXT]
# A radius that may be lifted. Where there is no other to fall back on, that is the same as none.
LengthOrGlobal = Annotated[
    Extent | Literal["global"], _or_global(length), PlainSerializer(str), _TEXT
]
HeightOrGlobal = Annotated[
    Extent | Literal["global"], _or_global(_height), PlainSerializer(str), _TEXT
]
LengthOrNone = Annotated[Length | None, BeforeValidator(_unless_global)]
HeightOrNone = Annotated[Height | None, BeforeValidator(_unless_global)]
Duration = Annotated[float, PlainValidator(_duration), PlainSerializer(lambda s: f"{s!r}s"), _TEXT]
Window = Annotated[
    tuple[float, float],
    PlainValidator(_window),
    PlainSerializer(lambda ends: [f"{end!r}s" for end in ends]),
    WithJsonSchema({"type": ["string", "number", "array"]}),
]
Size = Annotated[int, PlainValidator(_size), PlainSerializer(lambda size: f"{size} B"), _TEXT]
Time = Annotated[Stamp, PlainValidator(lambda v: Stamp.parse(str(v))), PlainSerializer(str), _TEXT]
Names = Annotated[list[str], BeforeValidator(_listed, json_schema_input_type=str | list[str])]
_SomeNames = Annotated[Names, Field(min_length=1)]
MemberFiles = Annotated[
    list[str] | dict[str, _SomeNames],
    Field(min_length=1),
    BeforeValidator(_by_part, json_schema_input_type=str | list[str] | dict[str, _SomeNames]),
]
