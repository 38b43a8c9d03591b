"""What every format is turned into: named columns of one length, with their metadata."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
from numpy.typing import NDArray

from enkf_cli.config.observations import SourceConfig
from enkf_cli.geometry.space import Space
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import ConfigError, DataError
from enkf_cli.support.units import UnitError, conversion

Texts = NDArray[np.str_]

_LISTED = 30
_HUGE = 1e30


@dataclass(frozen=True)
class Request:
    """What is asked of a file."""

    source: SourceConfig
    space: Space
    calendar: str
    members: int


@dataclass(frozen=True)
class Heading:
    """A variable or a column."""

    name: str  # with its group, such as "MetaData/latitude"
    units: str = ""
    standard_name: str = ""
    axis: str = ""
    positive: str = ""
    calendar: str = ""
    alias: str = ""  # its other name: the header as it is written, or the name in a flat file
    is_text: bool = False
    distance: int = 0  # of several that could be a coordinate, the nearest to the values wins

    @property
    def word(self) -> str:
        """The name without its group, letter case or punctuation."""
        return simplified(self.name.rpartition("/")[2])


def simplified(name: str) -> str:
    """`Sea Temp.` as `sea_temp`."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def listing(names: Iterable[object]) -> str:
    """Names for a message."""
    texts = [str(name)[:80] for name in names]
    more = f" and {len(texts) - _LISTED} more" if len(texts) > _LISTED else ""
    return ", ".join(texts[:_LISTED]) + more or "none"


def declared_missing(values: Floats, source: SourceConfig) -> Floats:
    """NaN for the source's missing_values, in double or single precision, and for huge fills."""
    if (huge := np.abs(values) >= _HUGE).any():
        values = np.where(huge, np.nan, values)
    for mark in source.missing_values:
        if isinstance(mark, float):
            values = np.where(np.abs(values - mark) <= 6e-8 * abs(mark), np.nan, values)
    return values


class Catalog:
    """The names in a file."""

    noun = "variable"

    def __init__(self, file: object, entries: Sequence[Heading]) -> None:
        self.file = str(file)
        self.entries = list(entries)

    def get(self, name: str) -> Heading | None:
        """The entry of that name; failing that, in any letter case and in any group."""
        simple = simplified(name)
        for fits in (
            lambda entry: name == (entry.alias or entry.name),
            lambda entry: name == entry.name,
            lambda entry: simple in (simplified(entry.name), simplified(entry.alias or entry.name)),
            lambda entry: simple == entry.word,
        ):
            found = [entry for entry in self.entries if fits(entry)]
            if len(found) > 1:
                raise ConfigError(
                    f"{self.file}: {name!r} could be any of the {self.noun}s "
                    f"{listing(entry.alias or entry.name for entry in found)}; "
                    "write the name in full, or rename one"
                )
            if found:
                return found[0]
        return None

    def require(self, name: str, key: str) -> Heading:
        """The entry that a config key names."""
        if entry := self.get(name):
            return entry
        raise self.lacks(name, key)

    def lacks(self, name: str, key: str, choice: str = "one of") -> DataError:
        """The error for a name that is not there."""
        names = [entry.name for entry in self.entries]
        close = "".join(f" (is it {match!r}?)" for match in get_close_matches(name, names, 1))
        return DataError(
            f"{self.file}: no {self.noun} {name!r}{close}; set {key} to {choice}: {listing(names)}"
        )

    def candidates(self, value: Heading) -> list[Heading]:
        """The entries among which the coordinates of `value` are sought."""
        return [entry for entry in self.entries if entry.name != value.name]

    def values_entry(self, source: SourceConfig) -> Heading:
        """The entry that holds the observed values."""
        if source.value:
            return self.require(source.value, "value")
        observed = (source.observes or "value").rpartition("/")[2]
        return self.get("value") or self.require(observed, "value")

    def numbered(self, prefix: str) -> list[Heading]:
        """The entries named by a prefix and a number, in the order of the numbers."""
        pattern = re.compile(re.escape(simplified(prefix)) + r"_?(\d{1,9})")
        matches = ((pattern.fullmatch(entry.word), entry) for entry in self.entries)
        found = [(int(match[1]), entry) for match, entry in matches if match]
        return [entry for _, entry in sorted(found, key=lambda pair: pair[0])]


class Sheet(Catalog, ABC):
    """Entries that each give one item for each observation."""

    @abstractmethod
    def numbers(self, entry: Heading) -> Floats:
        """An entry as numbers, with NaN for what is missing."""

    def flags(self, entry: Heading) -> Floats:
        """An entry of quality flags as numbers."""
        return self.numbers(entry)

    def texts(self, entry: Heading) -> Texts:
        """An entry as text, with "" for what is missing."""
        numbers, index = np.unique(self.numbers(entry), return_inverse=True)
        return np.array(["" if np.isnan(n) else f"{n:.15g}" for n in numbers], str)[index]

    def where(self, row: int) -> str:
        """How a message names a row."""
        return f"{self.file}, observation {row + 1}"

    def members(self, hofx: str | Sequence[str]) -> tuple[Floats, str]:
        """The members' H(x) as (observations, members), and its units."""
        if isinstance(hofx, str):
            if not (entries := self.numbered(hofx)):
                raise self.lacks(f"{hofx}1", "hofx", "the prefix of numbered names, or a list from")
        else:
            entries = [self.require(name, "hofx") for name in hofx]
        units = entries[0].units
        columns = [self.converted(self.numbers(e), e.units, units, e.name, "hofx") for e in entries]
        return np.stack(columns, axis=1), units

    def converted(self, values: Floats, old: str, new: str, name: str, key: str) -> Floats:
        """Values in other units."""
        scale, offset = self.conversion(old, new, name, key)
        return values if (scale, offset) == (1, 0) else scale * values + offset

    def conversion(self, old: str, new: str, name: str, key: str) -> tuple[float, float]:
        """(scale, offset), or an error that names the key that overrides the file."""
        try:
            return conversion(old, new)
        except UnitError as error:
            raise DataError(f"{self.file}: {name}: {error}; check {key}") from error
