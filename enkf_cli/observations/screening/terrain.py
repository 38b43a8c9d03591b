"""Rejecting stations that stand far above or below the model's ground."""

import logging

import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.observations.operators.stencil import ground_at
from enkf_cli.observations.table import Status, Statuses, Table
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import ConfigError

log = logging.getLogger(__name__)

_FAR = 300.0  # metres, over which the air cools by about 2 K


def off_terrain(
    source: SourceConfig, table: Table, field: Field | None, ensemble: Ensemble
) -> Statuses:
    """OFF_TERRAIN where qc.terrain is exceeded. `field` is the observed variable, if any."""
    assert source.qc.terrain is not None
    grounded = [each for each in (field, *ensemble.fields.values()) if each and each.ground]
    if not grounded:
        raise ConfigError(
            f"{source.label}: qc.terrain needs the height of the model's ground, and "
            f"{ensemble.files[0].source} has none that is known; name it in forecast.terrain, "
            "and its file in forecast.grid_file if it is another"
        )
    elevation = _elevation(source, table, field)
    if unknown := np.count_nonzero(np.isnan(elevation) & np.isfinite(table.value)):
        log.warning("%s: %d have no elevation, so qc.terrain lets them pass", source.label, unknown)
    far = np.abs(elevation - ground_at(grounded[0], table)) > source.qc.terrain.value
    return (far * Status.OFF_TERRAIN).astype(np.int8)


def warn_of_terrain(source: SourceConfig, table: Table, field: Field, status: Statuses) -> None:
    """With no qc.terrain, count the stations that it would be likely to reject."""
    flat = field.vertical is None or field.vertical.levels == 1
    if not (flat and field.ground and source.assimilate) or table.elevation is None:
        return
    apart = np.abs(table.elevation - ground_at(field, table))[status == Status.ASSIMILATED]
    if count := np.count_nonzero(apart > _FAR):
        log.warning(
            "%s: %d stations lie more than %g m above or below the model's ground (up to %.0f m), "
            "and are used; set qc.terrain to how far they may",
            *(source.label, count, _FAR, np.nanmax(apart)),
        )


def _elevation(source: SourceConfig, table: Table, field: Field | None) -> Floats:
    """Where what is observed has no levels, an altitude is that of the station."""
    flat = field is not None and (field.vertical is None or field.vertical.levels == 1)
    altitude = table.z if table.z_kind == "height" and table.z_zero != "ground" else None
    if flat and altitude is not None and (source.coordinates.z or table.elevation is None):
        return altitude
    if table.elevation is None:
        raise ConfigError(
            f"{source.label}: qc.terrain needs the stations' elevation, and {source.files[0]} has "
            "none that is known; call its column or variable elevation, or for a surface "
            "variable name it in coordinates.z and set z_zero: sea"
        )
    return table.elevation
