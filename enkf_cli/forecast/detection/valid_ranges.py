"""Whether a variable's valid range limits its values, or only describes those of each file."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from enkf_cli.forecast.files import stale
from enkf_cli.forecast.files.read import read_blocks
from enkf_cli.forecast.layout import Field, MemberFile
from enkf_cli.netcdf import Encoding
from enkf_cli.support.errors import ConfigError

log = logging.getLogger(__name__)

_BLOCK_BYTES = 2**24


def within_valid(field: Field, files: Sequence[MemberFile]) -> Field:
    """The field, bounded so that its analysis never reads back as missing from any file."""
    declared = [file.declared[field.name] for file in files]
    stated = [own.encoding.bounds for own in declared]
    if all(bounds == (-math.inf, math.inf) for bounds in stated):
        return field
    values = {
        name: {tuple(np.ravel(own.attrs[name]).tolist()) for own in declared if name in own.attrs}
        for name in stale.VALID
    }
    fitted = len(set(stated)) == 1 and _is_the_extremes(field, files, stated[0])
    described = tuple(name for name, found in values.items() if len(found) > (0 if fitted else 1))
    low, high = field.bounds
    for file, own in zip(files, declared, strict=True):
        limits = {name: value for name, value in own.attrs.items() if name not in described}
        valid = Encoding.from_attributes(own.dtype, limits).bounds
        low, high = max(low, valid[0]), min(high, valid[1])
        if low > high:
            raise ConfigError(
                f"forecast.variables.{field.name}: min and max ({field.bounds[0]:g} to "
                f"{field.bounds[1]:g}) leave nothing of the valid range in {file.source} "
                f"({valid[0]:g} to {valid[1]:g})"
            )
    if described and field.analysed:
        log.info("%s: %s describes the values, and is updated", field.name, ", ".join(described))
        if all(bounds[0] == 0 for bounds in stated) and field.bounds[0] == -math.inf:
            low = 0.0  # Rain or a thickness: it comes down to 0 in every member, and no further.
    return replace(field, bounds=(low, high), stored=replace(field.stored, described=described))


def _is_the_extremes(field: Field, files: Sequence[MemberFile], ends: tuple[float, float]) -> bool:
    """Whether a range that all members share is just that of their values. A round one is meant."""
    if not max(map(abs, ends)) < 1e30 or np.allclose(
        ends, [float(f"{end:.4g}") for end in ends], 2e-7, 0
    ):
        return False
    found = stale.NOTHING
    for file in files:
        blocks = read_blocks(file, replace(field.stored, mask=None), _BLOCK_BYTES)
        found = stale.extremes((values for _, values in blocks), found)
        if found[1] - found[0] < 0.1 * (ends[1] - ends[0]) and field.grid:
            return False
    return bool(np.allclose(found, ends, rtol=1e-6, atol=0))
