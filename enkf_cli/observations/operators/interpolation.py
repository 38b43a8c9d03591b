"""The usual H: one stored variable, interpolated."""

from enkf_cli.config.observations import SourceConfig
from enkf_cli.forecast.detection.member_levels import MemberLevels
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.observations.operators.base import Members, Operator, in_units_of, is_timed
from enkf_cli.observations.operators.heights import as_measured
from enkf_cli.observations.operators.sampling import Sampler, in_batches
from enkf_cli.observations.operators.stencil import Stencil, stencil
from enkf_cli.observations.operators.units import units_against
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Bools, Floats


class Interpolation(Operator):
    linear = True

    def __init__(self, source: SourceConfig, table: Table, field: Field, cells: Stencil) -> None:
        self.fields, self.field, self.units = [field], field, field.units
        units = units_against(field, table, source)
        self.scale, self.offset = in_units_of(table, units, field.name, source)
        self.stencil, self.status = cells, cells.status

    def __call__(self, members: Members, rows: Bools, record: int) -> Floats:
        values = self._interpolated(members, rows, record)
        return values if (self.scale, self.offset) == (1, 0) else self.scale * values + self.offset

    def _interpolated(self, members: Members, rows: Bools, record: int) -> Floats:
        chosen = slice(None) if rows.all() else rows
        index, weight = self.stencil.index[chosen], self.stencil.weight[chosen]
        return members.interpolate(self.field, index, weight, record)


class OnOwnLevels(Interpolation):
    """Each member is interpolated between its own levels. The stencil is that of their mean."""

    linear = False

    def __init__(self, source: SourceConfig, table: Table, sampler: Sampler, size: int) -> None:
        super().__init__(source, table, sampler.field, sampler.stencil)
        assert sampler.own is not None
        self.fields += sampler.own.moving.values()
        self._sampler, self._size = sampler, size

    def _interpolated(self, members: Members, rows: Bools, record: int) -> Floats:
        return in_batches(
            [self._sampler],
            self._size,
            members,
            rows,
            record,
            lambda batch: self._sampler.values(batch)[0, 0, 0],
        )


def make(
    source: SourceConfig, table: Table, ensemble: Ensemble, members: Members
) -> Operator | None:
    if (field := ensemble.fields.get(source.observes or "")) is None:
        return None
    field = as_measured(field, table)
    own = MemberLevels.of(field, ensemble.fields, is_timed(source, table))
    if own and table.z_units != "levels":
        return OnOwnLevels(source, table, Sampler(field, table, members, own), ensemble.size)
    return Interpolation(source, table, field, stencil(field, table, members.missing(field)))
