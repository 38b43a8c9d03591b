"""Conversion between units spelled as in UDUNITS, and as people spell them."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

_BASES = ("m", "kg", "s", "K", "mol", "rad", "A")
_MAX_LENGTH = 120


class UnitError(ValueError):
    """Two units cannot be converted into each other."""


@dataclass(frozen=True)
class _Unit:
    """A value v in this unit is scale * v + offset in base units."""

    scale: float = 1.0
    powers: tuple[int, ...] = (0,) * len(_BASES)
    offset: float = 0.0
    ratio: tuple[int, ...] | None = None  # the powers that cancelled: kg/kg is not mol/mol

    def __mul__(self, other: "_Unit") -> "_Unit":
        powers = tuple(a + b for a, b in zip(self.powers, other.powers, strict=True))
        cancelled = tuple(map(abs, self.powers)) if any(self.powers) else self.ratio or other.ratio
        return _Unit(self.scale * other.scale, powers, ratio=None if any(powers) else cancelled)

    def __pow__(self, power: int) -> "_Unit":
        return _Unit(self.scale**power, tuple(power * p for p in self.powers), ratio=self.ratio)


def _unit(scale: float = 1.0, offset: float = 0.0, **powers: int) -> _Unit:
    """The scale is a float, so that an absurd power overflows at once."""
    return _Unit(float(scale), tuple(powers.get(base, 0) for base in _BASES), offset)


_PASCAL = {"kg": 1, "m": -1, "s": -2}
# Symbols, which keep their case and take short prefixes; names, which take long ones and plurals.
_DEFINITIONS = (
    ("m gpm", "meter metre", _unit(m=1)),
    ("ft", "foot feet", _unit(0.3048, m=1)),
    ("", "inch inches in", _unit(0.0254, m=1)),
    ("", "mile mi", _unit(1609.344, m=1)),
    ("", "nautical_mile nmi", _unit(1852, m=1)),
    ("", "fathom", _unit(1.8288, m=1)),
    ("", "micron", _unit(1e-6, m=1)),
    ("l L", "liter litre", _unit(1e-3, m=3)),
    ("g", "gram gramme", _unit(1e-3, kg=1)),
    ("s", "second sec", _unit(s=1)),
    ("", "minute min", _unit(60, s=1)),
    ("", "hour hr h", _unit(3600, s=1)),
    ("", "day d", _unit(86400, s=1)),
    ("", "week", _unit(604800, s=1)),
    ("", "year yr", _unit(31556925.9747, s=1)),
    ("Hz", "hertz", _unit(s=-1)),
    ("", "knot kt kn", _unit(1852 / 3600, m=1, s=-1)),
    ("", "mph", _unit(0.44704, m=1, s=-1)),
    ("", "kph kmh", _unit(1 / 3.6, m=1, s=-1)),
    ("K", "kelvin degk", _unit(K=1)),
    ("", "celsius centigrade degc c", _unit(1, 273.15, K=1)),
    ("", "fahrenheit degf f", _unit(5 / 9, 459.67 * 5 / 9, K=1)),
    ("Pa", "pascal", _unit(**_PASCAL)),
    ("bar", "bar", _unit(1e5, **_PASCAL)),
    ("", "mb", _unit(1e2, **_PASCAL)),
    ("db", "", _unit(1e4, **_PASCAL)),
    ("", "atmosphere atm", _unit(101325, **_PASCAL)),
    ("uatm", "", _unit(0.101325, **_PASCAL)),
    ("", "mmhg", _unit(133.322387415, **_PASCAL)),
    ("", "inhg", _unit(133.322387415 * 25.4, **_PASCAL)),
    ("N", "newton", _unit(kg=1, m=1, s=-2)),
    ("", "dyne dyn", _unit(1e-5, kg=1, m=1, s=-2)),
    ("J", "joule", _unit(kg=1, m=2, s=-2)),
    ("W", "watt", _unit(kg=1, m=2, s=-3)),
    ("S", "siemens", _unit(kg=-1, m=-2, s=3, A=2)),
    ("mol", "mole", _unit(mol=1)),
    ("rad", "radian", _unit(rad=1)),
    ("", "degree deg arc_degree", _unit(math.pi / 180, rad=1)),
    ("", "unitless dimensionless nondimensional nondim fraction", _unit()),
    ("%", "percent", _unit(1e-2)),
    ("‰", "psu pss ppt permil permille", _unit(1e-3)),
    ("", "ppm", _unit(1e-6)),
    ("", "ppb", _unit(1e-9)),
    ("", "ppmv", _unit(1e-6, mol=1) * _unit(mol=-1)),
    ("", "ppbv", _unit(1e-9, mol=1) * _unit(mol=-1)),
)
_PREFIXES = (
    ("G", "giga", 1e9),
    ("M", "mega", 1e6),
    ("k", "kilo", 1e3),
    ("h", "hecto", 1e2),
    ("da", "deca", 1e1),
    ("d", "deci", 1e-1),
    ("c", "centi", 1e-2),
    ("m", "milli", 1e-3),
    ("u", "micro", 1e-6),
    ("n", "nano", 1e-9),
    ("p", "pico", 1e-12),
)
_SYMBOLS = {symbol: unit for symbols, _, unit in _DEFINITIONS for symbol in symbols.split()}
_NAMES = {name: unit for _, names, unit in _DEFINITIONS for name in names.split()}
# Symbols that have one meaning in any letter case.
_ANY_CASE = {s.lower(): s for s in ("m", "km", "cm", "kg", "K", "Pa", "hPa", "kPa", "mbar", "dbar")}

_DEGREE = r"(?:\bdeg(?:ree)?s?\.?|[°º])[ _]?"
_RESPELLINGS = (
    (rf"(?i){_DEGREE}(celsius|centigrade|fahrenheit|kelvin|[cfk])(?![a-z])", r" \1"),
    (rf"(?i)(?:decimal[ _])?{_DEGREE}(?:north|east|true|[net])?(?![a-z])", " degree"),
    (r"(?i)pss[-_ ]?78|practical[ _]salinity[ _]units?|parts[ _]per[ _]thousand", "psu"),
    (r"(?i)[ _]per[ _]", "/"),
    (r"\^[({]([-+]?\d+)[)}]", r"^\1"),
    (r"^([ck]?m)(s\^?-[12])$", r"\1 \2"),  # nobody means "per millisecond"
    (r"(?i)^m/s$", "m/s"),
)
_PLAIN = str.maketrans(
    {"µ": "u", "μ": "u", "℃": "degC", "℉": "degF", "−": "-", "·": " "}
    | dict(zip("⁻⁰¹²³⁴", "-01234", strict=True))
)
_FACTOR = re.compile(
    r"[\s*.]*(?P<divide>/)?\s*"
    r"(?:(?P<number>\d+(?:\.\d+)?(?:\.?[eE][-+]?\d+)?)|(?P<word>[A-Za-z_%‰]+)|\((?P<group>[^()]*)\))"
    r"(?:(?:\^|\*\*)?(?P<power>[-+]?\d+))?\s*"
)


def _word(word: str) -> _Unit:
    lower = word.lower()
    if word in _SYMBOLS:
        return _SYMBOLS[word]
    if lower in _ANY_CASE and word != _ANY_CASE[lower]:
        return _word(_ANY_CASE[lower])
    names = (lower, lower.removesuffix("s"))
    for name in names:
        if name in _NAMES:
            return _NAMES[name]
    for short, long, factor in _PREFIXES:
        if word.startswith(short) and word[len(short) :] in _SYMBOLS:
            return _Unit(factor) * _SYMBOLS[word[len(short) :]]
        for name in names:
            if name.startswith(long) and name[len(long) :] in _NAMES:
                return _Unit(factor) * _NAMES[name[len(long) :]]
    raise UnitError(word)


def _product(text: str) -> _Unit:
    """The factors of `text` multiplied. Only a unit that stands alone keeps its offset."""
    product, position = None, 0
    while position < len(text) or product is None:
        if not (factor := _FACTOR.match(text, position)):
            raise UnitError(text)
        if factor["number"]:
            unit = _Unit(float(factor["number"]))
        else:
            unit = _word(factor["word"]) if factor["word"] else _product(factor["group"])
        power = int(factor["power"] or 1) * (-1 if factor["divide"] else 1)
        unit = unit if power == 1 else unit**power
        product = unit if product is None else product * unit
        position = factor.end()
    return product


@lru_cache(maxsize=256)
def _parse(text: str) -> _Unit | None:
    if len(text) > _MAX_LENGTH:
        return None
    text = text.translate(_PLAIN)
    for pattern, replacement in _RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    try:
        unit = _product(text.strip())
    except (UnitError, OverflowError, ZeroDivisionError):
        return None
    return unit if 0 < unit.scale < math.inf else None


def _obstacle(source: _Unit, target: _Unit) -> str | None:
    if source.powers != target.powers:
        return "they measure different things"
    if source.ratio and target.ratio and source.ratio != target.ratio:
        return "they are ratios of different things"
    if {source, target} == {_Unit(), _Unit(1e-3)}:
        return "a salinity in units of 1 may be written as 35 or as 0.035"
    return None


def conversion(source: str, target: str) -> tuple[float, float]:
    """(scale, offset) with target = scale * source + offset. Differences take the scale alone.

    Equal spellings, known or not, need no conversion. Nor does "", which stands for not stated.
    """
    source, target = source.strip(), target.strip()
    if source == target or not source or not target:
        return 1.0, 0.0
    old, new = _parse(source), _parse(target)
    if old and new:
        if not (reason := _obstacle(old, new)):
            return old.scale / new.scale, (old.offset - new.offset) / new.scale
    elif source.lower() == target.lower() and not (old or new):
        return 1.0, 0.0
    else:
        reason = f"{target if old else source!r} is not a known unit"
    raise UnitError(f"cannot convert {source!r} to {target!r}: {reason}")


def convertible(a: str, b: str) -> bool:
    """Whether both units are stated, and one can be converted into the other."""
    try:
        conversion(a, b)
    except UnitError:
        return False
    return bool(a.strip() and b.strip())


def is_known(text: str) -> bool:
    """Whether `text` spells a unit."""
    return _parse(text.strip()) is not None
