"""How the numbers in a file stand for values: packing, and the marks of what is missing."""

import math
from dataclasses import dataclass
from typing import Any, Self

import netCDF4
import numpy as np
from numpy.typing import NDArray

from enkf_cli.support.arrays import Floats, Reals
from enkf_cli.support.errors import DataError

_NONE = np.empty(0)
_HUGE = 0.9999999e30  # Restarts mark cells with 1e30 or more, and often do not say so.


def attributes(holder: Any) -> dict[str, Any]:
    """The attributes of a variable or group, without those of types that cannot be read."""
    found = {}
    for name in holder.ncattrs():
        try:
            found[name] = holder.getncattr(name)
        except KeyError:  # an opaque or variable-length type
            continue
    return found


def decode(variable: Any, key: Any = ..., dtype: Any = np.float64) -> Reals:
    """Part of a numeric variable, unpacked, with NaN for what is missing."""
    return Encoding.of(variable).decode(variable[key], dtype)


@dataclass(frozen=True)
class Encoding:
    """value = code * scale + offset. It needs no open file, so it works outside the lock."""

    dtype: np.dtype[Any]  # of the codes: the variable's, or its unsigned twin under _Unsigned
    packed: bool
    scale: float
    offset: float
    fills: tuple[Any, ...]  # codes that mean "missing"
    valid: tuple[float, float]  # codes outside this range are missing too
    valid_is_unpacked: bool  # the file gives that range in values, not in codes

    @classmethod
    def of(cls, variable: Any) -> Self:
        """The encoding of an open variable."""
        stored = np.dtype(variable.dtype)
        if stored.kind not in "fiu" or isinstance(variable.datatype, netCDF4.VLType):
            raise DataError(f"{variable.group().filepath()}: {variable.name} is not numeric")
        try:
            return cls.from_attributes(stored, attributes(variable))
        except ValueError as error:
            raise DataError(f"{variable.group().filepath()}: {variable.name}: {error}") from error

    @classmethod
    def from_attributes(cls, stored: np.dtype[Any], attrs: dict[str, Any]) -> Self:
        """The encoding of a numeric type with these attributes; ValueError for bad packing."""
        stored = stored.newbyteorder("=")
        unsigned = stored.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true"
        dtype = np.dtype(f"u{stored.itemsize}") if unsigned else stored
        scale, offset = _factor(attrs, "scale_factor", 1.0), _factor(attrs, "add_offset", 0.0)
        if scale == 0:
            raise ValueError("its scale_factor is 0")
        packed = "scale_factor" in attrs or "add_offset" in attrs
        valid, in_floats = _valid_range(attrs)
        in_values = packed and in_floats and dtype.kind != "f"
        if in_values:
            valid = np.sort(np.rint((valid - offset) / scale))
        elif unsigned:
            valid = np.where(np.isfinite(valid) & (valid < 0), valid + 256.0**dtype.itemsize, valid)
        elif dtype.kind == "f":
            with np.errstate(over="ignore"):
                valid = valid.astype(dtype)
        fills = _fills(stored, dtype, attrs)
        return cls(
            dtype, packed, scale, offset, fills, (float(valid[0]), float(valid[1])), in_values
        )

    @property
    def bounds(self) -> tuple[float, float]:
        """The values that read back as valid. Packed codes set no bound: they can be repacked."""
        if self.packed and self.dtype.kind != "f" and not self.valid_is_unpacked:
            return -math.inf, math.inf
        low, high = sorted(code * self.scale + self.offset for code in self.valid)
        return low, high

    def codes(self, raw: Any) -> NDArray[Any]:
        """What the library read, as codes."""
        raw = np.asarray(raw)
        return raw.astype(raw.dtype.newbyteorder("="), copy=False).view(self.dtype)

    def decode(self, raw: Any, dtype: Any = np.float64) -> Reals:
        """Values with NaN for what is missing. `raw` may be overwritten."""
        codes = self.codes(raw)
        missing = self._missing(codes)
        with np.errstate(over="ignore", invalid="ignore"):
            values = codes * np.float64(self.scale) + self.offset if self.packed else codes
            values = np.asarray(values).astype(dtype, copy=False)
        if missing is not None:
            values = values if values.flags.writeable else values.copy()
            np.copyto(values, np.nan, where=missing)
        return values

    def _missing(self, codes: NDArray[Any]) -> NDArray[np.bool_] | None:
        """Where codes other than NaN are missing. Their extremes tell which tests can fail."""
        if codes.size == 0:
            return None
        low, high = np.fmin.reduce(codes, axis=None), np.fmax.reduce(codes, axis=None)
        tests = [codes == fill for fill in self.fills if low <= fill <= high]
        if low < self.valid[0]:
            tests.append(codes < self.valid[0])
        if high > self.valid[1]:
            tests.append(codes > self.valid[1])
        if max(-float(low), float(high)) > _HUGE:
            tests.append(np.abs(codes) > np.float32(_HUGE))
        return np.logical_or.reduce(tests) if tests else None


def _numbers(attrs: dict[str, Any], name: str) -> NDArray[Any]:
    """An attribute as a vector; empty where it is absent, or text that is no number."""
    if name not in attrs:
        return _NONE
    values = np.ravel(attrs[name])
    try:
        return values if values.dtype.kind in "fiu" else values.astype(float)
    except (ValueError, TypeError):
        return _NONE


def _factor(attrs: dict[str, Any], name: str, default: float) -> float:
    if name not in attrs:
        return default
    values = _numbers(attrs, name)
    if values.size != 1 or not np.isfinite(values[0]):
        raise ValueError(f"its {name} is {attrs[name]!r}, not a number")
    return float(values[0])


def _valid_range(attrs: dict[str, Any]) -> tuple[Floats, bool]:
    """The valid range, and whether the file states it in floats."""
    both = _numbers(attrs, "valid_range")
    ends = [_numbers(attrs, "valid_min"), _numbers(attrs, "valid_max")]
    ends = [both[:1], both[1:]] if both.size == 2 else ends
    valid = np.array([-np.inf, np.inf])
    for side, end in enumerate(ends):
        if end.size == 1 and not np.isnan(end[0]):
            valid[side] = end[0]
    if valid[0] > valid[1]:  # some writers leave 1e20 and -1e20 here
        valid = np.array([-np.inf, np.inf])
    return valid, any(end.size == 1 and end.dtype.kind == "f" for end in ends)


def _fills(stored: np.dtype[Any], dtype: np.dtype[Any], attrs: dict[str, Any]) -> tuple[Any, ...]:
    marks = [*_numbers(attrs, "_FillValue"), *_numbers(attrs, "missing_value")]
    # Cells never written hold the default. Bytes and _Unsigned data use that code for values.
    if "_FillValue" not in attrs and stored.itemsize > 1 and stored == dtype:
        marks.append(np.array(netCDF4.default_fillvals[stored.str[1:]], stored)[()])
    marks = [mark for mark in marks if np.isfinite(mark)]
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return tuple({dtype.type(mark) for mark in marks})
    low, high = np.iinfo(stored).min, np.iinfo(dtype).max
    whole = [int(mark) for mark in marks if mark == int(mark) and low <= int(mark) <= high]
    return tuple({dtype.type(mark % (high + 1) if stored != dtype else mark) for mark in whole})
