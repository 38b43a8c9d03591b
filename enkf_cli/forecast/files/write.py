"""Writing an analysis file: a copy of the forecast file with the analysed values in it."""

import logging
import math
import shutil
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from enkf_cli.forecast.files.header import locate
from enkf_cli.forecast.files.packing import encode, fits, repack
from enkf_cli.forecast.files.slabs import Slab, cut
from enkf_cli.forecast.layout import Block, MemberFile, Stored
from enkf_cli.netcdf import Encoding, InMemory, attributes, unlocked, writing
from enkf_cli.support.arrays import Reals
from enkf_cli.support.errors import RunError

Fetch = Callable[[str, Block], Reals]
Note = tuple[int, str]  # a logging level and a message

# BitGroom rounds up and down in turn along each write, so its slabs must not follow the memory cap.
_BITGROOM_BYTES = 16_000_000


def write_analysis(
    file: MemberFile,
    target: Path,
    variables: Sequence[Stored],
    fetch: Fetch,
    history: str,
    max_bytes: int,
) -> list[Note]:
    """Copy a file to `target` with the values that `fetch` gives; where it gives NaN, the old ones.

    `file` is a single file, and `variables` are those of its member. Returns what the user should
    hear. The caller syncs the file.
    """
    _copy(file, target)
    notes = []
    with writing(target, "a") as dataset:
        _add_history(dataset, history)
        for stored in variables:
            source, name = locate(file.whole or file.source, stored.name)
            if source == file.source:
                notes += _Writer(file, stored, dataset[name], fetch, max_bytes).write()
    return notes


def _copy(file: MemberFile, target: Path) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(file.source, InMemory):
            target.write_bytes(file.source.data)
        else:
            shutil.copyfile(str(file.source), target)
    except OSError as error:
        raise RunError(f"{target}: writing failed ({error}); is the disk full?") from error


def _add_history(dataset: Any, line: str) -> None:
    """Latin-1 gives the bytes of the earlier lines back, whatever their encoding."""
    known = "history" in dataset.ncattrs()
    earlier = dataset.getncattr("history", encoding="latin-1") if known else ""
    if isinstance(earlier, list):
        dataset.setncattr_string("history", [*dataset.getncattr("history"), line])
        return
    text = str(earlier).encode("latin-1")
    text += b"\n" if text and not text.endswith(b"\n") else b""
    dataset.setncattr("history", text + line.encode(errors="backslashreplace"))


class _Writer:
    """Overwrites the analysed record of one variable. It frees the lock while it computes."""

    def __init__(
        self, file: MemberFile, stored: Stored, variable: Any, fetch: Fetch, max_bytes: int
    ) -> None:
        self.file, self.stored, self.variable, self.fetch = file, stored, variable, fetch
        self.attrs = attributes(variable)
        self.encoding = Encoding.of(variable)
        self.quantization = variable.quantization()
        groomed = self.quantization and self.quantization[1] == "BitGroom"
        self.max_bytes = _BITGROOM_BYTES if groomed else max_bytes
        self.slabs = self._slabs(stored.record)

    def write(self) -> list[Note]:
        notes = self._make_room() if self.encoding.dtype.kind != "f" else []
        for slab in self.slabs:
            self._overwrite(slab)
        name = self.stored.name
        if "checksum" in self.attrs:
            self.variable.delncattr("checksum")
            notes.append((logging.INFO, f"{name}: dropped the stale checksum attribute"))
        if self.quantization:
            digits, mode = self.quantization
            notes.append((logging.INFO, f"{name}: quantised as the forecast is ({mode}, {digits})"))
        return notes

    def _slabs(self, record: int) -> list[Slab]:
        return cut(self.file, self.stored, self.variable, self.max_bytes, record)

    def _overwrite(self, slab: Slab) -> None:
        with unlocked():
            values = self.fetch(self.stored.name, slab.block)
            if np.isinf(values).any():
                raise RunError(f"{self.file.name}: the analysis of {self.stored.name} is infinite")
            kept = np.isnan(values)
            if kept.all():
                return
            codes = _encode_present(self.encoding, values, kept)
        self._put(slab, slab.to_file(codes), slab.to_file(kept))

    def _put(self, slab: Slab, codes: Any, kept: Any) -> None:
        if kept.any():
            codes = np.where(kept, self.encoding.codes(self.variable[slab.key]), codes)
        codes = codes.view(self.variable.dtype.newbyteorder("="))
        starts = [part.start for part in slab.key]
        if not self.variable.dtype.isnative and self._library_swaps(starts, codes.dtype):
            if self.quantization:
                raise RunError(
                    f"{self.file.name}: this NetCDF library would garble {self.stored.name}, which "
                    "is big-endian and quantised; upgrade to NetCDF 4.10.1 or later"
                )
            codes = codes.byteswap()
        _put_exactly(self.variable, codes, starts)

    def _library_swaps(self, cell: list[int], dtype: np.dtype) -> bool:
        """NetCDF 4.9 swaps the bytes that it puts in a big-endian variable of an existing file.

        The trial spoils a cell, which the caller writes next.
        """
        _put_exactly(self.variable, np.ones([1] * len(cell), dtype), cell)
        return bool(self.variable[tuple(cell)] != 1)

    def _make_room(self) -> list[Note]:
        """Repack an integer variable whose codes do not reach the analysis."""
        name = self.stored.name
        with unlocked():
            low, high = _extremes(self.fetch(name, slab.block) for slab in self.slabs)
        if low > high or math.isinf(high - low) or fits(self.encoding, low, high):
            return []
        problem = f"{self.file.name}: the analysis of {name} spans {low:g} to {high:g}"
        if not self.encoding.packed:
            raise RunError(
                f"{problem}, which its type {self.encoding.dtype} cannot hold; "
                f"set min and max under forecast.variables.{name}"
            )
        old = self.encoding
        self._repack(low, high)
        new = self.encoding
        message = (
            f"{problem}, outside its packing; repacked from scale_factor {old.scale:g} and "
            f"add_offset {old.offset:g} to {new.scale:g} and {new.offset:g}"
        )
        return [(logging.WARNING, message)]

    def _repack(self, low: float, high: float) -> None:
        old, variable, time_dim = self.encoding, self.variable, self.stored.time_dim
        records = variable.shape[variable.dimensions.index(time_dim)] if time_dim else 1
        slabs = [slab for record in range(records) for slab in self._slabs(record)]
        least, most = _extremes(old.decode(variable[slab.key]) for slab in slabs)
        variable.setncatts(repack(old, self.attrs, min(low, least), max(high, most)))
        self.encoding = Encoding.of(variable)
        for slab in slabs:
            values = old.decode(variable[slab.key])
            if not (missing := np.isnan(values)).all():
                self._put(slab, _encode_present(self.encoding, values, missing), missing)


def _put_exactly(variable: Any, codes: Any, starts: list[int]) -> None:
    """Assignment would round to a least_significant_digit attribute, the kept cells too."""
    variable._put(codes, starts or [0], list(codes.shape) or [1], [1] * max(len(starts), 1))


def _encode_present(encoding: Encoding, values: Reals, absent: Any) -> Any:
    """Codes for the values that are present, and arbitrary ones for the rest."""
    if absent.any():
        values = np.where(absent, values.flat[np.argmin(absent)], values)
    return encode(encoding, values)


def _extremes(blocks: Iterable[Reals]) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for values in blocks:
        low = float(np.fmin.reduce(values, axis=None, initial=low, dtype=np.float64))
        high = float(np.fmax.reduce(values, axis=None, initial=high, dtype=np.float64))
    return low, high
