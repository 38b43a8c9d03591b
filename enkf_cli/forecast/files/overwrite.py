"""Putting the analysis of one variable into the copy of a forecast file."""

import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from enkf_cli.forecast.files import stale
from enkf_cli.forecast.files.packing import encode, fits, repack
from enkf_cli.forecast.files.slabs import Slab, cut
from enkf_cli.forecast.files.targets import Target
from enkf_cli.forecast.layout import Block, MemberFile, Stored
from enkf_cli.netcdf import Encoding
from enkf_cli.netcdf.declared import Declared
from enkf_cli.netcdf.hdf5 import Key
from enkf_cli.support.arrays import Reals
from enkf_cli.support.errors import RunError

Fetch = Callable[[str, Block], Reals]
Note = tuple[int, str]  # a logging level and a message

# BitGroom rounds up and down in turn along each write, so its slabs must not follow the memory cap.
_BITGROOM_BYTES = 16_000_000


class Overwriter:
    """Overwrites the analysed record of one variable, and says how its attributes must change."""

    def __init__(
        self, file: MemberFile, stored: Stored, declared: Declared, fetch: Fetch, max_bytes: int
    ) -> None:
        self.file, self.stored, self.declared, self.fetch = file, stored, declared, fetch
        groomed = declared.quantization and declared.quantization[1] == "BitGroom"
        self.max_bytes = _BITGROOM_BYTES if groomed else max_bytes
        self.changes: dict[str, Any] = {}  # of attributes; None drops one
        self.notes: list[Note] = []

    def write(self, target: Target) -> None:
        """Call it without the lock."""
        stored, attrs = self.stored, self.declared.attrs
        self.target, self.changes, self.notes = target, {}, []
        self._set_encodings()
        if self.encoding.dtype.kind != "f":
            self._make_room()
        if stale.ranges(attrs, stored.described):
            self._overwrite_with_ranges()
        else:
            for slab in self._slabs(stored.record):
                self._overwrite(slab)
        for name in stale.digests(attrs):
            self.changes[name] = None
            self._note(logging.INFO, f"{stored.name}: dropped the stale {name} attribute")

    def boxes(self) -> list[Key]:
        """Every box that it may read or write."""
        return [slab.key for record in self._records() for slab in self._slabs(record)]

    def _note(self, level: int, text: str) -> None:
        self.notes.append((level, text))

    def _set_encodings(self) -> None:
        """`strict` reads what the file holds; `encoding` is free of ranges that only describe."""
        attrs, dtype = self.declared.attrs | self.changes, self.declared.dtype
        self.strict = Encoding.from_attributes(dtype, attrs)
        free = {name: value for name, value in attrs.items() if name not in self.stored.described}
        self.encoding = Encoding.from_attributes(dtype, free)

    def _slabs(self, record: int) -> list[Slab]:
        return cut(self.file, self.stored, self.declared, self.max_bytes, record)

    def _records(self) -> range:
        sizes = dict(zip(self.declared.dimensions, self.declared.shape, strict=True))
        return range(sizes[self.stored.time_dim]) if self.stored.time_dim else range(1)

    def _overwrite(self, slab: Slab) -> None:
        values = self.fetch(self.stored.name, slab.block)
        low, high = float(values.min()), float(values.max())
        kept = np.isnan(values) if math.isnan(low) else None
        if kept is not None:
            low, high = stale.extremes([values])
        if low > high:
            return
        if math.isinf(low) or math.isinf(high):
            raise RunError(f"{self.file.name}: the analysis of {self.stored.name} is infinite")
        codes = slab.to_file(self._codes(values, kept, (low, high)))
        self._put(slab, codes, None if kept is None else slab.to_file(kept))

    def _codes(self, values: Reals, absent: Any, span: stale.Extremes) -> Any:
        """Codes for the values that are present, and arbitrary ones for the rest."""
        if absent is not None and (self.encoding.packed or self.encoding.dtype.kind != "f"):
            values = np.where(absent, span[0], values)
        return encode(self.encoding, values, span)

    def _put(self, slab: Slab, codes: Any, kept: Any) -> None:
        if kept is not None:
            codes = np.where(kept, self.encoding.codes(self.target[slab.key]), codes)
        self.target[slab.key] = codes.view(self.declared.dtype.newbyteorder("="))

    def _overwrite_with_ranges(self) -> None:
        """The extremes are those of all records, as they read back."""
        before = after = stale.NOTHING
        for record in self._records():
            for slab in self._slabs(record):
                old = new = self.strict.decode(self.target[slab.key])
                if record == self.stored.record or not self.stored.time_dim:
                    self._overwrite(slab)
                    new = self.encoding.decode(self.target[slab.key])
                    new = np.where(np.isnan(old), np.nan, new)
                before, after = stale.extremes([old], before), stale.extremes([new], after)
        attrs, described = self.declared.attrs, self.stored.described
        self.changes |= stale.updated_ranges(attrs, described, self.strict, before, after)

    def _make_room(self) -> None:
        """Repack an integer variable whose codes do not reach the analysis."""
        name, slabs = self.stored.name, self._slabs(self.stored.record)
        low, high = stale.extremes(self.fetch(name, slab.block) for slab in slabs)
        if low > high or math.isinf(high - low) or fits(self.encoding, low, high):
            return
        problem = f"{self.file.name}: the analysis of {name} spans {low:g} to {high:g}"
        if not self.encoding.packed:
            raise RunError(
                f"{problem}, which its type {self.encoding.dtype} cannot hold; "
                f"set min and max under forecast.variables.{name}"
            )
        old = self.encoding
        self._repack(low, high)
        new = self.encoding
        self._note(
            logging.WARNING,
            f"{problem}, outside its packing; repacked from scale_factor {old.scale:g} and "
            f"add_offset {old.offset:g} to {new.scale:g} and {new.offset:g}",
        )

    def _repack(self, low: float, high: float) -> None:
        old, target = self.strict, self.target
        slabs = [slab for record in self._records() for slab in self._slabs(record)]
        span = stale.extremes((old.decode(target[slab.key]) for slab in slabs), (low, high))
        self.changes |= repack(self.encoding, self.declared.attrs, *span)
        self._set_encodings()
        for slab in slabs:
            values = old.decode(target[slab.key])
            if not (missing := np.isnan(values)).all():
                codes = self._codes(values, missing, stale.extremes([values]))
                self._put(slab, codes, missing)
