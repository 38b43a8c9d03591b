"""The signs and plain functions of expressions, and what they do to units."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from enkf_cli.observations.operators.sampling import Batch
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.expressions import Node
from enkf_cli.support.units import UnitError, conversion, convertible, is_known


class Units(NamedTuple):
    """Units with their powers. With none they are not known, or it is a plain number."""

    factors: tuple[tuple[str, float], ...] = ()
    plain: bool = False
    mixed: bool = False  # more than a variable's value, so a temperature's zero may have cancelled

    def __str__(self) -> str:
        if len(self.factors) == 1 and self.factors[0][1] == 1:
            return self.factors[0][0]
        text = " ".join(f"({text})^{power:g}" for text, power in self.factors)
        whole = all(power.is_integer() for _, power in self.factors)
        return text if whole and is_known(text) else ""

    def to(self, power: float) -> "Units":
        factors = tuple((text, own * power) for text, own in self.factors)
        return self._replace(factors=factors, mixed=True)


NUMBER, UNKNOWN = Units(plain=True), Units()


def _test(compare: np.ufunc) -> Callable[[Floats, Floats], Floats]:
    return lambda a, b: np.where(np.isnan(a + b), np.nan, compare(a, b))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10", "abs", "negative")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "tanh", "hypot", "clip")},
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "%": np.mod,
    "**": np.power,
    "atan2": np.arctan2,
    "min": np.minimum,
    "max": np.maximum,
    "<": _test(np.less),
    "<=": _test(np.less_equal),
    ">": _test(np.greater),
    ">=": _test(np.greater_equal),
    "where": lambda test, a, b: np.where(np.isnan(test), np.nan, np.where(test != 0, a, b)),
}
_SEA = {
    "in_situ_from_potential": "degC",
    "in_situ_from_conservative": "degC",
    "potential_from_conservative": "degC",
    "absolute_salinity": "g kg-1",
    "practical_salinity": "psu",
}


def spelled(units: str) -> Units:
    return Units(((units.strip(), 1.0),)) if units.strip() else UNKNOWN


def operation(
    node: Node, given: list[Units], place: Callable[[Batch], Any]
) -> tuple[Callable[..., Floats], Units]:
    """A function of a batch and of the values of a node's arguments, and its result's units."""
    if node.form in ("convert", "quantity"):
        scale, offset = _conversion(node, given[0])
        return lambda batch, values: scale * values + offset, spelled(node.value)
    if node.form in _SEA:
        of_sea = getattr(import_module(f"{__package__}.seawater"), node.form)
        if _SEA[node.form] == "degC":
            common(node, [given[0], spelled("degC")])
        return lambda batch, *values: of_sea(place(batch), *values), spelled(_SEA[node.form])
    function = _FUNCTIONS[node.form]
    return lambda batch, *values: np.asarray(function(*values), float), _units(node, given)


def _conversion(node: Node, given: Units) -> tuple[float, float]:
    if node.form == "quantity":  # Its units are stated; only a lone variable may be in others.
        alone = node.arguments[0].form == "name" and convertible(str(given), node.value)
        return conversion(str(given), node.value) if alone else (1.0, 0.0)
    if not is_known(node.value):
        raise ConfigError(f"convert: {node.value!r} is not a known unit")
    try:
        factors = conversion(str(given), node.value)
    except UnitError as error:
        raise ConfigError(f"convert: {error}") from error
    if factors[1] and given.mixed:
        raise ConfigError("convert: convert each temperature before they are added or subtracted")
    return factors


def common(node: Node, given: list[Units]) -> Units:
    """The units of values that are added or compared, which must not be on different scales."""
    stated = [units for units in given if str(units)]
    for other in stated[1:]:
        one, two = str(stated[0]), str(other)
        if convertible(one, two) and not np.allclose(conversion(one, two), (1, 0), 1e-12, 1e-12):
            raise ConfigError(
                f"{node.form} is given values in {one!r} and in {two!r}; put them in one unit, as "
                f'in convert({node.names[-1]}, "{one}"), or correct a variable\'s units in '
                "forecast.variables"
            )
    if all(units.plain for units in given):
        return NUMBER
    known = [units for units in given if not units.plain]
    first = known[0]
    alike = all(u.factors == first.factors or convertible(str(u), str(first)) for u in known)
    return first._replace(mixed=any(u.mixed for u in known)) if alike else UNKNOWN


def product(one: Units, other: Units, sign: int) -> Units:
    """A number may be a factor between units, so a product with one has none that are known."""
    if not (one.factors and other.factors):
        return NUMBER if one.plain and other.plain else UNKNOWN
    powers = dict(one.factors)
    for text, power in other.factors:
        powers[text] = powers.get(text, 0.0) + sign * power
    factors = tuple(sorted(pair for pair in powers.items() if pair[1]))
    return Units(factors or (("1", 1.0),), mixed=True)


def _units(node: Node, given: list[Units]) -> Units:
    first = given[0]
    match node.form:
        case "+" | "-":  # A number that is added may be the zero of another scale.
            units = common(node, given)._replace(mixed=True)
            return UNKNOWN if first.plain != given[1].plain else units
        case "hypot" | "min" | "max" | "clip":
            return common(node, given)
        case "where":
            return common(node, given[1:])
        case "abs" | "negative":
            return first._replace(mixed=True)
        case "*" | "/":
            return product(first, given[1], 1 if node.form == "*" else -1)
        case "sqrt":
            return first.to(0.5)
        case "**" if node.arguments[1].form == "number":
            return first.to(node.arguments[1].value)
        case "atan2" | "<" | "<=" | ">" | ">=":
            common(node, given)
            return spelled("rad") if node.form == "atan2" else UNKNOWN
    return NUMBER if all(units.plain for units in given) else UNKNOWN
