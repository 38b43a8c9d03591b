"""The variable being detected, and how its coordinates and masks align with its dimensions."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from enkf_cli.config.forecast import ForecastConfig, VariableConfig
from enkf_cli.forecast.detection.agreement import reference_values
from enkf_cli.forecast.detection.conventions import are_staggered, states
from enkf_cli.forecast.detection.time_levels import Current, find_current, level_rule
from enkf_cli.forecast.detection.unnamed import by_place
from enkf_cli.forecast.files.header import Entry, Header
from enkf_cli.forecast.layout import Reference
from enkf_cli.models.names import among
from enkf_cli.models.schema import Points, Profile
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import ConfigError

SPARE = "/"  # stands for a dimension that the variable lacks; no real one has this name


@dataclass
class Detection:
    """The files that detection looks at, and what it has relied on so far."""

    config: ForecastConfig
    first: Header
    grid: Header | None
    profile: Profile
    member_dim: str | None
    references: dict[str, Reference] = field(default_factory=dict)  # the same in all members
    needed: dict[str, Entry] = field(default_factory=dict)  # in all members, with any values
    mappings: set[Entry] = field(default_factory=set)  # in all members, with the same attributes
    applied: set[str] = field(default_factory=set)  # forecast-wide keys that fitted a variable
    computed: dict[object, Any] = field(default_factory=dict)  # positions, by function and shape

    @property
    def headers(self) -> list[Header]:
        return [self.first, *([self.grid] if self.grid else [])]

    def header_of(self, entry: Entry) -> Header:
        return next(header for header in self.headers if header.source == entry.source)


@dataclass(frozen=True)
class Aligned:
    """A coordinate or mask, with its dimensions matched to those of a variable."""

    entry: Entry
    axes: tuple[tuple[str, str], ...]  # (its dimension, the variable's or SPARE), in its order
    time_dim: str | None
    record: int
    current: Current | None = None  # where it has time levels

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(dim for _, dim in self.axes)

    def key(self, member_dim: str | None = None, member: int = 0) -> tuple[Any, ...]:
        """The index that leaves just `axes`."""
        fixed = {self.time_dim: self.record, member_dim: member}
        fixed |= {self.current.dim: self.current.index} if self.current else {}
        kept = dict(self.axes)
        return tuple(slice(None) if dim in kept else fixed.get(dim, 0) for dim in self.entry.dims)

    def arrange(self, values: Floats, order: Sequence[str]) -> Floats:
        """Values along `axes` as an array along `order`, of length 1 where they are constant."""
        values = values.transpose([self.dims.index(dim) for dim in order if dim in self.dims])
        lacking = [axis for axis, dim in enumerate(order) if dim not in self.dims]
        return np.expand_dims(values, lacking)


@dataclass
class Variable:
    """A variable to analyse or observe, with its record chosen."""

    detection: Detection
    entry: Entry
    options: VariableConfig
    time_dim: str | None
    record: int

    @property
    def profile(self) -> Profile:
        return self.detection.profile

    @cached_property
    def dims(self) -> dict[str, int]:
        """Its dimensions other than time, time levels and member."""
        skipped = (self.time_dim, self.detection.member_dim, self.current and self.current.dim)
        return {dim: size for dim, size in self.entry.sizes.items() if dim not in skipped}

    @cached_property
    def current(self) -> Current | None:
        """Its current time level, where a dimension runs over them."""
        return self._current_of(self.entry)

    def _current_of(self, entry: Entry) -> Current | None:
        detection = self.detection
        if entry.source != self.entry.source:
            return None
        header = detection.header_of(entry)
        rule = level_rule(header, entry, detection.config, self.profile, detection.member_dim)
        return find_current(header, entry, rule, self.time_dim, self.record) if rule else None

    @cached_property
    def nearby(self) -> list[Entry]:
        """The numeric variables that might describe it. The member's hide the grid file's."""
        found: dict[str, Entry] = {}
        for header in self.detection.headers:
            for entry in header.visible(self.entry.name):
                found.setdefault(entry.leaf, entry)
        entries = dict.fromkeys([*self.listed, *found.values()])
        return [entry for entry in entries if entry.numeric and entry != self.entry]

    @cached_property
    def listed(self) -> list[Entry]:
        """The variables that its `coordinates` attribute names."""
        entries = map(self.find, self.entry.text("coordinates").split())
        return [entry for entry in entries if entry and entry.numeric]

    @cached_property
    def points(self) -> list[Points]:
        """The staggered grids on which the profile puts such a variable."""
        points = self.profile.positions.points
        spanned = [known for known in points if known.spans(self.dims)]
        return spanned or [known for known in points if among(self.entry.leaf, known.variables)]

    def find(self, name: str) -> Entry | None:
        entries = (header.find(name, self.entry.name) for header in self.detection.headers)
        return next(filter(None, entries), None)

    def states(self, name: str, values: Sequence[str]) -> bool:
        """Whether a global attribute, or the first value of a variable, is one of `values`."""
        return states(self.detection.headers, name, values, self.entry.name)

    def setting(self, key: str) -> Any:
        """A key of `coordinates`: its own, else the forecast's."""
        own = getattr(self.options.coordinates, key)
        return getattr(self.detection.config.coordinates, key) if own is None else own

    def key(self, key: str, own: bool = True) -> str:
        """The full name of a config key."""
        return f"forecast.variables.{self.entry.name}.{key}" if own else f"forecast.{key}"

    def named(self, name: str, key: str) -> Entry:
        """A variable that the config names. The grid file's comes first: the user gave both."""
        for header in reversed(self.detection.headers):
            if entry := header.find(name, self.entry.name):
                return entry
        files = " or ".join(str(header.source) for header in self.detection.headers)
        raise ConfigError(f"{key}: no {name} in {files}; {self.detection.headers[-1].hint(name)}")

    def misfit(self, names: str, key: str) -> ConfigError:
        return ConfigError(
            f"{key}: {names} does not fit {self} in {self.entry.source}; "
            "name a variable along its dimensions"
        )

    def align(
        self,
        entry: Entry,
        within: Sequence[str] | None = None,
        *,
        spare: bool = False,
        staggered: bool = False,
        by_size: bool = False,
    ) -> Aligned | None:
        """Align an entry with this variable's dimensions (those `within`), where it fits.

        Dimensions match by name; in a grid file, or with `by_size`, also by length. `spare`
        lets one dimension stay over, and `staggered` lets them lie half a cell apart.
        """
        free = {dim: self.dims[dim] for dim in (self.dims if within is None else within)}
        foreign = (entry.source, entry.part) != (self.entry.source, self.entry.part)
        axes, left, current = {}, {}, self._current_of(entry)
        places = by_place(entry, self.dims, self.detection.grid)
        for own, size in entry.sizes.items():
            if match := _by_name(places.get(own, own), size, free, staggered, self.profile):
                axes[own] = match
                del free[match]
            elif size != 1 and not self._is_fixed(own, size) and own != (current and current.dim):
                left[own] = size
        known, aliases = (
            self.detection.first.dims_beside(self.entry),
            self.profile.dimensions.aliases,
        )
        known = known | {aliases[dim]: size for dim, size in known.items() if dim in aliases}
        unknown = {own: size for own, size in left.items() if by_size or own not in known}
        unknown = {own: size for own, size in unknown.items() if own not in places}
        for skipped in range(2 if spare else 1):
            sized = dict(list(unknown.items())[skipped:]) if foreign or by_size else {}
            if (matched := _by_size(sized, free)) is not None and len(left) - len(matched) <= spare:
                axes |= dict.fromkeys(left, SPARE) | matched
                pairs = tuple((own, axes[own]) for own in entry.dims if own in axes)
                timed = self._is_fixed(self.time_dim, entry.sizes.get(self.time_dim or ""))
                time_dim = self.time_dim if timed else None
                return Aligned(entry, pairs, time_dim, self.record, current)
        return None

    def _is_fixed(self, dim: str | None, size: int | None) -> bool:
        fixed = dim is not None and dim in (self.time_dim, self.detection.member_dim)
        return fixed and self.entry.sizes.get(dim or "") == size

    def constant(
        self, aligned: Aligned, order: Sequence[str], masked_value: float | None = None
    ) -> Floats:
        """The values of a coordinate or mask along `order`. All members must have the same.

        Given a `masked_value`, they need only have it in the same cells.
        """
        entry, detection = aligned.entry, self.detection
        values = detection.header_of(entry).values(entry, aligned.key())
        if entry.source == self.entry.source and entry.name not in detection.references:
            dims = tuple(own for own, _ in aligned.axes if entry.sizes[own] > 1)
            detection.references[entry.name] = Reference(
                entry.name,
                dims,
                values.squeeze(),
                entry.text("units"),
                aligned.time_dim,
                self.record,
                masked_value,
            )
        return aligned.arrange(values, order)

    def moves(self, aligned: Aligned) -> bool:
        """Whether a coordinate differs between the first, the last and the analysed record."""
        reference = self.detection.references.get(aligned.entry.name)
        if reference is None or not aligned.time_dim:
            return False
        ends = {0, aligned.entry.sizes[aligned.time_dim] - 1} - {self.record}
        others = (
            reference_values(self.detection.first, aligned.entry, reference, end) for end in ends
        )
        return any(not np.array_equal(o[0], reference.values, equal_nan=True) for o in others)

    def __str__(self) -> str:
        return f"{self.entry.name}({', '.join(self.entry.dims)})"


def _by_name(
    own: str, size: int, free: dict[str, int], staggered: bool, profile: Profile
) -> str | None:
    for dim, length in free.items():
        if own in (dim, profile.dimensions.aliases.get(dim)) and size == length:
            return dim
    for dim, length in free.items() if staggered else ():
        beside = abs(size - length) <= 1 and are_staggered(own, dim, profile)
        skipped = profile.levels.skipped.get(dim, own)  # A coordinate may cover just the rest.
        beside |= skipped != own and size < length - 1 and among(own, profile.dimensions.vertical)
        if beside or any(
            (own, dim) == (c.cells, c.points) for c in profile.dimensions.cells_around
        ):
            return dim
    return None


def _by_size(sizes: dict[str, int], free: dict[str, int]) -> dict[str, str] | None:
    """Match lengths. Where several ways fit, keep the order and take the last dimensions."""
    in_order = reversed(list(itertools.combinations(free, len(sizes))))
    for dims in itertools.chain(in_order, itertools.permutations(free, len(sizes))):
        if [free[dim] for dim in dims] == list(sizes.values()):
            return dict(zip(sizes, dims, strict=True))
    return None
