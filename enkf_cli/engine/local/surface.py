"""Which observations lie at the surface, and which level of a variable is next to it."""

import re
from dataclasses import replace

import numpy as np

from enkf_cli.forecast.layout import Field
from enkf_cli.geometry.levels import Levels
from enkf_cli.observations.observe import ScreenedSource
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Bools

# Standard names of what a whole column holds, or what leaves it at the top.
_OF_COLUMN = re.compile(r"(atmosphere|barotropic|toa|integral|ocean)_\w+|\w+_content(_\w+)?")


def as_placed(screened: ScreenedSource, field: Field | None) -> tuple[Table, Bools]:
    """The table without a z that is not the observations' own, and those at the surface.

    A height that a file gives to an observation of a variable with no levels is that of the
    satellite, the aircraft or the station. A z that the config names always counts.
    """
    table, vertical = screened.table, field and field.vertical
    marked = np.zeros(len(table), bool) if table.surface is None else table.surface
    if screened.config.coordinates.z is not None:
        unknown = np.ones(len(table), bool) if table.z is None else np.isnan(table.z)
        return table, marked & unknown & (screened.config.coordinates.z is not False)
    whole = bool(screened.operator and screened.operator.whole)
    near = vertical and vertical.levels == 1 and (vertical.above_ground or vertical.kind == "depth")
    if field is None or field.grid is None or (vertical and not near and not whole):
        return table, marked
    if table.z_kind not in ("depth", "pressure") and table.z_units != "levels":
        table = replace(table, z=None, z_kind=None, z_units="", z_problem="")
    names = (field.attributes.get("standard_name", ""), table.standard_name)
    if whole or any(_OF_COLUMN.fullmatch(str(name)) for name in names):
        return table, marked
    return table, marked | (True if table.z is None else np.isnan(table.z))


def on_surface_level(table: Table, field: Field) -> Table | None:
    """The observations on the top level of a sea, or the lowest of the air; None if unknown."""
    vertical = field.vertical
    if vertical is None or vertical.kind == "other":
        return None
    levels = Levels(vertical, None)
    level = levels.order[0 if levels.is_ocean() else -1]
    return replace(table, z=np.full(len(table), level + 1.0), z_kind="other", z_units="levels")
