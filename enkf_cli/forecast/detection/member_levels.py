"""The levels of each member, in a few columns at a time."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from enkf_cli.forecast.detection.fields import decoded_type
from enkf_cli.forecast.detection.terms import LevelFormula, Term, mean_of, restagger
from enkf_cli.forecast.layout import Field, Stored
from enkf_cli.models.functions import Function
from enkf_cli.support.arrays import Floats, Ints

Read = Callable[[Field, Ints], Floats]  # cells of any shape, to that shape and then members
Window = tuple[Ints, int]  # the first level in each column, and how many

_ALONG_COLUMN = {"thickness", "nsigma", "k_c"}  # terms of formulas that add up or count levels


@dataclass(frozen=True, eq=False)
class MemberLevels:
    """A vertical coordinate with terms that differ between members or between records."""

    formula: LevelFormula
    moving: dict[str, Field]  # those terms

    @classmethod
    def of(cls, field: Field, fields: Mapping[str, Field], timed: bool) -> Self | None:
        """None where all members have the same. `timed`: H is at the observations' times."""
        vertical, timed = field.vertical, timed and field.times is not None and len(field.times) > 1
        if vertical is None or vertical.levels < 2 or not isinstance(vertical.load, LevelFormula):
            return None
        formula, moving = vertical.load, {}
        for name, term in formula.terms.items():
            aligned = term.aligned
            if term.values is not None or not formula.means.is_of_members(aligned):
                continue
            if formula.means.differs(aligned) or (timed and aligned.time_dim):
                moving[name] = fields.get(aligned.entry.name) or _as_field(term, formula)
        return cls(formula, moving) if moving else None

    @property
    def layered(self) -> bool:
        """Whether the levels are the middles of layers, which hang from the first."""
        return "thickness" in self.formula.terms and self._in_parts

    @property
    def by_level(self) -> bool:
        """Whether each level follows from the terms at that level alone."""
        return not _ALONG_COLUMN.intersection(self.formula.terms) and self._in_parts

    @property
    def _in_parts(self) -> bool:
        """Whether the formula is one of ours, and its terms are on the levels or around them."""
        compute, (dim, levels) = self.formula.compute, next(iter(self.formula.dims.items()))
        aligned = [term.aligned for term in self.formula.terms.values()]
        sizes = {a.entry.sizes[own] for a in aligned for own, along in a.axes if along == dim}
        ours = not isinstance(getattr(compute, "func", compute), Function)
        return ours and sizes <= {levels, levels + 1}

    def at(
        self, columns: Ints, read: Read, window: Window | None = None, collapsed: bool = False
    ) -> Floats:
        """(levels, columns, members). `collapsed`: with layers of no thickness, so at their top."""
        levels, *horizontal = self.formula.dims.values()
        first, levels = window or (0 * columns, levels)
        terms = {
            name: self._term(name, columns, (first, levels), read) for name in self.formula.terms
        }
        if collapsed:
            terms["thickness"] = np.zeros_like(terms["thickness"])
        members = max(values.shape[2] for values in terms.values())
        # A formula sees the members as further columns.
        flat = {
            name: np.broadcast_to(values, (len(values), len(columns), members)).reshape(
                len(values), -1, *[1] * (len(horizontal) - 1)
            )
            for name, values in terms.items()
        }
        with np.errstate(all="ignore"):
            values = self.formula.compute(**flat).reshape(levels, len(columns), members)
        return np.where(np.isfinite(values), values, np.nan)

    def _term(self, name: str, columns: Ints, window: Window, read: Read) -> Floats:
        """(levels or 1, columns, members or 1)."""
        term, dims, (first, count) = self.formula.terms[name], self.formula.dims, window
        aligned, (level_dim, levels) = term.aligned, next(iter(dims.items()))
        mean = term.values
        if mean is None:
            mean = aligned.arrange(self.formula.means.of(aligned), list(dims))
        along = level_dim in aligned.dims
        rows = first + np.arange(count + len(mean) - levels)[:, None] if along else 0 * first[None]
        places = (rows, *self._around(term, mean.shape[1:], columns))
        values = mean[places][..., None]  # (neighbours, levels, columns, 1)
        if field := self.moving.get(name):
            own = read(field, _cells(term, field.stored, dict(zip(dims, places, strict=True))))
            hidden = np.isnan(own)  # by the term's own mask
            values = np.where(hidden, values, own) if hidden.any() else own
        with np.errstate(invalid="ignore"):
            values = mean_of(values) if len(values) > 1 else values[0]
            if along and len(values) != count:
                values = restagger(values, 0, count)
        return values * term.scale

    def _around(self, term: Term, sizes: tuple[int, ...], columns: Ints) -> list[Ints]:
        """Along each horizontal dimension, the term's points (neighbours, 1, columns)."""
        shape, choices = list(self.formula.dims.values())[1:], []
        for at, own, size in zip(np.unravel_index(columns, shape), sizes, shape, strict=True):
            if term.around is not None:
                choices.append(list(term.around[at].T))
            elif own in (1, size):
                choices.append([at if own == size else 0 * at])
            else:
                pair = (at, at + 1) if own > size else (at - 1, at)
                choices.append([np.clip(index, 0, own - 1) for index in pair])
        return [
            np.array(along)[:, None] for along in zip(*itertools.product(*choices), strict=True)
        ]


def _cells(term: Term, stored: Stored, places: dict[str, Ints]) -> Ints:
    """From places along the dimensions of the levels to cells of the term's own variable."""
    aligned = term.aligned
    fixed = dict(zip(aligned.entry.dims, aligned.key(), strict=True))
    fixed |= {own: places[dim] for own, dim in aligned.axes}
    index = np.zeros(np.broadcast_shapes(*(place.shape for place in places.values())), np.int64)
    for dim, size in (stored.row_dims | stored.column_dims).items():
        index = index * size + fixed[dim]
    return index


def _as_field(term: Term, formula: LevelFormula) -> Field:
    """A term that is not among the ensemble's fields, so that it is read from the files."""
    aligned, member_dim = term.aligned, formula.means.member_dim
    entry, (_, *horizontal) = aligned.entry, formula.dims
    across = [own for own, dim in aligned.axes if dim in horizontal]
    rows = {
        d: n for d, n in entry.sizes.items() if d not in (*across, aligned.time_dim, member_dim)
    }
    columns = {dim: entry.sizes[dim] for dim in across}
    record = aligned.record if aligned.time_dim else 0
    stored = Stored(
        entry.name, decoded_type(entry), rows, columns, member_dim, aligned.time_dim, record
    )
    return Field(stored, None, None, "", {}, (-np.inf, np.inf), None, analysed=False)
