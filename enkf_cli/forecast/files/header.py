"""The variables of an open file, found by name as CF scopes them."""

import posixpath
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any, TypeVar

import netCDF4
import numpy as np

from enkf_cli.netcdf import Encoding, Parts, Source, attributes, files_of, reading, variables_of
from enkf_cli.netcdf.declared import Declared
from enkf_cli.netcdf.hdf5 import read_numbers
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import DataError

Result = TypeVar("Result")


@dataclass(frozen=True)
class Entry:
    """What a header says of one variable."""

    source: Source
    name: str  # with its group
    dims: tuple[str, ...] = field(compare=False)
    shape: tuple[int, ...] = field(compare=False)
    dtype: np.dtype[Any] = field(compare=False)
    attrs: dict[str, Any] = field(compare=False, repr=False)
    part: str = field(default="", compare=False)  # the key of its file, in a member of several

    @property
    def leaf(self) -> str:
        """The name without its group."""
        return posixpath.basename(self.name)

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.dims, self.shape, strict=True))

    @property
    def numeric(self) -> bool:
        return self.dtype.kind in "fiu"

    @property
    def is_axis(self) -> bool:
        """Whether it is the coordinate variable of a dimension."""
        return self.dims == (self.leaf,)

    def text(self, attribute: str) -> str:
        """An attribute as text; "" where it is absent."""
        value = self.attrs.get(attribute, "")
        return (" ".join(value) if isinstance(value, list) else str(value)).strip("\0 ")

    def encoding(self) -> Encoding:
        if not self.numeric:
            raise DataError(f"{self.source}: {self.name} is not numeric")
        try:
            return Encoding.from_attributes(self.dtype, self.attrs)
        except ValueError as error:
            raise DataError(f"{self.source}: {self.name}: {error}") from error


class Header:
    """An open file. Its entries outlive it."""

    def __init__(self, source: Source, dataset: netCDF4.Dataset) -> None:
        self.source = source
        self._dataset = dataset
        self._variables = dict(variables_of(dataset))
        self._entries: dict[str, Entry] = {}

    @cached_property
    def attrs(self) -> dict[str, Any]:
        return attributes(self._dataset)

    @cached_property
    def entries(self) -> list[Entry]:
        return [entry for name in self._variables if (entry := self.get(name))]

    @cached_property
    def dims(self) -> dict[str, int]:
        """The dimensions that some variable has."""
        return {dim: size for entry in self.entries for dim, size in entry.sizes.items()}

    def dims_beside(self, entry: Entry) -> dict[str, int]:
        """The dimensions in the file of a variable."""
        return self.dims

    def holders(self, name: str) -> list[str]:
        """The names of the variables that `name` could mean."""
        return [name] if self.get(name) else []

    def get(self, name: str) -> Entry | None:
        """The variable with exactly this path."""
        if name not in self._entries and (variable := self._variables.get(name)) is not None:
            plain = isinstance(variable.datatype, np.dtype)
            dtype = variable.dtype if plain else np.dtype(str if variable.dtype is str else object)
            self._entries[name] = Entry(
                self.source, name, variable.dimensions, variable.shape, dtype, attributes(variable)
            )
        return self._entries.get(name)

    def find(self, name: str, near: str = "") -> Entry | None:
        """The variable that `name` means to the variable `near`: in its group, else above it."""
        for group in _groups_above(near):
            if entry := self.get(posixpath.normpath(posixpath.join("/", group, name)).lstrip("/")):
                return entry
        return None

    def visible(self, near: str) -> list[Entry]:
        """The variables that a bare name can mean to the variable `near`."""
        return [entry for entry in self.entries if self.find(entry.leaf, near) is entry]

    def unlimited(self, entry: Entry) -> set[str]:
        return {dim.name for dim in self._variables[entry.name].get_dims() if dim.isunlimited()}

    def declared(self, entry: Entry) -> Declared:
        """How a numeric variable is stored."""
        entry.encoding()
        return Declared.of(self._variables[entry.name])

    def raw(self, entry: Entry, key: Any = ...) -> Any:
        try:
            return read_numbers(self._variables[entry.name], key)
        except (OSError, RuntimeError, ValueError) as error:
            raise DataError(f"{self.source}: {entry.name} is not readable ({error})") from error

    def values(self, entry: Entry, key: Any = ...) -> Floats:
        return np.asarray(entry.encoding().decode(self.raw(entry, key)), np.float64)

    def hint(self, name: str) -> str:
        """The end of a message about a name that is not here."""
        names = list(self._variables)
        leaf = posixpath.basename(name).lower()
        close = [known for known in names if posixpath.basename(known).lower() == leaf]
        close = close or get_close_matches(name, names, n=1)
        return f"did you mean {close[0]}?" if close else f"it has {listing(names)}"


class JoinedHeader(Header):
    """The open files of one member, seen as one. Each keeps its own dimensions.

    KEY/name is the variable `name` in the file of that key. It goes by that name where other
    files have one like it; then the bare name means the nearest, else the first.
    """

    def __init__(self, source: Parts, parts: dict[str, Header]) -> None:
        self.source, self._parts, self._entries = source, parts, {}
        places = [(key, name) for key, part in parts.items() for name in part._variables]
        counts = Counter(name for _, name in places)
        self._names = {p: p[1] if counts[p[1]] == 1 else "/".join(p) for p in places}
        self._places = {"/".join(place): place for place in places}
        self._places |= {name: (key, name) for key, name in reversed(places)}
        self._variables = {own: parts[k]._variables[name] for (k, name), own in self._names.items()}
        source.holders.update(self._places)

    @cached_property
    def attrs(self) -> dict[str, Any]:
        return {k: v for part in reversed(self._parts.values()) for k, v in part.attrs.items()}

    def dims_beside(self, entry: Entry) -> dict[str, int]:
        return self._parts[entry.part].dims

    def holders(self, name: str) -> list[str]:
        found = [own for place, own in self._names.items() if place[1] == name]
        return found or super().holders(name)

    def get(self, name: str) -> Entry | None:
        if (place := self._places.get(name)) is None:
            return None
        own = self._names[place]
        if own not in self._entries and (entry := self._parts[place[0]].get(place[1])):
            self._entries[own] = replace(entry, source=self.source, name=own, part=place[0])
        return self._entries[own]

    def find(self, name: str, near: str = "") -> Entry | None:
        home, inner = self._places.get(near, ("", near))
        for key in sorted(self._parts, key=lambda key: key != home):
            found = self._parts[key].find(name, inner)
            # Another file's axis says nothing of a dimension that merely has the same name.
            if found and not (found.is_axis and home and self._differs(found, home)):
                return self.get(self._names[key, found.name])
        return self.get(name) if "/" in name else None

    def _differs(self, axis: Entry, key: str) -> bool:
        return self._parts[key].dims.get(axis.leaf, axis.shape[0]) != axis.shape[0]


@contextmanager
def open_header(source: Source, mapped: bool = False) -> Iterator[Header]:
    with ExitStack() as stack:
        parts = {
            key: Header(file, stack.enter_context(reading(file, mapped)))
            for key, file in files_of(source).items()
        }
        yield JoinedHeader(source, parts) if isinstance(source, Parts) else parts[""]


def with_header(source: Source, look: Callable[[Header], Result]) -> Result:
    """What `look` finds in a header, opened the quick way. The usual way judges any failure."""
    with suppress(DataError), open_header(source, mapped=True) as header:
        return look(header)
    with open_header(source) as header:
        return look(header)


def locate(source: Source, name: str) -> tuple[Source, str]:
    """The single file that holds a variable of a member, and the variable's name in it."""
    if not isinstance(source, Parts):
        return source, name
    if name not in source.holders:
        with open_header(source) as header:
            if not header.get(name):
                raise DataError(f"{source}: lacks {name}")
    key, inner = source.holders[name]
    return files_of(source)[key], inner


def listing(items: Any, most: int = 12) -> str:
    """Items for a message, with the middle of a long list left out."""
    names = [str(item) for item in items]
    if len(names) > most:
        names = [*names[: most - 2], f"... {len(names) - most + 1} more ...", names[-1]]
    return ", ".join(names) or "none"


def _groups_above(name: str) -> Iterator[str]:
    while name := posixpath.dirname(name):
        yield name
    yield ""
