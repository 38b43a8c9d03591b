"""Loading a profile: a built-in one by name, or a user's by path."""

import inspect
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from enkf_cli.config.document import Document, dotted, parse
from enkf_cli.config.forecast import is_path
from enkf_cli.config.load import read_text, validate
from enkf_cli.models.formulas import FORMULAS, Formula
from enkf_cli.models.functions import Function
from enkf_cli.models.schema import LAYOUT, Computed, Coordinate, Profile, ProfileFile
from enkf_cli.support.errors import ConfigError

FOLDER = Path(__file__).parent
GENERIC = "generic"

S = TypeVar("S", bound=BaseModel)


@cache
def built_in() -> dict[str, Path]:
    """The file of each built-in profile, by name."""
    return {path.stem: path for path in sorted(FOLDER.glob("*.yaml"), key=lambda p: p.stem)}


def file_of(name: str, key: str) -> Path:
    """The file of a built-in profile. `key` is where the name was given."""
    if name not in built_in():
        close = get_close_matches(name.lower(), built_in(), n=1)
        advice = f"did you mean {close[0]}?" if close else f"there are {', '.join(built_in())}"
        raise ConfigError(f"{key}: no built-in profile is called {name}; {advice}")
    return built_in()[name]


def load_profile(model: str) -> Profile:
    """The profile that a resolved forecast.model names."""
    if is_path(model):
        return _load(model, Path(model).absolute())
    return _built_in(model)


def profile_files(model: str | None) -> list[Path]:
    """The user's files that a resolved forecast.model stands for."""
    if not model or not is_path(model):
        return []
    try:
        return load_profile(model).files
    except ConfigError:  # Opening the forecast reports it.
        return [Path(model)]


def borrowing(profile: Profile, lenders: list[str]) -> Profile:
    """A profile that also reads the names of others, after its own."""
    lenders = [name for name in lenders if name not in (profile.name, GENERIC)]
    for lender in lenders:
        profile = _merged(profile, load_profile(lender), LAYOUT)
    return profile.model_copy(update={"lenders": lenders})


def formulas_of(coordinate: Coordinate) -> list[Formula]:
    """The forms of a coordinate's formula."""
    if coordinate.formula and coordinate.kind:
        return [Formula(Function.named(coordinate.formula), coordinate.kind, ())]
    return FORMULAS.get(coordinate.formula or "", [])


@cache
def _built_in(name: str) -> Profile:
    return _load(name, file_of(name, "forecast.model"))


def _load(name: str, path: Path) -> Profile:
    document = parse(read_text(path, str(path), "profile"), str(path))
    if not isinstance(document.data, dict):
        raise ConfigError(
            f"{path}: not a profile, which is YAML with `key: value` lines; "
            "`enkf models generic` prints one to start from"
        )
    own = validate(document, ProfileFile, "profile")
    coordinates = [
        _checked(coordinate, path.parent, _place(document, "levels", "coordinates", index))
        for index, coordinate in enumerate(own.levels.coordinates)
    ]
    code = [Function.named(c.formula or "").path for c in coordinates if c.is_function]
    computed = [
        _found(rule, path.parent, _place(document, "positions", "computed", index))
        for index, rule in enumerate(own.positions.computed)
    ]
    code += [Function.named(rule.function).path for rule in computed]
    keys: dict[str, Any] = dict(own)
    keys["positions"] = own.positions.model_copy(update={"computed": computed})
    keys["levels"] = own.levels.model_copy(update={"coordinates": coordinates})
    profile = Profile.model_construct(**keys, name=name, files=[path, *dict.fromkeys(code)])
    if own.extends:
        file_of(own.extends, _place(document, "extends"))
        profile = _merged(profile, load_profile(own.extends), ProfileFile.model_fields)
    return profile


def _place(document: Document, *key: str | int) -> str:
    return f"{document.name}, line {document.place(key)}: {dotted(key)}"


def _checked(coordinate: Coordinate, folder: Path, place: str) -> Coordinate:
    """A coordinate whose formula exists and takes its terms, with an absolute path to its code."""
    if not (name := coordinate.formula):
        return coordinate
    if coordinate.is_function:
        coordinate = coordinate.model_copy(update={"formula": str(Function.named(name, folder))})
    try:
        forms = [(form.terms(required=True), form.terms()) for form in formulas_of(coordinate)]
    except ConfigError as error:
        raise ConfigError(f"{place}.formula: {error}") from error
    if not forms:
        raise ConfigError(
            f"{place}.formula: must be file.py:function or one of {', '.join(FORMULAS)}, not {name}"
        )
    if not any(least <= set(coordinate.terms) <= most for least, most in forms):
        takes = "; or ".join(", ".join(sorted(most)) for _, most in forms)
        raise ConfigError(f"{place}.terms: {name} takes {takes}")
    return coordinate


def _found(rule: Computed, folder: Path, place: str) -> Computed:
    """A rule whose function takes a shape and its terms, with an absolute path to its code."""
    function = Function.named(rule.function, folder)
    try:
        inspect.signature(function).bind(None, **rule.terms)
    except (ConfigError, TypeError) as error:
        raise ConfigError(f"{place}.function: {error}") from error
    return rule.model_copy(update={"function": str(function)})


def _merged(own: S, other: S, keys: Iterable[str]) -> S:
    """Lists and mappings are joined, and `own` goes first."""

    def joined(first: Any, second: Any) -> Any:
        if isinstance(first, BaseModel):
            return _merged(first, second, type(first).model_fields)
        if isinstance(first, list):
            return first + [item for item in second if item not in first]
        return second | first if isinstance(first, dict) else first or second

    return own.model_copy(update={k: joined(getattr(own, k), getattr(other, k)) for k in keys})
