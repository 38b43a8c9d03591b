"""Which values of a file observe which variable of the forecast."""

from collections.abc import Sequence
from typing import NamedTuple

from enkf_cli.forecast.layout import Field
from enkf_cli.observations.reading.sheet import simplified
from enkf_cli.observations.reading.survey import Candidate
from enkf_cli.support.units import convertible

_GENERIC = {"value", "values", "obs", "observation", "observations", "observed", "obs_value"}


class Pair(NamedTuple):
    """A value, the variable that it observes, and the evidence."""

    value: Candidate
    field: Field
    why: str


def _word(name: str) -> str:
    """`air_temperature` and `airTemperature` alike."""
    return simplified(name.rpartition("/")[2]).replace("_", "")


def _standard_name(field: Field) -> str:
    return str(field.attributes.get("standard_name", "")).strip()


def compatible(value: Candidate, field: Field) -> bool:
    """Whether their units do not rule a pair out."""
    units = value.units, field.units
    return not all(units) or units[0] == units[1] or convertible(*units)


def _evidence(value: Candidate, field: Field) -> str | None:
    ours, theirs = value.standard_name, _standard_name(field)
    if not compatible(value, field) or (ours and theirs and ours != theirs):
        return None
    if theirs and _word(ours or value.name) == _word(theirs):
        return "standard name"
    return "name" if _word(value.name) == _word(field.name) else None


def certain_pairs(values: Sequence[Candidate], fields: Sequence[Field]) -> list[Pair]:
    """Pairs with the same standard name or name, in which neither has another such partner."""
    pairs = [Pair(v, f, why) for v in values for f in fields if (why := _evidence(v, f))]
    return [
        pair
        for pair in pairs
        if sum(other.value is pair.value or other.field is pair.field for other in pairs) == 1
    ]


def evident_value(values: Sequence[Candidate]) -> Candidate | None:
    """The only candidate, or the only one that is called the value or the observation."""
    named = [value for value in values if simplified(value.name) in _GENERIC]
    return next((choices[0] for choices in (values, named) if len(choices) == 1), None)


def possible_fields(values: Sequence[Candidate], fields: Sequence[Field]) -> list[Field]:
    """The variables that the units allow; all of them where they allow none."""
    return [f for f in fields if any(compatible(value, f) for value in values)] or list(fields)
