"""H as arithmetic on variables: a source's `operator`, or a quantity that is derived."""

import logging
from collections.abc import Callable
from functools import reduce

import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.observations.operators.base import Members, Operator, in_units_of, is_timed
from enkf_cli.observations.operators.sampling import Batch, in_batches
from enkf_cli.observations.operators.terms import Scope, Terms, has_levels
from enkf_cli.observations.operators.units import warn_of_no_units
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Bools, Floats
from enkf_cli.support.errors import ConfigError, DataError
from enkf_cli.support.expressions import Node, parse

log = logging.getLogger(__name__)


class Composed(Operator):
    """An H that is computed from terms, a batch of observations at a time."""

    def __init__(
        self,
        source: SourceConfig,
        terms: Terms,
        size: int,
        units: str,
        compute: Callable[[Batch], Floats],
    ) -> None:
        """`compute` gives (observations, members) in `units`, for an ensemble of about `size`."""
        self._compute, self._size, self.units = compute, size, units
        self._factors = in_units_of(terms.table, units, source.observes or "the operator", source)
        self._samplers = sorted(
            terms.samplers.values(),
            key=lambda s: (s.whole or not has_levels(s.field), s.field.times is None, not s.whole),
        )
        lead = self._samplers[0]
        self.fields, self.field, self.stencil = [*terms.fields.values()], lead.field, lead.stencil
        self.whole = (lead.whole or not has_levels(lead.field)) and any(
            sampler.whole for sampler in self._samplers
        )
        statuses = (sampler.stencil.status for sampler in self._samplers)
        self.status = reduce(lambda first, then: np.where(first, first, then), statuses)
        timed = [f for f in self.fields if f.times is not None and len(f.times) > 1]
        for field in timed if is_timed(source, terms.table) else ():
            assert field.times is not None
            if self.field.times is None or not np.array_equal(field.times, self.field.times, True):
                raise ConfigError(
                    f"{field.name} and {self.field.name} have different records; set "
                    "asynchronous: false to use the analysed one of each"
                )

    def __call__(self, members: Members, rows: Bools, record: int) -> Floats:
        values = in_batches(self._samplers, self._size, members, rows, record, self._compute)
        return self._factors[0] * values + self._factors[1]


def evaluating(
    tree: Node, source: SourceConfig, table: Table, ensemble: Ensemble, members: Members
) -> Operator:
    """H from an expression in the ensemble's fields."""
    terms = Terms(table, ensemble, members, is_timed(source, table))
    term = terms.build(tree, Scope())
    if term.categories:
        raise ConfigError(
            f"H has a value for each {', '.join(dict(term.categories))}; add them up in "
            f"`operator`, as in sum({tree.names[0]})"
        )
    stated = source.operator and source.operator.units
    units = stated or str(term.units)
    try:
        offset = in_units_of(table, units, source.observes or "the operator", source)[1]
    except DataError as error:
        raise DataError(f"{error}{' or operator.units' * bool(source.operator)}") from error
    if offset and term.units.mixed and not stated:
        raise ConfigError(
            f"the values are in {table.units!r} and the operator's variables in {units!r}, whose "
            f"zeros differ; set operator.units to {table.units} if H is a difference, or else to "
            f"{units}"
        )
    if not stated:
        warn_of_no_units(tree, ensemble, table, source)
    if not units:
        log.info("%s: H is taken to be in the observations' units", source.label)
    if not _reads_values(tree):
        raise ConfigError("the operator reads no values of the forecast, but only positions")

    def compute(batch: Batch) -> Floats:
        return term.compute(batch)[0, 0, 0]

    return Composed(source, terms, ensemble.size, units, compute)


def _reads_values(node: Node) -> bool:
    below = () if node.form in ("depth", "height", "pressure") else node.arguments
    return node.form == "name" or any(map(_reads_values, below))


def make(
    source: SourceConfig, table: Table, ensemble: Ensemble, members: Members
) -> Operator | None:
    text = source.operator and source.operator.expression
    derived = ensemble.derived.get(parse(text) if text else source.observes or "")
    return evaluating(derived.tree, source, table, ensemble, members) if derived else None
