"""From a YAML file and `--set` overrides to a validated config."""

import copy
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, TypeVar, overload

from pydantic import BaseModel, ValidationError

from enkf_cli.config import shape
from enkf_cli.config.document import MAX_BYTES, Document, parse
from enkf_cli.config.overrides import assign, parse_override
from enkf_cli.config.schema import Config
from enkf_cli.config.unfilled import refuse_unfilled
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.text import decode_text

S = TypeVar("S", bound=BaseModel)


@dataclass(frozen=True)
class Loaded(Generic[S]):
    """A valid config, and where it came from."""

    config: S
    folder: Path  # where relative paths start
    name: str  # for messages
    path: Path | None  # None where there is no file
    document: Document = field(repr=False, compare=False)

    def changed(self, settings: Mapping[str, Any]) -> "Loaded[S]":
        """The config with dotted keys set, or with None unset, and validated again."""
        document, schema = copy.deepcopy(self.document), type(self.config)
        for key, value in settings.items():
            assign(document, schema, key, value, f"{self.name} with {key}={value}")
        return replace(self, config=validate(document, schema), document=document)


@overload
def load(path: str, overrides: Sequence[str] = ()) -> Loaded[Config]: ...
@overload
def load(path: str, overrides: Sequence[str] = (), schema: type[S] = ...) -> Loaded[S]: ...
def load(path: str, overrides: Sequence[str] = (), schema: Any = Config) -> Loaded[Any]:
    """Read a config file, or standard input for "-". A ConfigError lists every mistake."""
    return load_by_keys(path, overrides, lambda keys: schema)


def load_by_keys(
    path: str, overrides: Sequence[str], schema_of: Callable[[Collection[str]], type[S]]
) -> Loaded[S]:
    """Like `load`, for a file whose top-level keys tell which schema it has."""
    file = None if path == "-" else Path(path).absolute()
    name = "standard input" if file is None else str(path)
    document = parse(read_text(file, name), name)
    if document.data is None and not overrides:
        raise ConfigError(f"{name}: the config is empty")
    if document.data is None:
        document.data = {}
    if not isinstance(document.data, dict):
        raise ConfigError(f"{name}: not a config, which is YAML with `key: value` lines")
    schema = schema_of(document.data)
    for text in overrides:
        assign(document, schema, *parse_override(text), f"--set {text}")
    # A pipe, as in <(envsubst < config.yaml), has no folder of its own.
    if file is not None and (not file.is_file() or file.parent in (Path("/dev"), Path("/dev/fd"))):
        file = None
    folder = file.parent if file else Path.cwd()
    return Loaded(validate(document, schema), folder, name, file, document)


@overload
def from_mapping(data: Mapping[str, Any], folder: Path) -> Loaded[Config]: ...
@overload
def from_mapping(data: Mapping[str, Any], folder: Path, schema: type[S]) -> Loaded[S]: ...
def from_mapping(data: Mapping[str, Any], folder: Path, schema: Any = Config) -> Loaded[Any]:
    """Validate a config that is already data."""
    document = Document("config", shape.typed(data, [schema]))
    return Loaded(validate(document, schema), Path(folder).absolute(), "config", None, document)


def read_text(file: Path | None, name: str, noun: str = "config") -> str:
    """The text of a YAML file, or with None of standard input."""
    try:
        if file is None:
            data = sys.stdin.buffer.read(MAX_BYTES + 1)
        else:
            with file.open("rb") as stream:
                data = stream.read(MAX_BYTES + 1)
        if data.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
            raise ConfigError(f"{name}: a NetCDF file, where a YAML {noun} is expected")
        if len(data) > MAX_BYTES:
            raise ConfigError(f"{name}: over the limit of {MAX_BYTES // 10**6} MB for a {noun}")
        return decode_text(data, name)
    except OSError as error:
        raise ConfigError(f"{name}: cannot read the {noun} ({error.strerror})") from None
    except ValueError as error:
        raise ConfigError(str(error)) from None


def validate(document: Document, schema: type[S], noun: str = "config") -> S:
    """A document as its schema. A ConfigError lists every mistake, with its line."""
    refuse_unfilled(document)
    try:
        return schema.model_validate(shape.typed(document.data, [schema]))
    except ValidationError as error:
        from enkf_cli.config.mistakes import explain

        raise ConfigError(explain(error, document, schema, noun)) from None
