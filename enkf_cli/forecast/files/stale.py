"""Attributes that describe a variable's values, and so go stale when those change."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from enkf_cli.netcdf import Encoding
from enkf_cli.support.arrays import Reals

Extremes = tuple[float, float]

NOTHING: Extremes = math.inf, -math.inf
VALID = {"valid_range": (0, 1), "valid_min": (0,), "valid_max": (1,)}  # the ends that each gives

_DIGESTS = ("checksum", "md5", "statistics_mean", "statistics_stddev")
_ALWAYS = {
    "actual_range": (0, 1),
    **dict.fromkeys(("actual_min", "data_min", "statistics_minimum"), (0,)),
    **dict.fromkeys(("actual_max", "data_max", "statistics_maximum"), (1,)),
}
# These may as well be limits or a colour scale: they describe only where they fit the forecast.
_PERHAPS = {
    **dict.fromkeys(("range", "data_range"), (0, 1)),
    **dict.fromkeys(("min", "minimum", "vmin", "min_value"), (0,)),
    **dict.fromkeys(("max", "maximum", "vmax", "max_value"), (1,)),
}


def extremes(blocks: Iterable[Reals], known: Extremes = NOTHING) -> Extremes:
    """The least and greatest value that is not missing, with those `known` already."""
    low, high = known
    for values in blocks:
        low = min(low, float(np.fmin.reduce(values, axis=None, initial=math.inf)))
        high = max(high, float(np.fmax.reduce(values, axis=None, initial=-math.inf)))
    return low, high


def digests(attrs: Mapping[str, Any]) -> list[str]:
    """Those that can only be dropped."""
    return [name for name in attrs if name.lower() in _DIGESTS]


def ranges(attrs: Mapping[str, Any], described: Sequence[str]) -> dict[str, tuple[int, ...]]:
    """Those that may give the extremes, with the ends that each gives: 0 low, 1 high."""
    known = _ALWAYS | _PERHAPS | {name: VALID[name] for name in described}
    return {
        name: ends
        for name, value in attrs.items()
        if (ends := known.get(name.lower())) and np.size(value) == len(ends)
    }


def updated_ranges(
    attrs: Mapping[str, Any],
    described: Sequence[str],
    encoding: Encoding,
    before: Extremes,
    after: Extremes,
) -> dict[str, Any]:
    """New values for the attributes that gave the extremes `before`. None drops one."""
    changes: dict[str, Any] = {}
    for name, ends in ranges(attrs, described).items() if after[0] <= after[1] else ():
        old = np.asarray(attrs[name])
        if old.dtype.kind not in "fiu":
            changes |= {name: None} if name.lower() in _ALWAYS else {}
            continue
        in_codes = encoding.packed and (
            old.dtype.kind != "f" or (name in VALID and not encoding.valid_is_unpacked)
        )
        was, now = (
            np.sort((np.array(pair) - encoding.offset) / encoding.scale)
            if in_codes
            else np.array(pair)
            for pair in (before, after)
        )
        if name.lower() in _PERHAPS and not np.allclose(old, was[list(ends)], rtol=1e-6, atol=0):
            continue
        if in_codes and encoding.dtype.kind != "f":
            now = np.rint(now)
        elif in_codes:
            now += 1e-6 * np.abs(now) * [-1, 1]
        changes[name] = _enclosing(now, old.dtype)[list(ends)].reshape(old.shape)
    return changes


def _enclosing(pair: Any, dtype: np.dtype[Any]) -> Any:
    """A range in a type, rounded outwards, so that no value reads back as invalid."""
    if dtype.kind != "f":
        limits = np.iinfo(dtype)
        return np.clip([np.floor(pair[0]), np.ceil(pair[1])], limits.min, limits.max).astype(dtype)
    rounded, outwards = pair.astype(dtype), np.array([-np.inf, np.inf], dtype)
    inside = [rounded[0] > pair[0], rounded[1] < pair[1]]
    return np.where(inside, np.nextafter(rounded, outwards), rounded)
