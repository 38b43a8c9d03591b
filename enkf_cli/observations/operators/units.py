"""The units in which H takes a variable, where its file does not settle them."""

import logging

from enkf_cli.config.observations import SourceConfig
from enkf_cli.forecast.layout import Field
from enkf_cli.observations.table import Table
from enkf_cli.support.units import convertible

log = logging.getLogger(__name__)


def units_against(field: Field, table: Table, source: SourceConfig) -> str:
    """The units of a variable; "" where its numbers are compared with the observations' as such."""
    if not table.units or convertible(field.units, table.units):
        return field.units
    stated = field.units_in_file
    if stated is None and field.units:
        return field.units  # The file or the config says so, and they cannot be converted.
    if stated and stated != table.units:
        return field.units
    if not stated and table.units != "1":
        log.warning(
            "%s: the observations are in %s, but the forecast names no units for %s, so it is "
            "taken to be in %s too; settle it with forecast.variables.%s.units",
            *(source.name, table.units, field.name, table.units, field.name),
        )
    return ""
