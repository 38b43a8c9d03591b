"""H for a source that observes the flow across a mesh's edges.

Each edge has its own direction, so an interpolation between them means nothing.
"""

import logging

from enkf_cli.config.observations import SourceConfig
from enkf_cli.forecast.detection.quantities import quantities_of
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.observations.operators.base import Members, Operator
from enkf_cli.observations.operators.expression import evaluating
from enkf_cli.observations.table import Table
from enkf_cli.support.errors import ConfigError

log = logging.getLogger(__name__)


def make(
    source: SourceConfig, table: Table, ensemble: Ensemble, members: Members
) -> Operator | None:
    """The quantity that the values say they are. If they do not say, they are interpolated."""
    field, measured = ensemble.stands_for(source.observes or ""), table.standard_name
    if field is None or field.grid is None or field.grid.kind != "unstructured":
        return None
    with quantities_of(ensemble) as quantities:
        if not quantities.is_normal(field.name):
            return None
        derived = quantities.find(measured) if measured else None
    across = f"{field.name} is the flow across each edge, in the edge's own direction"
    if derived and derived.variables == [field.name]:
        log.warning("%s: %s, so H is %s, which the values are", source.label, across, measured)
        return evaluating(derived.tree, source, table, ensemble, members)
    fix = "observe its eastward or northward part, with the mesh's angles in forecast.grid_file"
    if measured.startswith(("eastward", "northward")) or measured.endswith("_speed"):
        raise ConfigError(f"the values are {measured}, but {across}; {fix}")
    log.warning("%s: %s, and means nothing between edges; %s", source.label, across, fix)
    return None
