"""The usual H: one stored variable, interpolated."""

from enkf_cli.config.observations import SourceConfig
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.observations.operators.base import Members, Operator, in_units_of
from enkf_cli.observations.operators.stencil import stencil
from enkf_cli.observations.operators.units import units_against
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Bools, Floats


class Interpolation(Operator):
    linear = True

    def __init__(self, source: SourceConfig, table: Table, field: Field, members: Members) -> None:
        self.fields, self.field, self.units = [field], field, field.units
        units = units_against(field, table, source)
        self.scale, self.offset = in_units_of(table, units, field.name, source)
        self.stencil = stencil(field, table, members.missing(field))
        self.status = self.stencil.status

    def __call__(self, members: Members, rows: Bools, record: int) -> Floats:
        chosen = slice(None) if rows.all() else rows
        index, weight = self.stencil.index[chosen], self.stencil.weight[chosen]
        values = members.interpolate(self.field, index, weight, record)
        return values if (self.scale, self.offset) == (1, 0) else self.scale * values + self.offset


def make(
    source: SourceConfig, table: Table, ensemble: Ensemble, members: Members
) -> Operator | None:
    field = ensemble.fields.get(source.observes or "")
    return field and Interpolation(source, table, field, members)
