"""The units in which H takes a variable, where its file does not settle them."""

import logging

from enkf_cli.config.observations import SourceConfig
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.observations.table import Table
from enkf_cli.support.expressions import Node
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


def warn_of_no_units(tree: Node, ensemble: Ensemble, table: Table, source: SourceConfig) -> None:
    """For an expression whose result is to be in the stated units of the observations."""
    names = [name for name in dict.fromkeys(_bare(tree)) if not ensemble.fields[name].units]
    if names and table.units not in ("", "1"):
        log.warning(
            "%s: the observations are in %s, but the forecast names no units for %s, so nothing "
            "is converted; settle it with forecast.variables.%s.units%s",
            *(source.name, table.units, ", ".join(names), names[0]),
            " or operator.units" * bool(source.operator),
        )


def _bare(node: Node) -> list[str]:
    """The variables whose units decide those of an expression."""
    if node.form == "name":
        return [node.value]
    settled = node.form in ("depth", "height", "pressure") or (
        node.form == "quantity" and not any(each.form == "convert" for each in node.walk())
    )
    return [] if settled else [name for each in node.arguments for name in _bare(each)]
