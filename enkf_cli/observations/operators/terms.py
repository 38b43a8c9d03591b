"""From the tree of an expression to a function of a batch of observations."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from enkf_cli.forecast.detection.member_levels import MemberLevels
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.geometry.grid import Cells
from enkf_cli.observations.operators import arithmetic, vectors
from enkf_cli.observations.operators.arithmetic import NUMBER, Units, spelled
from enkf_cli.observations.operators.base import Members
from enkf_cli.observations.operators.columns import thicknesses
from enkf_cli.observations.operators.heights import as_measured
from enkf_cli.observations.operators.sampling import (
    CATEGORIES,
    LEVELS,
    Batch,
    Sampler,
    add_along,
)
from enkf_cli.observations.operators.stencil import place
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.expressions import Node


@dataclass(frozen=True)
class Term:
    """A part of an expression. Its values have the five axes of `sampling`."""

    compute: Callable[[Batch], Floats]
    units: Units
    categories: tuple[tuple[str, int], ...] = ()
    column: Sampler | None = None  # whose levels it runs over, where it has any


@dataclass(frozen=True)
class Scope:
    """How the variables in a part of an expression are read."""

    whole: bool = False  # on all levels
    cells: Sampler | None = None  # in this one's cells, and not yet interpolated


class Terms:
    """Builds the terms of one source, and keeps the samplers that they share."""

    def __init__(self, table: Table, ensemble: Ensemble, members: Members, timed: bool) -> None:
        """`timed`: H will be taken at each observation's own time."""
        self.table, self._ensemble, self._members, self._timed = table, ensemble, members, timed
        self.samplers: dict[object, Sampler] = {}
        self.fields: dict[str, Field] = {}

    def sampler(self, name: str, whole: bool, cells: Callable[[], Cells] | None = None) -> Sampler:
        field = self.fields[name] = self._ensemble.fields[name]
        field = field if whole else as_measured(field, self.table)
        key = name, whole and has_levels(field), cells is None
        if key not in self.samplers:
            own = MemberLevels.of(field, self._ensemble.fields, self._timed)
            self.fields |= {term.name: term for term in own.moving.values()} if own else {}
            self.samplers[key] = Sampler(
                field, self.table, self._members, own, whole, cells() if cells else None
            )
        return self.samplers[key]

    def build(self, node: Node, scope: Scope) -> Term:
        match node.form:
            case "number":
                return Term(lambda batch: np.full((1,) * 5, node.value), NUMBER)
            case "obs":
                return self._position(node.value)
            case "name":
                return self._variable(node.value, scope)
            case "depth" | "height" | "pressure":
                return self._coordinate(node, scope)
            case "interpolate" if scope.cells:
                return self.build(node.arguments[0], scope)
            case "interpolate":
                return self._interpolated(node, scope)
            case "sum" | "integral":
                return self._summed(node, scope)
            case "east" | "north" | "east_of_normal" | "north_of_normal":
                return self._vector(node, scope)
        parts = [self.build(argument, scope) for argument in node.arguments]
        function, units = arithmetic.operation(node, [part.units for part in parts], self._place)
        return self._joined(
            parts, lambda batch: function(batch, *(part.compute(batch) for part in parts)), units
        )

    def _joined(self, parts: list[Term], compute: Callable[[Batch], Floats], units: Units) -> Term:
        categories = list(dict.fromkeys(part.categories for part in parts if part.categories))
        if len(categories) > 1:
            one, other = (", ".join(dict(each)) for each in categories[:2])
            raise ConfigError(f"variables along {one} and along {other} are mixed; sum each first")
        columns = [part.column for part in parts if part.column]
        if unlike := [c.field for c in columns if c.levels != columns[0].levels]:
            raise ConfigError(
                f"{columns[0].field.name} and {unlike[0].name} have different levels, so they "
                "cannot be in one column; sum or integrate each by itself"
            )
        return Term(compute, units, next(iter(categories), ()), next(iter(columns), None))

    def _position(self, name: str) -> Term:
        values = getattr(self.table, name)
        if values is None:
            raise ConfigError(f"obs.{name} is used, but none was found; set coordinates.{name}")
        return Term(lambda batch: values[batch.rows][None, None, None, :, None], NUMBER)

    def _place(self, batch: Batch) -> tuple[Floats, Floats] | None:
        x, y = self.table.x, self.table.y
        if x is None or y is None or not self._ensemble.space.spherical:
            return None
        return x[batch.rows, None], y[batch.rows, None]

    def _variable(self, name: str, scope: Scope) -> Term:
        field = self.fields[name] = self._ensemble.fields[name]
        sampler = scope.cells or self.sampler(name, scope.whole)
        lead = sampler.field
        if (
            field.stored.column_dims != lead.stored.column_dims
            or field.grid is not lead.grid
            or (has_levels(field) and lead.vertical not in (field.vertical, field.other_vertical))
        ):
            raise ConfigError(
                f"interpolate: {name} and {lead.name} lie on different points or levels; "
                "interpolate each by itself"
            )
        read = partial(sampler.cells, field=field) if scope.cells else sampler.values
        return Term(
            lambda batch: batch.once((sampler, name, bool(scope.cells)), partial(read, batch)),
            spelled(field.units),
            categories_of(field),
            sampler if sampler.whole and has_levels(field) else None,
        )

    def _lead(self, node: Node) -> str:
        """The variable whose levels count for a part of an expression."""
        if not node.names:
            raise ConfigError(f"{node.form} is given no variable of the forecast")
        return max(node.names, key=lambda name: has_levels(self._ensemble.fields[name]))

    def _coordinate(self, node: Node, scope: Scope) -> Term:
        sampler = self.sampler(self._lead(node), scope.whole)
        vertical, units = sampler.field.vertical, "Pa" if node.form == "pressure" else "m"
        if vertical is None and node.form == "depth":
            return replace(self.build(Node("number", value=0.0), scope), units=spelled(units))
        other = sampler.field.other_vertical
        if other and other.kind == node.form and not sampler.whole:
            field = replace(sampler.field, vertical=other, other_vertical=vertical)
            z = place(field, self.table)[0]
            return Term(lambda batch: z[batch.rows][None, None, None, :, None], spelled(units))
        kinds = {node.form, vertical.kind if vertical else ""}
        if len(kinds) > 1 and kinds != {"depth", "height"}:
            raise ConfigError(
                f"the {node.form} of {sampler.field.name} is needed, but its levels give none; "
                "name a coordinate that does in forecast.coordinates.z, or set forecast.grid_file"
            )
        sign = 1.0 if len(kinds) == 1 else -1.0
        column = sampler if sampler.whole else None
        return Term(lambda batch: sign * sampler.coordinate(batch), spelled(units), (), column)

    def _interpolated(self, node: Node, scope: Scope) -> Term:
        sampler = self.sampler(self._lead(node), scope.whole)
        inner = self.build(node.arguments[0], replace(scope, cells=sampler))
        return replace(
            inner,
            compute=lambda batch: sampler.blend(batch, inner.compute(batch)),
            column=sampler if sampler.whole else None,
        )

    def _summed(self, node: Node, scope: Scope) -> Term:
        argument, *limits = node.arguments
        if node.form == "sum" and self._has_categories(argument):
            inner = self.build(argument, scope)
            return replace(
                inner, compute=lambda b: add_along(inner.compute(b), CATEGORIES), categories=()
            )
        if scope.cells:
            raise ConfigError(f"{node.form} over levels cannot be within interpolate; swap them")
        inner = self.build(argument, Scope(whole=True))
        if (column := inner.column) is None or (vertical := column.field.vertical) is None:
            what = "categories or levels" if node.form == "sum" else "levels"
            raise ConfigError(f"{node.form} is given nothing that has {what}")
        sizes, units = None, inner.units
        if node.form == "integral":
            if vertical.kind == "other":
                raise ConfigError(
                    f"integral needs levels in m or Pa, and {column.field.name} is on "
                    f"{vertical.name}; set forecast.coordinates.z, or write sum(value * thickness)"
                )
            sizes = partial(thicknesses, vertical, tuple(limit.value for limit in limits))
            units = arithmetic.product(units, spelled(vertical.units), 1)

        def compute(batch: Batch) -> Floats:
            shares = column.shares(batch, sizes)
            return add_along(np.where(shares == 0, 0.0, shares * inner.compute(batch)), LEVELS)

        return Term(compute, units, inner.categories)

    def _has_categories(self, node: Node) -> bool:
        if node.form == "name":
            return bool(categories_of(self._ensemble.fields[node.value]))
        if node.form in ("sum", "depth", "height", "pressure"):
            return False
        return any(map(self._has_categories, node.arguments))

    def _vector(self, node: Node, scope: Scope) -> Term:
        """Each cell's value is turned by its own direction, so seams and poles need no care."""
        if scope.cells:
            raise ConfigError(
                f"{node.form} cannot be within interpolate; it interpolates by itself"
            )
        parts, factors = [], []
        for axis, argument in enumerate(node.arguments):
            name = self._lead(replace(node, arguments=(argument,)))
            if node.value is None:
                sampler = self.sampler(name, scope.whole)
                factor = vectors.along_axis(sampler, self.table, axis)
            else:
                around = partial(vectors.edges_around, self._ensemble.fields[name], self.table)
                sampler = self.sampler(name, scope.whole, around)
                factor = vectors.across_edges(sampler, self.table, node.value)
            parts.append(self.build(argument, replace(scope, cells=sampler)))
            factors.append((sampler, factor[int(node.form.startswith("north"))]))

        def compute(batch: Batch) -> Floats:
            pairs = zip(parts, factors, strict=True)
            return np.asarray(sum(s.blend(batch, p.compute(batch), f) for p, (s, f) in pairs))

        return self._joined(parts, compute, arithmetic.common(node, [p.units for p in parts]))


def has_levels(field: Field) -> bool:
    return field.vertical is not None and field.vertical.levels > 1


def categories_of(field: Field) -> tuple[tuple[str, int], ...]:
    """Its dimensions that are neither position, level nor time."""
    stored = field.stored
    dims = list(stored.row_dims.items())[
        stored.current is not None : -1 if has_levels(field) else None
    ]
    return tuple((dim, size) for dim, size in dims if size > 1)
