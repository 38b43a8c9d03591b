"""Conversion between units spelled as in UDUNITS, and as people spell them."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import lru_cache

_BASES = ("m", "kg", "s", "K", "mol", "rad", "A")
_MAX_LENGTH = 120
_SALT = re.compile(r"(?i)salin|salt|\bmsu\b")


class UnitError(ValueError):
    """Two units cannot be converted into each other."""


@dataclass(frozen=True)
class _Unit:
    """A value v in this unit is scale * v + offset in base units."""

    scale: float = 1.0
    powers: tuple[int, ...] = (0,) * len(_BASES)
    offset: float = 0.0
    ratio: tuple[int, ...] | None = None  # the powers that cancelled: kg/kg is not mol/mol
    square: bool = field(default=False, compare=False)  # every factor is written to an even power

    def __mul__(self, other: "_Unit") -> "_Unit":
        powers = tuple(a + b for a, b in zip(self.powers, other.powers, strict=True))
        cancelled = tuple(map(abs, self.powers)) if any(self.powers) else self.ratio or other.ratio
        ratio = None if any(powers) else cancelled
        return _Unit(self.scale * other.scale, powers, 0.0, ratio, self.square and other.square)

    def __pow__(self, power: int) -> "_Unit":
        powers = tuple(power * p for p in self.powers)
        return _Unit(self.scale**power, powers, 0.0, self.ratio, self.square or power % 2 == 0)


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
    ("", "yard yd", _unit(0.9144, m=1)),
    ("", "nautical_mile nmi nmile", _unit(1852, m=1)),
    ("", "fathom", _unit(6 * 1200 / 3937, m=1)),
    ("", "hectare", _unit(1e4, m=2)),
    ("", "micron", _unit(1e-6, m=1)),
    ("l L", "liter litre", _unit(1e-3, m=3)),
    ("g", "gram gramme", _unit(1e-3, kg=1)),
    ("", "tonne metric_ton", _unit(1e3, kg=1)),
    ("s", "second sec", _unit(s=1)),
    ("", "minute min", _unit(60, s=1)),
    ("", "hour hr h", _unit(3600, s=1)),
    ("", "day d", _unit(86400, s=1)),
    ("", "week", _unit(604800, s=1)),
    ("", "year yr", _unit(31556925.9747, s=1)),
    ("", "common_year", _unit(365 * 86400, s=1)),
    ("", "month", _unit(31556925.9747 / 12, s=1)),
    ("", "sverdrup", _unit(1e6, m=3, s=-1)),
    ("Hz", "hertz", _unit(s=-1)),
    ("", "knot kt kn", _unit(1852 / 3600, m=1, s=-1)),
    ("", "mph", _unit(0.44704, m=1, s=-1)),
    ("", "kph kmh", _unit(1 / 3.6, m=1, s=-1)),
    ("K", "kelvin degk", _unit(K=1)),
    ("", "celsius centigrade degc c", _unit(1, 273.15, K=1)),
    ("", "fahrenheit degf f", _unit(5 / 9, 459.67 * 5 / 9, K=1)),
    ("", "rankine degr", _unit(5 / 9, K=1)),
    ("Pa", "pascal", _unit(**_PASCAL)),
    ("bar", "bar", _unit(1e5, **_PASCAL)),
    ("", "mb", _unit(1e2, **_PASCAL)),
    ("db", "", _unit(1e4, **_PASCAL)),
    ("", "atmosphere atm", _unit(101325, **_PASCAL)),
    ("uatm", "", _unit(0.101325, **_PASCAL)),
    ("", "mmhg mm_hg torr", _unit(133.322387415, **_PASCAL)),
    ("", "inhg in_hg", _unit(133.322387415 * 25.4, **_PASCAL)),
    ("", "psi", _unit(0.45359237 * 9.80665 / 0.0254**2, **_PASCAL)),
    ("N", "newton", _unit(kg=1, m=1, s=-2)),
    ("", "dyne dyn", _unit(1e-5, kg=1, m=1, s=-2)),
    ("J", "joule", _unit(kg=1, m=2, s=-2)),
    ("", "erg", _unit(1e-7, kg=1, m=2, s=-2)),
    ("", "langley", _unit(41840, kg=1, s=-2)),
    ("", "pvu", _unit(1e-6, m=2, s=-1, K=1, kg=-1)),
    ("W", "watt", _unit(kg=1, m=2, s=-3)),
    ("S", "siemens", _unit(kg=-1, m=-2, s=3, A=2)),
    ("mol", "mole", _unit(mol=1)),
    ("", "molecule molec", _unit(1 / 6.02214179e23, mol=1)),
    ("DU", "dobson", _unit(446.2e-6, mol=1, m=-2)),
    ("rad", "radian", _unit(rad=1)),
    ("", "degree deg arc_degree", _unit(math.pi / 180, rad=1)),
    ("", "unitless dimensionless nondimensional nondim fraction", _unit()),
    ("%", "percent", _unit(1e-2)),
    ("‰", "psu pss ppt permil permille", _unit(1e-3)),
    ("", "msu", _unit(kg=1) * _unit(kg=-1)),
    ("", "ppm", _unit(1e-6)),
    ("", "ppb", _unit(1e-9)),
    ("", "ppmv", _unit(1e-6, mol=1) * _unit(mol=-1)),
    ("", "ppbv", _unit(1e-9, mol=1) * _unit(mol=-1)),
    ("", "pptv", _unit(1e-12, mol=1) * _unit(mol=-1)),
)
_PREFIXES = (
    ("P", "peta", 1e15),
    ("T", "tera", 1e12),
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
    ("f", "femto", 1e-15),
)
_SYMBOLS = {symbol: unit for symbols, _, unit in _DEFINITIONS for symbol in symbols.split()}
_NAMES = {name: unit for _, names, unit in _DEFINITIONS for name in names.split()}
_SHORT_PREFIXES = {short: factor for short, _, factor in _PREFIXES}
# Symbols that have one meaning in any letter case.
_ANY_CASE = {s.lower(): s for s in ("m", "km", "cm", "kg", "K", "Pa", "hPa", "kPa", "mbar", "dbar")}

_DEGREE = r"(?:\bdeg(?:ree)?s?\.?|[°º])[ _]?"
_RESPELLINGS = (
    (rf"(?i){_DEGREE}(celsius|centigrade|fahrenheit|kelvin|rankine|[cfk])(?![a-z])", r" \1"),
    (rf"(?i)(?:decimal[ _])?{_DEGREE}(?:north|east|true|[net])?(?![a-z])", " degree"),
    (r"(?i)pss[-_ ]?78|practical[ _]salinity[ _]units?|parts[ _]per[ _]thousand", "psu"),
    (r"(?i)[ _]per[ _]", "/"),
    (r"\^[({]([-+]?\d+)[)}]", r"^\1"),
    (r"^([ck]?m)(s\^?-[12])$", r"\1 \2"),  # nobody means "per millisecond"
    (r"(?i)^m/s$", "m/s"),
    (r"(?i)(?<=\w)[ _]\(?(?:a?msl|asl|above[ _](?:mean[ _])?sea[ _]level)\)?$", ""),
    (r"^(?:fraction )?\(?0 ?- ?1\)?$", "1"),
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
    if lower in _ANY_CASE and word not in (_ANY_CASE[lower], "Mbar"):
        return _word(_ANY_CASE[lower])
    # A prefix and a symbol of one letter each are no name: kN is no knot, and ds no days.
    if len(word) == 2 and word[0] in _SHORT_PREFIXES and word[1] in _SYMBOLS:
        return _Unit(_SHORT_PREFIXES[word[0]]) * _SYMBOLS[word[1]]
    names = (lower, lower.removesuffix("s"))
    for name in names:
        if name in _NAMES:
            return _NAMES[name]
    for short, long, factor in _PREFIXES:
        if word.startswith(short) and word[len(short) :] in _SYMBOLS:
            return _Unit(factor) * _SYMBOLS[word[len(short) :]]
        for name in names:
            if name.startswith(long) and (unit := _NAMES.get(name[len(long) :])):
                return replace(unit, scale=factor * unit.scale)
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
    if re.search(r"(?:[^\W\deE]|\^|\*\*)[-+]?\d+\.\d", text):  # m2.5: powers are whole
        return None
    if glossed := re.fullmatch(r"([^()]+) \(([^()]+)\)", text.strip()):  # msu (g/g)
        name, gloss = _parse(glossed[1]), _parse(glossed[2])
        if name and gloss and (name.scale, name.powers) == (gloss.scale, gloss.powers):
            return gloss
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


def _settled(text: str, other: str, quantity: str) -> str:
    """A spelling that has two meanings, in the one that the other unit or the quantity shows."""
    if text == "1" and "practical_salinity" in quantity:
        return "psu"
    if text.lower() != "ppt":
        return text
    unit = _parse(other)
    if not unit or any(unit.powers) or other.lower() == "ppt":
        return text
    if _SALT.search(f"{quantity} {other}") or math.isclose(unit.scale, 1e-3):
        return "psu"
    if unit.scale < 1e-5 or unit.ratio == _unit(mol=1).powers or "_fraction_of_" in quantity:
        return "1e-12"
    raise UnitError(
        f"cannot convert between {text!r} and {other!r}: ppt may be parts per thousand or per "
        "trillion; write 1e-3 or 1e-12"
    )


def conversion(source: str, target: str, quantity: str = "") -> tuple[float, float]:
    """(scale, offset) with target = scale * source + offset. Differences take the scale alone.

    Equal spellings, known or not, need no conversion. Nor does "", which stands for not stated.
    `quantity` holds names of what is measured, which may settle an ambiguous spelling.
    """
    source, target = source.strip(), target.strip()
    if source == target or not source or not target:
        return 1.0, 0.0
    old = _parse(_settled(source, target, quantity))
    new = _parse(_settled(target, source, quantity))
    if old and new:
        if not (reason := _obstacle(old, new)):
            return old.scale / new.scale, (old.offset - new.offset) / new.scale
    elif source.lower() == target.lower() and not (old or new):
        return 1.0, 0.0
    else:
        reason = f"{target if old else source!r} is not a known unit"
    raise UnitError(f"cannot convert {source!r} to {target!r}: {reason}")


def variance_scale(error: str, value: str) -> float | None:
    """If `error` is the square of units like `value`, the factor from its root to those."""
    old, new = _parse(error.strip()), _parse(value.strip())
    if not old or not new or old.powers != (new**2).powers:
        return None
    # With no dimension, only the spelling tells; and m2/m2, as of leaves, is a plain ratio.
    of_areas = old.ratio == _unit(m=2).powers
    if not any(new.powers) and (not old.square or of_areas):
        return None
    if "ppt" in (value.strip().lower(), root := error.strip("()^*2 ").lower()):
        return conversion(root, value)[0] if convertible(root, value) else None
    return math.sqrt(old.scale) / new.scale


def convertible(a: str, b: str, quantity: str = "") -> bool:
    """Whether both units are stated, and one can be converted into the other."""
    try:
        conversion(a, b, quantity)
    except UnitError:
        return False
    return bool(a.strip() and b.strip())


def is_known(text: str) -> bool:
    """Whether `text` spells a unit."""
    return _parse(text.strip()) is not None
