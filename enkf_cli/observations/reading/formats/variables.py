"""The variables of a NetCDF file as a sheet, whatever their layout.

Each cell of the variable of values is a row. Another variable gives an item for that row if
each of its dimensions is one of the values', or is reached from one by a ragged array's link.
This one rule covers points, grids, swaths and all of CF's discrete sampling geometries.
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from enkf_cli.config.observations import SourceConfig
from enkf_cli.netcdf import attributes, decode, variables_of
from enkf_cli.observations.reading.sheet import (
    Catalog,
    Heading,
    Sheet,
    Texts,
    declared_missing,
    listing,
)
from enkf_cli.support.arrays import Bools, Floats, Ints
from enkf_cli.support.errors import DataError

log = logging.getLogger(__name__)

ADJUSTED = "_ADJUSTED"
_ATTRIBUTES = ("units", "standard_name", "axis", "positive", "calendar")


class Variables(Catalog):
    """All the variables of an open file. A flat `name@Group` is known as `Group/name`."""

    def __init__(self, file: object, dataset: Any) -> None:
        self.variables: dict[str, Any] = {}
        self.attributes: dict[str, dict[str, Any]] = {}
        entries = []
        for path, variable in variables_of(dataset):
            name = "/".join(reversed(path.split("@", 1)))
            self.variables[name], self.attributes[name] = variable, attributes(variable)
            texts = {key: str(self.attributes[name].get(key, "")).strip() for key in _ATTRIBUTES}
            is_text = variable.dtype is str or variable.dtype.kind == "S"
            entries.append(Heading(name, alias=path, is_text=is_text, distance=0, **texts))
        super().__init__(file, entries)

    def sizes(self, name: str) -> dict[str, int]:
        """The dimensions of a variable."""
        variable = self.variables[name]
        return dict(zip(variable.dimensions, variable.shape, strict=True))


class VariableSheet(Sheet):
    """The variables that go with one variable of values.

    `cells` are the flat places of the rows. By default, a cell of a grid or of a padded array
    that holds no value is no observation.
    """

    def __init__(
        self, catalog: Variables, value: Heading, source: SourceConfig, cells: Ints | None = None
    ) -> None:
        self.catalog, self.value, self.source = catalog, value, source
        self.file = catalog.file
        self.sizes = catalog.sizes(value.name)
        if value.is_text or len(self.sizes) != catalog.variables[value.name].ndim:
            raise DataError(f"{self.file}: {value.name} is not an array of numbers; set value")
        self.index: dict[str, Ints] = {}  # for each dimension, the place of each row along it
        self.unlinked: dict[str, Bools] = {}  # the rows that a ragged dimension does not reach
        self.values = self._decoded(value).ravel()
        self.cells = self._filled_cells() if cells is None else cells
        self.values = self.values[self.cells]
        self._reach_dimensions()
        fitting = [entry for entry in catalog.entries if self._fits(entry)]
        super().__init__(catalog.file, [replace(e, distance=self._distance(e)) for e in fitting])

    def _filled_cells(self) -> Ints:
        if len(self.sizes) <= 1:
            return np.arange(len(self.values))
        cells = np.flatnonzero(np.isfinite(self.values))
        if empty := len(self.values) - len(cells):
            log.info("%s: %s has no value in %d cells", self.file, self.value.name, empty)
        return cells

    def _reach_dimensions(self) -> None:
        shape = tuple(self.sizes.values())
        places = np.unravel_index(self.cells, shape) if len(shape) > 1 else (self.cells,)
        self.index = dict(zip(self.sizes, places, strict=False))
        while any(self._link(entry) for entry in self.catalog.entries):
            pass

    def _link(self, entry: Heading) -> bool:
        """Reach one more dimension through a count or index variable, if `entry` is one."""
        attrs, sizes = self.catalog.attributes[entry.name], self.catalog.sizes(entry.name)
        if len(sizes) != 1 or not {"sample_dimension", "instance_dimension"} & set(attrs):
            return False
        (own,) = sizes
        sample = str(attrs.get("sample_dimension", own))
        instance = str(attrs.get("instance_dimension", own))
        if sample not in self.index or instance in self.index:
            return False
        numbers = self._decoded(entry)
        if instance == own:
            count = sizes[own]
            owner = self._owners(entry, np.nan_to_num(numbers), self.sizes[sample])
        else:
            count = len(self.catalog.variables[entry.name].group().dimensions.get(instance, ()))
            owner = np.where(np.isnan(numbers), -1, numbers)
            if (owner >= count).any():
                raise DataError(
                    f"{self.file}: {entry.name} points past the {count} items of {instance}; "
                    "it must count from 0"
                )
        place = owner[self.index[sample]].astype(np.int64)
        self.unlinked[instance] = (place < 0) | self.unlinked.get(sample, False)
        self.index[instance], self.sizes[instance] = np.maximum(place, 0), count
        return True

    def _owners(self, entry: Heading, counts: Floats, samples: int) -> Floats:
        if (counts < 0).any() or counts.sum() > samples:
            raise DataError(
                f"{self.file}: the counts in {entry.name} do not fit its {samples} samples"
            )
        owners = np.repeat(np.arange(len(counts), dtype=np.float64), counts.astype(np.int64))
        return np.pad(owners, (0, samples - len(owners)), constant_values=-1)

    def _dimensions(self, entry: Heading) -> list[str]:
        """Those of a variable, less the length of its strings."""
        variable = self.catalog.variables[entry.name]
        names = list(variable.dimensions)
        has_length = variable.dtype == "S1" and names and names[-1] not in self.index
        return names[:-1] if has_length else names

    def _fits(self, entry: Heading) -> bool:
        sizes = self.catalog.sizes(entry.name)
        return all(sizes[d] == self.sizes.get(d) or sizes[d] == 1 for d in self._dimensions(entry))

    def _distance(self, entry: Heading) -> int:
        """0 for what the values name as a coordinate, 1 in their group, 2 elsewhere."""
        group, _, name = entry.name.rpartition("/")
        named = str(self.catalog.attributes[self.value.name].get("coordinates", "")).split()
        if name in named or entry.name in named:
            return 0
        return 1 if group in ("", self.value.name.rpartition("/")[0]) else 2

    def _decoded(self, entry: Heading) -> Floats:
        values = np.asarray(decode(self.catalog.variables[entry.name]), np.float64)
        return declared_missing(values, self.source)

    def _spread(self, array: NDArray[Any], dimensions: Sequence[str], blank: Any) -> NDArray[Any]:
        """The item of `array` for each row. Axes beyond `dimensions` stay."""
        shape = (len(self.cells), *array.shape[len(dimensions) :])
        if not math.prod(array.shape):
            return np.full(shape, blank)
        lengths = zip(dimensions, array.shape, strict=False)
        places = tuple(self.index[name] if length > 1 else 0 for name, length in lengths)
        items = array[places]
        items = items if np.shape(items) == shape else np.broadcast_to(items, shape).copy()
        for name in self.unlinked.keys() & dimensions:
            items[self.unlinked[name]] = blank
        return items

    def candidates(self, value: Heading) -> list[Heading]:
        """Argo files hold PRES and PRES_ADJUSTED: each goes with values of its own sort."""
        entries = super().candidates(value)
        twins = [e.name for e in entries if e.name + ADJUSTED in self.catalog.variables]
        others = twins if value.name.endswith(ADJUSTED) else [name + ADJUSTED for name in twins]
        return [entry for entry in entries if entry.name not in others]

    def get(self, name: str) -> Heading | None:
        entry = super().get(name)
        if entry is None and (other := self.catalog.get(name)):
            raise DataError(
                f"{self.file}: {other.name} ({listing(self.catalog.sizes(other.name))}) does not "
                f"lie on the dimensions of {self.value.name} ({listing(self.sizes)})"
            )
        return entry

    def numbers(self, entry: Heading) -> Floats:
        if entry.name == self.value.name:
            return self.values
        if not entry.is_text:
            return self._spread(self._decoded(entry), self._dimensions(entry), np.nan)
        words, index = np.unique(self.texts(entry), return_inverse=True)
        return np.array([self._number(entry, str(word)) for word in words], np.float64)[index]

    def flags(self, entry: Heading) -> Floats:
        """A file whose fill value is 0 still means 0 by it: most often, that all is well."""
        if entry.is_text or not np.array_equal(
            np.ravel(self.catalog.attributes[entry.name].get("_FillValue", 1)), [0]
        ):
            return self.numbers(entry)
        codes = np.asarray(self.catalog.variables[entry.name][...])
        flags = np.where(codes == 0, 0.0, self._decoded(entry))
        return self._spread(flags, self._dimensions(entry), np.nan)

    def _number(self, entry: Heading, word: str) -> float:
        try:
            return float(word or "nan")
        except ValueError:
            raise DataError(f"{self.file}: {entry.name} holds {word!r}, not a number") from None

    def texts(self, entry: Heading) -> Texts:
        if not entry.is_text:
            return super().texts(entry)
        variable, dimensions = self.catalog.variables[entry.name], self._dimensions(entry)
        if variable.dtype is str:
            try:
                texts = np.asarray(variable[...], dtype=object).astype(str)
            except UnicodeError as error:
                raise DataError(f"{self.file}: {entry.name} is not UTF-8 text") from error
        else:
            codes = np.asarray(variable[...], "S1").view(np.uint8).astype(np.uint32)
            codes = codes if len(dimensions) < variable.ndim else codes[..., None]
            codes = np.pad(codes, [*[(0, 0)] * len(dimensions), (0, 1)])
            codes[np.minimum.accumulate(codes, axis=-1) == 0] = 0  # what follows a NUL is debris
            texts = codes.view(f"U{codes.shape[-1]}")[..., 0]
        return self._spread(np.asarray(np.strings.strip(texts)), dimensions, "")

    def members(self, hofx: str | Sequence[str]) -> tuple[Floats, str]:
        entry = self.catalog.get(hofx) if isinstance(hofx, str) else None
        if entry is None:
            if isinstance(hofx, str) and not self.numbered(hofx):
                raise self.catalog.lacks(hofx, "hofx")
            return super().members(hofx)
        sizes = self.catalog.sizes(entry.name)
        extra = [name for name in sizes if sizes[name] != self.sizes.get(name)]
        if len(extra) != 1 or not sizes.keys() >= self.catalog.sizes(self.value.name).keys():
            raise DataError(
                f"{self.file}: {entry.name} ({listing(sizes)}) needs the dimensions of "
                f"{self.value.name} and one for the members; check hofx"
            )
        values = np.moveaxis(self._decoded(entry), list(sizes).index(extra[0]), -1)
        return self._spread(values, [d for d in sizes if d != extra[0]], np.nan), entry.units
