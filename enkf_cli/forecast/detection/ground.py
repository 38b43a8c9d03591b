"""The height of the model's ground under a variable."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

from enkf_cli.forecast.detection.terms import LevelFormula, Means, add_up
from enkf_cli.forecast.detection.variable import SPARE, Aligned, Variable
from enkf_cli.forecast.detection.vertical import term_of
from enkf_cli.forecast.files.header import Entry, open_header
from enkf_cli.models.formulas import GRAVITY
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import DataError
from enkf_cli.support.units import conversion, convertible

_STANDARD = ("surface_altitude", "surface_geopotential")
_USUAL = ("orog", "orography", "terrain", "terrain_height")


@dataclass
class _Lowest(Means):
    """The ground is read from one file. A variable with levels gives its lowest."""

    whole: Aligned | None = None

    def of(self, aligned: Aligned) -> Floats:
        assert self.whole is not None
        with open_header(aligned.entry.source) as header:
            values = header.values(aligned.entry, self.whole.key())
        return values.min(self.whole.dims.index(SPARE)) if SPARE in self.whole.dims else values


def find_ground(variable: Variable, columns: dict[str, int]) -> Callable[[], Floats] | None:
    """What reads it, in metres above sea level, as (columns,) or (1,); None where none is known."""
    # Only some runs ask for the ground, so the other members need not hold it.
    variable = replace(variable, detection=replace(variable.detection, needed={}, references={}))
    for entry, layered in _candidates(variable):
        whole = variable.align(entry, list(columns), spare=layered, staggered=True)
        if whole is None or set(whole.dims) - {SPARE} != set(columns):
            continue
        if not (scale := _to_metres(variable, entry)):
            continue
        flat = replace(whole, axes=tuple(pair for pair in whole.axes if pair[1] != SPARE))
        with suppress(DataError):  # a mesh that does not say which cells lie around its points
            term = term_of(variable, flat, scale, ["", *columns])
            means = _Lowest(None, whole=whole)
            formula = LevelFormula(add_up, {"ground": term}, {"": 1, **columns}, means)
            return cache(lambda: formula()[0])  # noqa: B023
    return None


def _candidates(variable: Variable) -> Iterator[tuple[Entry, bool]]:
    """Each with whether it may have levels."""
    if name := variable.detection.config.terrain:
        yield variable.named(name, "forecast.terrain"), False
        return
    levels = variable.profile.levels
    for name in (*levels.ground, *_USUAL):
        if (entry := variable.find(name)) and entry.numeric:
            yield entry, name in levels.heights
    for header in variable.detection.headers:
        for entry in header.entries:
            if entry.numeric and entry.text("standard_name") in _STANDARD:
                yield entry, False


def _to_metres(variable: Variable, entry: Entry) -> float | None:
    stated = variable.profile.values.units_of(entry.leaf, entry.text("units"))
    units = stated.removesuffix(" MSL") or "m"
    if convertible(units, "m2 s-2"):
        return conversion(units, "m2 s-2")[0] / GRAVITY
    return conversion(units, "m")[0] if convertible(units, "m") else None
