"""Which values of a file observe which variable or quantity of the forecast."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from enkf_cli.models.standard_names import canonical, same_meaning
from enkf_cli.observations.reading.meanings import DYNAMIC_TOPOGRAPHY, SEA_LEVEL_ANOMALIES
from enkf_cli.observations.reading.sheet import simplified
from enkf_cli.observations.reading.survey import Candidate
from enkf_cli.setup.init.targets import Target
from enkf_cli.support.units import convertible

_GENERIC = {"value", "values", "obs", "observation", "observations", "observed", "obs_value"}
_SEA_LEVEL = re.compile(r"sea_surface_(elevation|height(_above_(geoid|geopotential_datum))?)")
BY_STANDARD_NAME, BY_NAME = "standard name", "name"


class Pair(NamedTuple):
    """A target, the evidence, and the values that observe it. Of several, the user picks one."""

    values: list[Candidate]
    target: Target
    why: str

    @property
    def is_settled(self) -> bool:
        """Whether the metadata leave no doubt, however far the values are from the forecast."""
        stated = all(value.standard_name and value.units for value in self.values)
        return self.why == BY_STANDARD_NAME and stated and bool(self.target.units)

    @property
    def at_surface(self) -> bool:
        """Whether the values are of the surface of a variable that has levels."""
        return self.target.has_levels and self.values[0].standard_name.startswith("sea_surface_")


def _word(name: str) -> str:
    """`air_temperature` and `airTemperature` alike."""
    return simplified(name.rpartition("/")[2]).replace("_", "")


def compatible(value: Candidate, target: Target) -> bool:
    """Whether their units do not rule a pair out."""
    units = value.units, target.units
    names = f"{value.standard_name} {target.meaning} {target.name}"
    return not all(units) or units[0] == units[1] or convertible(*units, names)


def _alike(name: str) -> str:
    if name in SEA_LEVEL_ANOMALIES:
        return SEA_LEVEL_ANOMALIES[0]
    return DYNAMIC_TOPOGRAPHY if _SEA_LEVEL.fullmatch(name) else canonical(name)


def _distance(value: Candidate, meaning: str) -> int | None:
    """0 for the same meaning, 1 for the same at the surface, and None for another."""
    ours, theirs = _alike(value.standard_name), _alike(meaning)
    if not theirs:
        return None
    if _word(ours or value.name) in (_word(theirs), _word(meaning)):
        return 0
    # An anomaly is no height; and a profile is not to be compared with the surface.
    of_surface = ours.startswith("sea_surface_") and not ours.startswith("sea_surface_height")
    return 1 if of_surface and same_meaning(ours, theirs) else None


def _rank(value: Candidate, target: Target, has_z: bool) -> tuple[int, ...] | None:
    """How well a target suits a value; the lowest is best. A first item of 1 is for a name."""
    if not compatible(value, target):
        return None
    on_levels = has_z and not (value.at_surface or value.standard_name.startswith("sea_surface_"))
    misplaced = target.has_levels != on_levels
    if (distance := _distance(value, target.meaning)) is not None:
        if value.at_surface and target.derived and target.has_levels:
            return None  # The lowest level is no screen or mast.
        named = _word(value.name) == _word(target.name)
        return 0, misplaced, distance, target.derived, not named
    if value.standard_name and target.meaning:
        return None
    if _word(value.name) == _word(target.name):
        return 1, False, 0
    if value.standard_name and (distance := _distance(value, target.guess)) is not None:
        return 1, True, misplaced, distance
    return None


def certain_pairs(
    values: Sequence[Candidate], targets: Sequence[Target], has_z: bool, together: bool
) -> list[Pair]:
    """Each value's one best target. `together`: several values of a target may all be used.

    Where the file is a product of one quantity, its ancillary variables are the last resort.
    """
    principal = [value for value in values if value.principal]
    for chosen in (principal, values):
        pairs = [pair for value in chosen if (pair := _best(value, targets, has_z))]
        if pairs:
            return pairs if together else _gathered(pairs)
    return []


def _best(value: Candidate, targets: Sequence[Target], has_z: bool) -> Pair | None:
    ranks = {target: rank for target in targets if (rank := _rank(value, target, has_z))}
    best = [target for target, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) != 1:
        return None
    return Pair([value], best[0], BY_NAME if ranks[best[0]][0] else BY_STANDARD_NAME)


def _gathered(pairs: list[Pair]) -> list[Pair]:
    """One pair for each target. The same variable is used once, though it has two readings."""
    gathered: dict[Target, Pair] = {}
    for pair in {pair.values[0].name: pair for pair in reversed(pairs)}.values():
        others = gathered[pair.target].values if pair.target in gathered else []
        gathered[pair.target] = pair._replace(values=pair.values + others)
    return list(gathered.values())[::-1]


def evident_value(values: Sequence[Candidate]) -> Candidate | None:
    """The only candidate; or the only one that is a product's, or is called the value."""
    principal = list({value.name: value for value in values if value.principal}.values())
    named = [value for value in values if simplified(value.name) in _GENERIC]
    return next((choices[0] for choices in (values, principal, named) if len(choices) == 1), None)


def possible_targets(values: Sequence[Candidate], targets: Sequence[Target]) -> list[Target]:
    """The targets that the units allow; all of them where they allow none."""
    return [t for t in targets if any(compatible(value, t) for value in values)] or list(targets)
