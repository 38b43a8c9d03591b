"""What a schema expects under each key, and scalars read accordingly."""

import os
import re
from collections.abc import Mapping, Sequence
from datetime import date
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from enkf_cli.config.document import Bare, Key

Types = list[Any]  # the alternatives that a value may be

_INTEGER = re.compile(r"[-+]?[0-9]{1,100}")
_REAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eEdD][-+]?[0-9]+)?")
_TRUTHS = {"true": True, "false": False}
_ANSWERS = _TRUTHS | {"yes": True, "no": False, "on": True, "off": False}


def alternatives(annotation: Any) -> Types:
    """The plain types in an annotation, with unions and `Annotated` taken apart."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return alternatives(arguments[0])
    if origin in (Union, UnionType):
        return [kind for argument in arguments for kind in alternatives(argument)]
    if origin is Literal:
        return [type(argument) for argument in arguments]
    return [annotation]


def keys(types: Types) -> dict[str, Types]:
    """The keys of the sections among `types`, each with what it holds."""
    found: dict[str, Types] = {}
    for kind in types:
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            for name, field in kind.model_fields.items():
                found.setdefault(field.alias or name, []).extend(alternatives(field.annotation))
    return found


def is_mapping(types: Types) -> bool:
    """Whether the user names the keys, as under `variables`."""
    return any(get_origin(kind) in (dict, Mapping) for kind in types)


def is_list(types: Types) -> bool:
    """Whether a list is expected."""
    return any(get_origin(kind) in (list, tuple, Sequence) for kind in types)


def below(types: Types, part: str | int) -> Types:
    """What is expected under one key or index. Empty where the schema does not say."""
    found = list(keys(types).get(part, [])) if isinstance(part, str) else []
    origins = (dict, Mapping) if isinstance(part, str) else (list, tuple, Sequence)
    for kind in types:
        if kind is Any:
            found.append(Any)
        elif get_origin(kind) in origins:
            for argument in get_args(kind)[isinstance(part, str) :]:
                found += alternatives(argument)
    return found


def at(schema: type[BaseModel], key: Key) -> Types:
    """What is expected under a key of a schema."""
    types: Types = [schema]
    for part in key:
        types = below(types, part)
    return types


def typed(value: Any, types: Types) -> Any:
    """A copy of `value` with each scalar as the type that its key takes, and no empty keys."""
    if isinstance(value, Mapping):
        known = keys(types)
        return {
            str(name): typed(item, below(types, str(name)))
            for name, item in value.items()
            if item is not None or name not in known
        }
    if isinstance(value, list | tuple):
        # A list of names may be short for a mapping.
        inner = below(types, 0) or ([str] if is_mapping(types) else [])
        return [typed(item, inner) for item in value]
    return _scalar(value, types + below(types, 0))  # one item may stand for a list


class _NotNumber:
    """Stands for `true` where a number is expected. Validation would take the bool for 1."""

    def __init__(self, truth: bool) -> None:
        self._text = str(truth).lower()

    def __repr__(self) -> str:
        return self._text


def _scalar(value: Any, types: Types) -> Any:
    numeric = int in types or float in types
    if isinstance(value, Bare):
        value = _guess(str(value), types, numeric or Any in types)
    if Any in types:
        return value
    if isinstance(value, str) and float in types and str in types and "." in value:
        return _guess(value, types, numeric)  # "0.5" in quotes is hardly the name of a column.
    if isinstance(value, bool):
        if numeric and (value or bool not in types):
            return _NotNumber(value)
        return value if bool in types else str(value).lower()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, date):
        return value.isoformat()
    return str(value) if isinstance(value, int | float) and str in types and not numeric else value


def _guess(text: str, types: Types, numeric: bool) -> Any:
    truths = _ANSWERS if bool in types else _TRUTHS if numeric else {}
    if text.lower() in truths and not (str in types and text in ("NO", "ON")):
        return truths[text.lower()]
    number = text.replace("−", "-")
    if numeric and _INTEGER.fullmatch(number):
        return int(number)
    if numeric and _REAL.fullmatch(number):
        return float(number.lower().replace("d", "e"))  # 1.0d-3, as in a Fortran namelist
    return text
