"""Which cells of a variable are left out."""

from typing import Literal

import numpy as np

from enkf_cli.forecast.detection import conventions as usual
from enkf_cli.forecast.detection.horizontal import Horizontal
from enkf_cli.forecast.detection.variable import SPARE, Aligned, Variable
from enkf_cli.forecast.files.header import Entry, listing
from enkf_cli.forecast.layout import Mask, left_out
from enkf_cli.models.names import among
from enkf_cli.support.arrays import Bools
from enkf_cli.support.errors import ConfigError, DataError


def find_mask(
    variable: Variable, horizontal: Horizontal, level_dim: str | None
) -> tuple[Mask | None, str | None]:
    """The land, and the columns with no position; and the name of the variable that gave it."""
    dims = [*([level_dim] if level_dim else []), *horizontal.dims]
    aligned, value = _configured(variable, horizontal, dims), variable.detection.config.masked_value
    if aligned is None:
        aligned, value = _usual(variable, horizontal, dims), 0.0
    masked = np.zeros((1, 1), bool) if horizontal.unplaced is None else horizontal.unplaced[None]
    if aligned:
        masked = masked | _masked(variable, aligned, level_dim, list(horizontal.dims), value)
        if masked.all():
            raise DataError(
                f"{aligned.entry.source}: the mask {aligned.entry.name} leaves out all of "
                f"{variable.entry.name}; check forecast.mask and forecast.masked_value"
            )
    return (Mask.of(masked) if masked.any() else None), (aligned.entry.name if aligned else None)


def _aligned(
    variable: Variable, entry: Entry, horizontal: Horizontal, dims: list[str]
) -> Aligned | None:
    aligned = variable.align(entry, dims, spare=True)
    return aligned if aligned and set(horizontal.dims) <= set(aligned.dims) else None


def _configured(
    variable: Variable, horizontal: Horizontal, dims: list[str]
) -> Aligned | Literal[False] | None:
    own = variable.options.mask is not None
    name = variable.options.mask if own else variable.detection.config.mask
    if not name:
        return None if name is None else False
    key = variable.key("mask", own)
    aligned = _aligned(variable, variable.named(name, key), horizontal, dims)
    if own and not aligned:
        raise variable.misfit(name, key)
    if aligned and not own:
        variable.detection.applied.add("mask")
    return aligned


def _usual(variable: Variable, horizontal: Horizontal, dims: list[str]) -> Aligned | None:
    """The model's own mask for these points."""
    positions = variable.profile.positions
    entries = [entry for entry in variable.nearby if usual.is_mask(entry.leaf, variable.profile)]
    fitting = [aligned for e in entries if (aligned := _aligned(variable, e, horizontal, dims))]
    x = horizontal.axes.x
    x_name = x.entry.leaf if isinstance(x, Aligned) else x
    points = [known for known in positions.points if known.longitude == x_name]
    if not points and (len(fitting) > 1 or x_name in positions.stand_ins):
        points = variable.points
    if points:
        own = [aligned for aligned in fitting if any(aligned.entry.leaf == p.mask for p in points)]
        shared = {known.mask for known in positions.points}
        fitting = own or [aligned for aligned in fitting if aligned.entry.leaf not in shared]
    if len(fitting) > 1:
        raise ConfigError(
            f"{variable.entry.source}: {listing(aligned.entry.name for aligned in fitting)} could "
            f"each be the mask of {variable}; set {variable.key('mask')} to one, or to false"
        )
    return fitting[0] if fitting else None


def _masked(
    variable: Variable, aligned: Aligned, level_dim: str | None, columns: list[str], value: float
) -> Bools:
    """(levels or 1, columns). A mask with levels of its own leaves out what is dry on them all."""
    counts = among(aligned.entry.leaf, variable.profile.masks.level_counts)
    values = variable.constant(
        aligned, [SPARE, level_dim or "", *columns], None if counts else value
    )
    values = values.reshape(*values.shape[:2], -1)
    masked = left_out(values, value)
    if level_dim and counts:
        masked = masked | (np.arange(variable.dims[level_dim])[:, None] >= values)
    return np.asarray(masked.all(axis=0))
