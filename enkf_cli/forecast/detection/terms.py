"""The values of a vertical coordinate: read on demand, averaged over members, and destaggered."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from enkf_cli.forecast.detection.agreement import same_variable
from enkf_cli.forecast.detection.variable import Aligned
from enkf_cli.forecast.files.header import open_header
from enkf_cli.forecast.layout import MemberFile
from enkf_cli.support.arrays import Floats, Ints
from enkf_cli.support.errors import ConfigError


@dataclass
class Means:
    """Means over members, each read once. `files` is filled in when they have been checked."""

    member_dim: str | None
    files: list[MemberFile] = field(default_factory=list)
    _known: dict[tuple[object, ...], Floats] = field(default_factory=dict)
    _differing: set[tuple[object, ...]] = field(default_factory=set)

    def of(self, aligned: Aligned) -> Floats:
        key = _key(aligned)
        if key not in self._known:
            self._known[key] = self._read(aligned)
        return self._known[key]

    def is_of_members(self, aligned: Aligned) -> bool:
        """Whether each member has its own copy of a variable."""
        entry = aligned.entry
        return entry.source == self.files[0].source and self.member_dim in (None, *entry.dims)

    def differs(self, aligned: Aligned) -> bool:
        """Whether any member's values are not the first's."""
        self.of(aligned)
        return _key(aligned) in self._differing

    def _read(self, aligned: Aligned) -> Floats:
        model = aligned.entry
        if model.source != self.files[0].source:
            with open_header(model.source) as header:
                return header.values(model, aligned.key())
        total = np.zeros([model.sizes[own] for own, _ in aligned.axes])
        first = None
        for file in self.files:
            with open_header(file.source) as header:
                entry = same_variable(header, model, self.member_dim)
                own = len(file.members) if self.member_dim in model.dims else 1
                for member in range(own):
                    index = dict(zip(model.dims, aligned.key(self.member_dim, member), strict=True))
                    values = header.values(entry, tuple(index[dim] for dim in entry.dims))
                    kept = [dim for dim in entry.dims if isinstance(index[dim], slice)]
                    values = values.transpose([kept.index(dim) for dim, _ in aligned.axes])
                    first = values if first is None else first
                    if _key(aligned) not in self._differing and _unequal(values, first):
                        self._differing.add(_key(aligned))
                    total += values * (len(file.members) // own)
        return total / self.files[-1].members.stop


def _key(aligned: Aligned) -> tuple[object, ...]:
    return (aligned.entry, aligned.record, *dict(aligned.axes))


def _unequal(one: Floats, other: Floats) -> bool:
    """In any cell that both have."""
    return bool((one < other).any() or (one > other).any())


@dataclass(frozen=True, eq=False)
class Term:
    """One variable in the formula of a vertical coordinate."""

    aligned: Aligned
    scale: float
    values: Floats | None  # along the coordinate's dimensions, where all members have the same
    around: Ints | None  # (points, cells): where its cells lie around the variable's points


@dataclass(frozen=True, eq=False)
class LevelFormula:
    """Called, it gives (levels, 1) or (levels, columns)."""

    compute: Callable[..., Floats]
    terms: dict[str, Term]
    dims: dict[str, int]  # the vertical dimension, then the columns'
    means: Means

    def __call__(self) -> Floats:
        with np.errstate(all="ignore"):
            values = self.compute(**{name: self._term(term) for name, term in self.terms.items()})
        levels, *columns = self.dims.values()
        if not _spans(values, (levels, *columns)):
            raise ConfigError(
                f"forecast.model: {self.compute} must return an array of the shape "
                f"{(levels, *columns)}, or of length 1 along a horizontal dimension"
            )
        uniform = values.size == len(values)
        values = np.broadcast_to(values, [levels, *([1] * len(columns) if uniform else columns)])
        return np.where(np.isfinite(values), values, np.nan).reshape(levels, -1)

    def _term(self, term: Term) -> Floats:
        aligned, values = term.aligned, term.values
        if values is None:
            values = aligned.arrange(self.means.of(aligned), list(self.dims))
        for axis, (dim, size) in enumerate(self.dims.items()):
            if term.around is not None and axis > 0:
                values = mean_of(np.moveaxis(values[:, term.around], -1, 0))
            elif dim in aligned.dims and values.shape[axis] != size:
                values = restagger(values, axis, size)
        return values * term.scale


def _spans(values: object, shape: tuple[int, ...]) -> bool:
    """Whether what a profile's function returned has a value for each level and column."""
    if not isinstance(values, np.ndarray) or values.ndim != len(shape):
        return False
    return all(size in (1, wanted) for size, wanted in zip(values.shape, shape, strict=True))


def add_up(**terms: Floats) -> Floats:
    return np.asarray(sum(terms.values()))


def mean_of(values: Floats) -> Floats:
    """The mean along the first axis of those that are present: land has no sea level."""
    return np.asarray(np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0))


def restagger(values: Floats, axis: int, size: int) -> Floats:
    """Values at the points between these. One more point means one beyond each end too.

    Beyond the side of the domain the value is kept; beyond the outer levels it is extrapolated.
    Values for still fewer levels are those of the last ones.
    """
    values = np.moveaxis(values, axis, 0)
    if size > len(values) + 1:
        return np.concatenate([np.full((size - len(values), *values.shape[1:]), np.nan), values])
    if size > len(values):
        widths = [(1, 1)] + [(0, 0)] * (values.ndim - 1)
        sloped = axis == 0 and len(values) > 1
        values = (
            np.pad(values, widths, "reflect", reflect_type="odd")
            if sloped
            else np.pad(values, widths, "edge")
        )
    return np.moveaxis(mean_of(np.stack([values[:-1], values[1:]])), 0, axis)
