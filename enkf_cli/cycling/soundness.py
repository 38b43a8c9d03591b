"""Whether every variable of a model's input is in its output, and has stayed sound."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from enkf_cli.config.cycle import CycleConfig
from enkf_cli.forecast.files.header import Entry, Header, open_header
from enkf_cli.netcdf import Source
from enkf_cli.support.errors import DataError

_BLOCK_VALUES = 4_000_000
_FROM_REST = 1e5  # stands for the size of a variable that starts as zeros, and so shows none
_EXEMPT = "if that is meant, list it in cycle.unchecked"


@dataclass(frozen=True)
class _Tally:
    size: int
    missing: int
    peak: float  # the largest size


def compare_files(
    before: Source,
    after: Source,
    analysed: Collection[str],
    records: Collection[str],
    cycle: CycleConfig,
) -> None:
    """Raise a DataError for the first variable of `before` that `after` has lost or spoilt.

    The dimensions in `records` may change their length, as unlimited ones may.
    """
    with open_header(before) as old, open_header(after) as new:
        for was in old.entries:
            if was.name in cycle.unchecked:
                continue
            if (now := new.get(was.name)) is None:
                raise DataError(f"it lacks the variable {was.name}; {_EXEMPT}")
            if not was.numeric:
                continue
            free = {*records, *old.unlimited(was), *new.unlimited(now)}
            if len(now.shape) != len(was.shape) or any(
                size != other and dim not in free
                for dim, size, other in zip(was.dims, was.shape, now.shape, strict=True)
            ):
                raise DataError(f"{was.name} has the shape {now.shape}, not {was.shape}; {_EXEMPT}")
            tallies = _tally(old, was), _tally(new, now)
            if was.name not in analysed:  # the others are counted within their masks
                _compare_gaps(was.name, *tallies, cycle.fixed_grid)
            if cycle.max_growth and (now.dtype.kind == "f" or now.encoding().packed):
                _compare_peaks(was.name, *tallies, cycle.max_growth, was.name in analysed)


def _compare_gaps(name: str, was: _Tally, now: _Tally, fixed: bool) -> None:
    all_gone = now.missing == now.size
    # With another number of records, the counts say nothing.
    more = fixed and now.size == was.size and now.missing > was.missing
    if more or (all_gone and now.size and was.missing < was.size):
        raise DataError(
            f"{name} has {now.missing} missing or not finite values, and had {was.missing}; "
            f"{_EXEMPT}" + ("" if all_gone else ", or set cycle.fixed_grid: false")
        )


def _compare_peaks(name: str, was: _Tally, now: _Tally, growth: float, analysed: bool) -> None:
    """Sizes below 1 count as 1: a trace of rain may grow by any factor."""
    size = max(was.peak, 1.0) if was.peak else _FROM_REST
    total = now.size == 1 and not was.peak  # a sum over the grid, begun anew, may have any size
    if now.peak > size * (growth if analysed else growth**2) and not total:
        raise DataError(
            f"{name} has blown up: it reaches {now.peak:.3g} in size, and reached {was.peak:.3g}; "
            f"{_EXEMPT}, or raise cycle.max_growth"
        )


def _tally(header: Header, entry: Entry) -> _Tally:
    missing, peak = 0, 0.0
    for key in boxes(entry.shape):
        values = np.abs(np.atleast_1d(header.values(entry, key)))
        missing += int(np.count_nonzero(np.isnan(values)))
        peak = float(np.fmax.reduce(values, axis=None, initial=peak))
    return _Tally(math.prod(entry.shape), missing, peak)


def boxes(shape: Sequence[int]) -> Iterator[Any]:
    """Keys that cover an array once, each with a bounded number of values."""
    if 0 in shape:
        return
    if math.prod(shape) <= _BLOCK_VALUES:
        yield ...
        return
    axis = next(i for i in range(len(shape)) if math.prod(shape[i + 1 :]) <= _BLOCK_VALUES)
    step = _BLOCK_VALUES // math.prod(shape[axis + 1 :])
    for outer in np.ndindex(*shape[:axis]):
        for start in range(0, shape[axis], step):
            yield (*outer, slice(start, start + step))
