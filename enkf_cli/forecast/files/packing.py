"""Turning analysed values into the codes that a file stores."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from enkf_cli.netcdf import Encoding
from enkf_cli.support.arrays import Reals


def encode(
    encoding: Encoding, values: Reals, span: tuple[float, float] | None = None
) -> NDArray[Any]:
    """Codes for finite values that fit. None of them reads back as missing.

    `span` gives their extremes, where those are known. Plain floats may then hold NaN.
    """
    exact = values
    if encoding.packed or encoding.dtype.kind != "f":
        exact, span = (values.astype(np.float64) - encoding.offset) / encoding.scale, None
    low, high = _code_range(encoding)
    codes = exact if encoding.dtype.kind == "f" else np.rint(exact)
    least, most = span or (float(codes.min()), float(codes.max()))
    if least < low or most > high:  # by rounding alone, as the values fit
        codes = np.clip(codes, low, high)
    codes = codes.astype(encoding.dtype, copy=False)
    for fill in encoding.fills:
        if codes.dtype.type(max(least, low)) <= fill <= codes.dtype.type(min(most, high)):
            below, above = _neighbours(encoding, fill)
            nearest = np.where(exact < fill, below, above).astype(encoding.dtype)
            codes = np.where(codes == fill, nearest, codes)
    return codes


def fits(encoding: Encoding, low: float, high: float) -> bool:
    """Whether an integer type has codes for all values from `low` to `high`."""
    first, last = _code_range(encoding)
    codes = np.rint((np.array([low, high]) - encoding.offset) / encoding.scale)
    return bool(first <= codes.min() and codes.max() <= last)


def repack(encoding: Encoding, attrs: dict[str, Any], low: float, high: float) -> dict[str, Any]:
    """Packing attributes that hold `low` to `high`, as close to the present ones as can be.

    The offset moves by whole steps where that is enough. An attribute is added only where the
    one that is there cannot do it alone.
    """
    first, last = _longest_run(encoding)
    if "add_offset" not in attrs and first <= 0 < last and (low >= 0 or first < 0):
        scale = max(high / last, low / first if low < 0 else 0.0)
        return {"scale_factor": _like(attrs, "scale_factor", scale * (1 + 1e-6))}
    step = abs(encoding.scale)
    slack = 1e-6 * (max(abs(low), abs(high)) + step * max(-first, last))  # float32 attributes
    needed = (high - low + 2 * slack) / max(last - first - 2, 1)
    scale = encoding.scale if needed <= step else needed
    offset = (low + high) / 2 - scale * (first + last) / 2
    offset = encoding.offset + scale * round((offset - encoding.offset) / scale)
    changes = {"add_offset": _like(attrs, "add_offset", offset)}
    if scale != encoding.scale:
        changes["scale_factor"] = _like(attrs, "scale_factor", scale)
    return changes


def _like(attrs: dict[str, Any], name: str, value: float) -> Any:
    """A value in the type of the attribute that it replaces, which readers unpack into."""
    model = attrs.get(name, attrs.get("scale_factor", attrs.get("add_offset")))
    return np.float32(value) if np.asarray(model).dtype == np.float32 else np.float64(value)


def _type_range(dtype: np.dtype[Any]) -> tuple[float, float]:
    if dtype.kind == "f":
        return float(np.finfo(dtype).min), float(np.finfo(dtype).max)
    return max(np.iinfo(dtype).min, -(2**53)), min(np.iinfo(dtype).max, 2**53)


def _code_range(encoding: Encoding) -> tuple[float, float]:
    """The least and the greatest code that is not missing."""
    low, high = _type_range(encoding.dtype)
    low, high = max(low, encoding.valid[0]), min(high, encoding.valid[1])
    if encoding.dtype.kind != "f":
        low, high = math.ceil(low), math.floor(high)
    return _usable(encoding, low, +1), _usable(encoding, high, -1)


def _usable(encoding: Encoding, code: Any, direction: int) -> Any:
    """The first code from `code` onwards that is no fill value."""
    while code in [fill.item() for fill in encoding.fills]:
        if encoding.dtype.kind == "f":
            kind = encoding.dtype.type
            code = float(np.nextafter(kind(code), kind(direction * np.inf)))
        else:
            code += direction
    return code


def _neighbours(encoding: Encoding, fill: Any) -> tuple[Any, Any]:
    low, high = _code_range(encoding)
    below, above = (_usable(encoding, fill.item(), direction) for direction in (-1, +1))
    return min(max(below, low), high), min(max(above, low), high)


def _longest_run(encoding: Encoding) -> tuple[float, float]:
    """The longest range of codes with no fill value in it."""
    whole = encoding.valid_is_unpacked  # then the valid codes move with the packing
    low, high = _type_range(encoding.dtype) if whole else _code_range(encoding)
    walls = sorted([low - 1, high + 1, *(int(f) for f in encoding.fills if low <= int(f) <= high)])
    before, after = max(pairwise(walls), key=lambda pair: pair[1] - pair[0])
    return before + 1, after - 1
