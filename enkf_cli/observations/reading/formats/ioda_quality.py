"""Which groups of an IODA file go together, and what their flags mean."""

import logging
import re
from dataclasses import replace

import numpy as np

from enkf_cli.config.observations import QcConfig, SourceConfig
from enkf_cli.observations.reading.formats.variables import Variables, VariableSheet
from enkf_cli.observations.reading.tabulate import read_errors
from enkf_cli.observations.table import Table

log = logging.getLogger(__name__)

# A run of JEDI saves flags and errors for each outer loop. The first is against the forecast.
_LOOPS = ("0", "")
_PASSIVE = 1  # of UFO's flags: H(x) is computed, and the observation is not assimilated
# From GSI, PreQC is a quality mark of 0 to 3 for what may be used; but for these, GSI's own check.
_WORST_GOOD_MARK = 3
_CHECKED_BY_GSI = re.compile("brightness_?temperature|radiance|bending_?angle|refractivity", re.I)


def first_group(catalog: Variables, name: str, *groups: str) -> str | None:
    """The first of the groups that holds a variable."""
    return next((group for group in groups if f"{group}/{name}" in catalog.variables), None)


def error_groups(catalog: Variables, name: str) -> list[str]:
    """The error after JEDI's filters, if there is one, and then the error before them."""
    effective = first_group(catalog, name, *(f"EffectiveError{loop}" for loop in _LOOPS))
    stated = first_group(catalog, name, "DerivedObsError", "ObsError")
    return [group for group in (effective, stated) if group] or ["ObsError"]


def _flag_group(catalog: Variables, name: str) -> str | None:
    return first_group(catalog, name, *(f"EffectiveQC{loop}" for loop in _LOOPS), "PreQC")


def default_qc(catalog: Variables, name: str, qc: QcConfig, converter: str) -> QcConfig:
    """The file's flags, where the source names none."""
    if qc.flag is not None or (group := _flag_group(catalog, name)) is None:
        return qc
    from_gsi = "gsi" in converter.lower() or first_group(catalog, name, "GsiUseFlag", "GsiHofX")
    if group != "PreQC":
        worst = _PASSIVE
    else:
        worst = _WORST_GOOD_MARK if from_gsi and not _CHECKED_BY_GSI.match(name) else 0
    rule = {} if qc.has_flag_rule else {"accept_min": 0, "accept_max": worst}
    return qc.model_copy(update={"flag": [group], **rule})


def completed(table: Table, sheet: VariableSheet, name: str, source: SourceConfig) -> Table:
    """The table with what the source leaves to the file, beyond one error and one flag."""
    catalog = sheet.catalog
    if source.error_std is None and len(groups := error_groups(catalog, name)) > 1:
        # JEDI blanks the effective error of all that it does not assimilate.
        fallback = source.model_copy(update={"error_std": f"{groups[1]}/{name}"})
        stated = read_errors(sheet, fallback, sheet.value, len(table))
        errors = np.where(np.isnan(table.error_std), stated, table.error_std)
        table = replace(table, error_std=errors)
    if source.qc.flag is not None or (group := _flag_group(catalog, name)) is None:
        return table
    if group != "PreQC":
        flags = sheet.flags(sheet.require(f"{group}/{name}", "qc.flag"))
        return replace(table, verify_only=flags == _PASSIVE)
    if table.flagged is not None and (verdict := sheet.get(f"GsiEffectiveQC/{name}")):
        unused = (sheet.flags(verdict) > 0) & ~table.flagged & np.isfinite(table.value)
        if unused.any() and source.assimilate and not source.qc.has_flag_rule:
            log.warning(
                "%s: %d of %s pass PreQC and are used, though GSI did not assimilate them; to "
                "follow GSI set qc to {flag: GsiEffectiveQC, accept: 0}, or else qc.accept_max",
                *(sheet.file, unused.sum(), name),
            )
    return table
