"""Columns that fall dry. They hold the bed or stale values, and differ between members."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from enkf_cli.forecast.files.read import read_dry
from enkf_cli.forecast.layout import Field, Mask, MemberFile
from enkf_cli.support.arrays import Bools

log = logging.getLogger(__name__)


def without_dry(fields: dict[str, Field], files: Sequence[MemberFile]) -> dict[str, Field]:
    """The fields, with the columns masked that are dry in any member at the analysed record."""
    found: dict[tuple[str, int], Bools] = {}
    masked = {}
    for name, field in fields.items():
        if (wet_dry := field.stored.wet_dry) is None:
            continue
        if (key := (wet_dry.name, wet_dry.record)) not in found:
            found[key] = dry = np.zeros((1, wet_dry.columns), bool)
            for file in files:
                dry |= read_dry(file, wet_dry, wet_dry.record).any(axis=0)
            log.info("%s: %d column(s) are dry in some member", wet_dry.name, dry.sum())
        if found[key].any():
            bits, land = Mask.of(found[key]).bits, field.stored.mask
            mask = Mask(bits | land.bits if land else bits)
            masked[name] = replace(field, stored=replace(field.stored, mask=mask))
    return fields | masked
