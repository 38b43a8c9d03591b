"""Land that no mask marks. Restart files often hold 0 there, and say nothing of it."""

import logging
import re
from collections.abc import Callable

import numpy as np

from enkf_cli.forecast.files.read import read_blocks
from enkf_cli.forecast.layout import Block, Ensemble, Field, Stored
from enkf_cli.support.arrays import Bools, Reals
from enkf_cli.support.units import convertible

log = logging.getLogger(__name__)

Fetch = Callable[[str, Block], Reals]

_FEWEST = 4  # cells that make a block
_SHARE = 0.02  # of a mesh: fewer may be the corners of a coast, in which nothing flows
_STEP = 0.25  # of the median: values that all stay above this do not fade out towards 0
_BLOCK_BYTES = 16_000_000

# What is rightly 0 over whole regions.
_PATCHY = re.compile(
    r"rain|prec|prcp|snow|(?<!pract)ice|frazil|hail|graupel|cloud|melt|runoff|river|flux|tracer|dye"
    r"|conc|fraction|cover|chl|(?<![a-z])age(?![a-z])|anomal|perturb|increment|tendenc|vertical",
    re.IGNORECASE,
)
_SALINITY = re.compile(r"(?<!sea.)salt|salin", re.IGNORECASE)


def warn_of_zeros(ensemble: Ensemble, fetch: Fetch | None = None) -> None:
    """Warn of a block of cells that is exactly 0 in all members, where that cannot be a value.

    A few levels are looked at. `fetch` gives values that have been read already.
    """
    for field in ensemble.fields.values():
        if field.grid is None or field.leader or is_vouched_for(field, ensemble):
            continue
        if not (kind := _kind(field)):
            continue
        rows = field.stored.rows
        for row in sampled_rows(field.stored):
            if count := _zeros(ensemble, field, row, kind, fetch):
                log.warning(
                    "%s is exactly 0 in all members over a block of %s cells%s, which are taken "
                    "for water or air. If that is land or the sea floor, set forecast.grid_file to "
                    "a file with the mask, or forecast.variables.%s.mask: %s; if not, set that key "
                    "to false",
                    *(field.name, f"{count:,}", " of a level" * (rows > 1), field.name, field.name),
                )
                break


def sampled_rows(stored: Stored) -> list[int]:
    """The rows that are looked at."""
    return sorted({0, stored.rows // 2, max(stored.rows - 2, 0), stored.rows - 1})


def is_vouched_for(field: Field, ensemble: Ensemble) -> bool:
    """Whether the config says that the variable has no mask."""
    config = ensemble.config
    return bool(config and False in (config.mask, config.options(field.name).mask))


def _kind(field: Field) -> str | None:
    """`water` for a temperature or salinity; `other` for what may be one, a flow or a sea level."""
    labels = (str(field.attributes.get(key, "")) for key in ("standard_name", "long_name"))
    words = " ".join((field.name, *labels))
    if _PATCHY.search(words):
        return None
    if _SALINITY.search(words) or field.units.lower() == "psu":
        return "water"
    if field.bounds[0] == 0:  # Values may well gather at their bound.
        return None
    if "temp" in words.lower() or convertible(field.units, "degC"):
        return "water"
    if field.stored.mask is not None:
        return None
    known = any(convertible(field.units, units) for units in ("m", "m s-1"))
    return "other" if known or not field.units else None


def _zeros(ensemble: Ensemble, field: Field, row: int, kind: str, fetch: Fetch | None) -> int:
    """The cells of a row that are 0 in all members, where they look like land; else 0."""
    first = _row(ensemble, field, 0, row, fetch)
    zero = first == 0
    if not _is_block(zero, field) or (kind != "water" and not _is_abrupt(first, field)):
        return 0
    common, ever = zero.copy(), zero.copy()
    for member in range(1, ensemble.size):
        own = _row(ensemble, field, member, row, fetch) == 0
        common &= own
        ever |= own
        if common.sum() < 0.99 * ever.sum():  # A coast does not move between members.
            return 0
    return int(common.sum())


def _is_block(zero: Bools, field: Field) -> bool:
    if np.count_nonzero(zero) < _FEWEST or (zero.all() and field.stored.rows == 1):
        return False
    shape = tuple(field.stored.column_dims.values())
    if len(shape) != 2:  # The order of a mesh says nothing of what is adjacent.
        return bool(zero.mean() >= _SHARE)
    plane = zero.reshape(shape)
    pairs = np.count_nonzero(plane[1:] & plane[:-1]) + np.count_nonzero(
        plane[:, 1:] & plane[:, :-1]
    )
    return bool(2 * pairs >= np.count_nonzero(zero))


def _is_abrupt(values: Reals, field: Field) -> bool:
    """Whether 0 is no natural floor of the values: they lie on both sides of it, or far from it."""
    others = values[np.abs(values) > 0]
    if not len(others):
        return False
    if others.min() < 0 < others.max():
        return True
    sizes = np.abs(others)
    return bool(sizes.min() > _STEP * np.median(sizes) and (field.units or sizes.min() > 1))


def _row(ensemble: Ensemble, field: Field, member: int, row: int, fetch: Fetch | None) -> Reals:
    stored = field.stored
    if fetch:
        block = Block(slice(member, member + 1), slice(row, row + 1), slice(0, stored.columns))
        return fetch(field.name, block).ravel()
    file = next(file for file in ensemble.files if member in file.members)
    found = np.empty(stored.columns, stored.dtype)
    for block, values in read_blocks(file, stored, _BLOCK_BYTES, row=row):
        if block.members.start <= member < block.members.stop:
            found[block.columns] = values[member - block.members.start, row - block.rows.start]
    return found
