"""The last guard: a member that lies orders of magnitude outside the range of the others."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from enkf_cli.forecast.files.read import read_blocks
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.support.arrays import Floats, Reals
from enkf_cli.support.errors import UnsoundMemberError

# A sound member reaches no further beyond the others' range than the largest of these:
_WIDTHS, _SIZES = 100.0, 20.0  # times the width of that range, and times its largest value
_SIGNED_REACH, _REACH = 10.0, 900.0  # a field that is calm or empty in the others may stir in one
_TRACER_SIZES, _TRACER_REACH = 1e6, 1e10  # droplets number 1e9 a kilogram, or none

_AT_REST = 1e-3
_NEAR_ZERO = 0.05  # of the largest value
_FEWEST_OTHERS, _FEW = 3, 50.0  # the range of fewer says little, and the reach is so much longer
_BLOCK_BYTES = 2**24


class Outlier(NamedTuple):
    """A member's value, and the range of the sound members."""

    member: int
    value: float
    low: float
    high: float


def find_outlier(
    lows: Floats, highs: Floats, patchy: Callable[[int], bool] = lambda _: True
) -> Outlier | None:
    """From each member's extremes, one that is unsound. Up to half may be so together.

    `patchy(member)` says whether most of a member's values are near zero, as rain's are. Of such
    a field, one member may have orders of magnitude more than the rest.
    """
    sizes = np.maximum(np.abs(lows), np.abs(highs))
    order = [int(m) for m in np.argsort(sizes, kind="stable") if lows[m] <= highs[m]]
    for count in range(len(order) - 1, max(len(order) - 1, 1) // 2, -1):
        member, others = order[count], order[:count]
        low, high = float(lows[others].min()), float(highs[others].max())
        value = float(highs[member] if highs[member] == sizes[member] else lows[member])
        # Seen from the side on which the member lies, the others go from `near` to `far`.
        near, far = (low, high) if value > 0 else (-high, -low)
        size, beyond = max(abs(low), abs(high)), abs(value) - far
        calm, one_signed = size < _AT_REST, near >= -_NEAR_ZERO * far
        reach = max(_WIDTHS * (high - low), _SIZES * size) * (_FEW if count < _FEWEST_OTHERS else 1)
        if beyond <= max(reach, _REACH if calm or one_signed else _SIGNED_REACH):
            continue
        plume = (one_signed or (calm and value > 0)) and (value > 0 or size > 0)
        within = beyond <= max(_TRACER_SIZES * size, _TRACER_REACH)
        if not (plume and within and (calm or patchy(others[-1]))):
            return Outlier(member, value, low, high)
    return None


def refuse_outliers(ensemble: Ensemble, field: Field, lows: Floats, highs: Floats) -> None:
    """Raise an error that names member, variable and cell, unless the config allows it."""
    config = ensemble.config
    own = config and config.options(field.leader or field.name).refuse_outliers
    if config and not (config.refuse_outliers if own is None else own):
        return

    @cache
    def patchy(member: int) -> bool:
        limit = _NEAR_ZERO * max(abs(lows[member]), abs(highs[member]))
        small = large = 0
        for _, _, values in _blocks(ensemble, field, member):
            small += int(np.count_nonzero(np.abs(values) < limit))
            large += int(np.count_nonzero(np.abs(values) >= limit))
        return field.grid is None or small > 2 * large  # A parameter may span orders too.

    if found := find_outlier(lows, highs, patchy):
        finding = (
            f"{field.name} is {found.value:.6g}{_place(ensemble, field, found)}, and only "
            f"{found.low:.6g} to {found.high:.6g} in the other members"
        )
        message = (
            f"{ensemble.label(found.member)}: {finding}. Run this member again, leave it out of "
            "forecast.files, or mark the value as missing; if it is real, set "
            "forecast.refuse_outliers: false"
        )
        raise UnsoundMemberError(message, found.member, finding)


def _blocks(ensemble: Ensemble, field: Field, member: int) -> Iterator[tuple[int, int, Reals]]:
    """A member's values as (rows, columns), each with its first row and column."""
    file = next(file for file in ensemble.files if member in file.members)
    for (members, rows, columns), values in read_blocks(file, field.stored, _BLOCK_BYTES):
        if members.start <= member < members.stop:
            yield rows.start, columns.start, values[member - members.start]


def _place(ensemble: Ensemble, field: Field, found: Outlier) -> str:
    """The cell of a value, by its indices and its position."""
    stored, grid = field.stored, field.grid
    dims = stored.row_dims | stored.column_dims
    for top, left, values in _blocks(ensemble, field, found.member) if dims else ():
        for row, column in np.argwhere(values == found.value)[:1] + np.array([top, left]):
            indices = np.unravel_index(row * stored.columns + column, tuple(dims.values()))
            cell = ", ".join(f"{dim}={index}" for dim, index in zip(dims, indices, strict=True))
            position = f"; position {grid.x[column]:.6g}, {grid.y[column]:.6g}" if grid else ""
            return f" at {cell} (from 0{position})"
    return ""
