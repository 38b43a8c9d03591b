"""What every observation operator offers, and all that it may ask of the ensemble."""

from abc import ABC, abstractmethod
from typing import Protocol

from enkf_cli.config.observations import SourceConfig
from enkf_cli.forecast.layout import Field
from enkf_cli.observations.operators.stencil import Stencil
from enkf_cli.observations.table import Statuses, Table
from enkf_cli.support.arrays import Bools, Floats, Ints
from enkf_cli.support.errors import DataError
from enkf_cli.support.units import UnitError, conversion


class Members(Protocol):
    """What H needs of the ensemble's values. It reads them in no other way."""

    def missing(self, field: Field) -> Bools | None:
        """(rows, columns), true where any member lacks a value; None where none does."""

    def interpolate(self, field: Field, index: Ints, weight: Floats, record: int) -> Floats:
        """Weighted sums of cells of a record, (observations, members).

        `field` may be a term of a vertical coordinate that is not among the ensemble's fields.
        """


class Operator(ABC):
    """H for the observations of one source. It holds places and weights, and no member's values.

    So it can be applied to any `Members` on the same grids: the forecast, its analysis, a truth.
    """

    fields: list[Field]  # every variable that it reads
    field: Field  # the one whose grid, levels and records stand for it
    stencil: Stencil  # where the observations lie in `field`
    status: Statuses  # 0, or why H has no value
    units: str  # of H(x) before it is put in the observations' units; "" where unknown
    linear = False  # H is the stencil's weighted sum of `field`, in other units at most
    whole = False  # H is of whole columns, so it has no level

    @abstractmethod
    def __call__(self, members: Members, rows: Bools, record: int) -> Floats:
        """H(x) of a record, (rows, members), in the observations' units. `rows` have status 0."""

    @property
    def changes(self) -> bool:
        """Whether the analysis can change H(x)."""
        return any(field.analysed for field in self.fields)


def is_timed(source: SourceConfig, table: Table) -> bool:
    """Whether H is taken at each observation's own time, where the members have records."""
    return source.asynchronous and table.time is not None


def place_of(source: SourceConfig) -> str:
    """How an error of H names its source."""
    return f"observations ({', '.join([str(source.name), *source.files[:1]])})"


def in_units_of(table: Table, units: str, what: str, source: SourceConfig) -> tuple[float, float]:
    """The scale and offset from the `units` of `what` to those of the observations."""
    try:
        return conversion(units, table.units, f"{what} {table.standard_name}")
    except UnitError as error:
        key = "observes" if source.observes else "operator"
        raise DataError(
            f"the values are in {table.units!r} and {what} is in {units!r}, which cannot be "
            f"converted; check `{key}` and `value`, or state the right units with units.value"
        ) from error
