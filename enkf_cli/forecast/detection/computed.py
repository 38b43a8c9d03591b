"""Positions that no variable holds, and that a function of the profile works out."""

import logging
from dataclasses import dataclass, field

import numpy as np

from enkf_cli.forecast.detection.variable import Variable
from enkf_cli.forecast.files.header import Entry, listing
from enkf_cli.forecast.layout import Reference
from enkf_cli.models.functions import Function
from enkf_cli.models.names import among
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import ConfigError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Computed:
    """Degrees east and north along `dims`; or flat, where they are no curvilinear grid."""

    label: str
    dims: tuple[tuple[str, int], ...]  # y and x, with their lengths
    x: Floats = field(compare=False)
    y: Floats = field(compare=False)


def computed_positions(variable: Variable) -> Computed | None:
    """Those of the first rule whose dimensions and terms are there, and whose function answers."""
    for rule in variable.profile.positions.computed:
        dims = _along(variable, rule.dimensions)
        terms = {term: entry for term, name in rule.terms.items() if (entry := variable.find(name))}
        if len(dims) != 2 or len(terms) < len(rule.terms):
            continue
        key, known = (rule.function, dims), variable.detection.computed
        if key not in known:
            known[key] = _called(variable, Function.named(rule.function), dims, terms)
        if found := known[key]:
            return found
    return None


def warn_of_absent_terms(variable: Variable) -> None:
    """Of a variable that is left with the numbers of its cells for positions. It is said once."""
    profile, said = variable.profile, variable.detection.applied
    rules = [r for r in profile.positions.computed if len(_along(variable, r.dimensions)) == 2]
    if rules and not profile.lenders and "positions.computed" not in said:
        said.add("positions.computed")
        log.warning(
            "%s is placed on a plane, at the numbers of its cells; for its true positions, set "
            "forecast.grid_file to a file with %s",
            variable.entry.name,
            listing(name for rule in rules for name in rule.terms.values()),
        )


def _along(variable: Variable, patterns: list[str]) -> tuple[tuple[str, int], ...]:
    return tuple(
        (dim, size)
        for pattern in patterns
        for dim, size in variable.dims.items()
        if among(dim, [pattern], exact=True)
    )


def _called(
    variable: Variable,
    function: Function,
    dims: tuple[tuple[str, int], ...],
    terms: dict[str, Entry],
) -> Computed | None:
    shape = tuple(size for _, size in dims)
    result = function(shape, **{term: _values(variable, entry) for term, entry in terms.items()})
    if result is None:
        return None
    shapes = [np.shape(part) for part in result] if isinstance(result, tuple) else []
    if shapes not in ([shape] * 2, [(shape[0] * shape[1],)] * 2):
        raise ConfigError(
            f"forecast.model: {function} must return None, or longitudes and latitudes of the "
            f"shape {shape}, or flat"
        )
    label = f"from {', '.join(entry.name for entry in terms.values())}"
    return Computed(label, dims, *(np.asarray(part, np.float64) for part in result))


def _values(variable: Variable, entry: Entry) -> Floats:
    """A term without its dimensions of length 1. All members must have the same."""
    detection = variable.detection
    values = detection.header_of(entry).values(entry).squeeze()
    if entry.source == variable.entry.source:
        dims = tuple(dim for dim, size in entry.sizes.items() if size > 1)
        reference = Reference(entry.name, dims, values, entry.text("units"), None, 0)
        detection.references.setdefault(entry.name, reference)
    return values
