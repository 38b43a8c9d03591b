"""The variables of an open file, found by name as CF scopes them."""

import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import netCDF4
import numpy as np

from enkf_cli.netcdf import Encoding, Source, attributes, reading, variables_of
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import DataError


@dataclass(frozen=True)
class Entry:
    """What a header says of one variable."""

    source: Source
    name: str  # with its group
    dims: tuple[str, ...] = field(compare=False)
    shape: tuple[int, ...] = field(compare=False)
    dtype: np.dtype[Any] = field(compare=False)
    attrs: dict[str, Any] = field(compare=False, repr=False)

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

    def raw(self, entry: Entry, key: Any = ...) -> Any:
        try:
            return np.asarray(self._variables[entry.name][key])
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


@contextmanager
def open_header(source: Source) -> Iterator[Header]:
    with reading(source) as dataset:
        yield Header(source, dataset)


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
