"""H(x) that a file holds."""

import logging

import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.inflation.base import Factor
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Floats

log = logging.getLogger(__name__)


def is_inflated(source: SourceConfig, table: Table, factor: Factor) -> bool:
    """Whether there is a prior inflation, `factor`, and the table's H(x) holds it already."""
    inflated = table.hofx_inflated if source.hofx_inflated is None else source.hofx_inflated
    if not inflated or np.all(np.equal(factor, 1)):
        return False
    if source.hofx_inflated is None:
        log.warning(
            "%s: DART writes its priors after inflating them, so they are not inflated again; set "
            "hofx_inflated to true if it used this prior inflation, or to false if it used none",
            source.label,
        )
    return True


def deflated(hofx: Floats, factor: Factor) -> Floats:
    """H of the members as they are in their files."""
    mean = hofx.mean(axis=1, keepdims=True)
    return mean + (hofx - mean) / np.reshape(factor, (-1, 1))
