"""The quality flags of an obs_seq file, as DART's filter reads them.

It tests one incoming flag, and writes its own verdict: 0 assimilated, 1 evaluated only, 2 and 3
the same with no posterior H(x), and 4 or more rejected. Other flags are only carried along.
"""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Floats

_INCOMING = re.compile("(?!.*QC metadata not initialized).*(QC|qc|Quality Control|QUALITY CONTROL)")
_VERDICT = "DART quality control"
_THRESHOLD = 3  # the default of input_qc_threshold, and the last verdict that is no rejection
_EVALUATED = (1, 3)


def _tested(flags: list[str]) -> list[str]:
    incoming = [name for name in flags if _INCOMING.match(name)]
    return incoming[:1] + [name for name in flags if _VERDICT in name][:1]


def with_flags(source: SourceConfig, flags: list[str]) -> SourceConfig:
    """A rule that names no flag applies to those that DART tests. With no rule, `judged` does."""
    if source.qc.flag is not None:
        return source
    flag = (_tested(flags) or flags or None) if source.qc.has_flag_rule else False
    return source.model_copy(update={"qc": source.qc.model_copy(update={"flag": flag})})


def judged(
    table: Table, source: SourceConfig, flags: list[str], column: Callable[[str], Floats]
) -> Table:
    """The table with DART's own decisions, unless the source names its flags."""
    if source.qc.flag is not None:
        return table
    tested = {name: column(name) for name in _tested(flags)}
    if tested and not source.qc.has_flag_rule:
        # DART rounds the flag, and its mark of a missing one is below any threshold.
        failed = [marks >= _THRESHOLD + 0.5 for marks in tested.values()]
        table = replace(table, flagged=np.logical_or.reduce(failed))
    verdict = next((marks for name, marks in tested.items() if _VERDICT in name), None)
    return table if verdict is None else replace(table, verify_only=np.isin(verdict, _EVALUATED))
