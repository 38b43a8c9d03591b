"""Which cells of a variable are left out."""

from typing import Literal

import numpy as np

from enkf_cli.arrays import Bools
from enkf_cli.errors import ConfigError, DataError
from enkf_cli.forecast import conventions as usual
from enkf_cli.forecast.header import Entry, listing
from enkf_cli.forecast.horizontal import Horizontal
from enkf_cli.forecast.layout import Mask, left_out
from enkf_cli.forecast.subject import SPARE, Placed, Subject


def find_mask(
    subject: Subject, horizontal: Horizontal, level_dim: str | None
) -> tuple[Mask | None, str | None]:
    """The land, and the columns with no position; and the name of the variable that gave it."""
    dims = [*([level_dim] if level_dim else []), *horizontal.dims]
    placed, value = _configured(subject, horizontal, dims), subject.survey.config.masked_value
    if placed is None:
        placed, value = _usual(subject, horizontal, dims), 0.0
    masked = np.zeros((1, 1), bool) if horizontal.unplaced is None else horizontal.unplaced[None]
    if placed:
        masked = masked | _masked(subject, placed, level_dim, list(horizontal.dims), value)
        if masked.all():
            raise DataError(
                f"{placed.entry.source}: the mask {placed.entry.name} leaves out all of "
                f"{subject.entry.name}; check forecast.mask and forecast.masked_value"
            )
    return (Mask.of(masked) if masked.any() else None), (placed.entry.name if placed else None)


def _place(
    subject: Subject, entry: Entry, horizontal: Horizontal, dims: list[str]
) -> Placed | None:
    placed = subject.place(entry, dims, spare=True)
    return placed if placed and set(horizontal.dims) <= set(placed.dims) else None


def _configured(
    subject: Subject, horizontal: Horizontal, dims: list[str]
) -> Placed | Literal[False] | None:
    own = subject.options.mask is not None
    name = subject.options.mask if own else subject.survey.config.mask
    if not name:
        return None if name is None else False
    key = subject.key("mask", own)
    placed = _place(subject, subject.named(name, key), horizontal, dims)
    if own and not placed:
        raise subject.misfit(name, key)
    if placed and not own:
        subject.survey.applied.add("mask")
    return placed


def _usual(subject: Subject, horizontal: Horizontal, dims: list[str]) -> Placed | None:
    """The model's own mask for these points."""
    entries = [entry for entry in subject.nearby if usual.MASK.fullmatch(entry.leaf)]
    fitting = [placed for e in entries if (placed := _place(subject, e, horizontal, dims))]
    x = horizontal.axes.x
    x_name = x.entry.leaf if isinstance(x, Placed) else x
    points = [known for known in usual.POINTS if known.x == x_name]
    if not points and (len(fitting) > 1 or x_name == "nav_lon"):
        points = [known for known in usual.POINTS if known.variables.fullmatch(subject.entry.leaf)]
    if points:
        own = [placed for placed in fitting if any(placed.entry.leaf == p.mask for p in points)]
        shared = {known.mask for known in usual.POINTS}
        fitting = own or [placed for placed in fitting if placed.entry.leaf not in shared]
    if len(fitting) > 1:
        raise ConfigError(
            f"{subject.entry.source}: {listing(placed.entry.name for placed in fitting)} could "
            f"each be the mask of {subject}; set {subject.key('mask')} to one, or to false"
        )
    return fitting[0] if fitting else None


def _masked(
    subject: Subject, placed: Placed, level_dim: str | None, columns: list[str], value: float
) -> Bools:
    """(levels or 1, columns). A mask with levels of its own leaves out what is dry on them all."""
    counts = usual.LEVEL_COUNT.fullmatch(placed.entry.leaf)
    values = subject.constant(placed, [SPARE, level_dim or "", *columns], None if counts else value)
    values = values.reshape(*values.shape[:2], -1)
    masked = left_out(values, value)
    if level_dim and counts:
        masked = masked | (np.arange(subject.dims[level_dim])[:, None] >= values)
    return np.asarray(masked.all(axis=0))
