"""The parser against UDUNITS-2, through cf-units. Every difference is listed, with its reason."""

from itertools import product

import cf_units
import pytest

from enkf_cli.support.units import UnitError, conversion, convertible, variance_scale

PREFIXES = ["", "P", "T", "G", "M", "k", "h", "da", "d", "c", "m", "u", "µ", "n", "p", "f"]
SYMBOLS = ["m", "g", "s", "K", "Pa", "bar", "mol", "W", "J", "N", "L", "Hz", "S", "rad"]
NAMES = ["meter", "metres", "gram", "seconds", "kelvin", "pascals", "bar", "mole", "watt", "liter"]
# Each spelling is converted into the first of its row, and back.
FAMILIES = [
    "m; ft; feet; foot; inch; inches; in; yard; yd; mile; mi; nautical_mile; nmile; fathom; micron"
    "; 100 m; 1e3 m; m1; 2.m",
    "m2; hectare; km2; cm^2; m**2; m.m; m*m; m²",
    "m3; L; l; litre; cm3; dm3; ml",
    "kg; tonne; metric_ton; Tg; Pg; kilograms",
    "s; sec; min; minutes; h; hr; hours; d; day; week; month; year; yr; common_year",
    "K; degK; degree_K; degrees_K; degC; deg_C; degree_C; degrees_C; degreeC; degree_Celsius"
    "; degrees_Celsius; celsius; Celsius; °C; ℃; degF; degree_F; fahrenheit; °F; degree_Fahrenheit"
    "; degree_rankine; millidegC",
    "K s-1; degC/day; K/h; degF day-1; K.d-1",
    "Pa; atm; atmosphere; mmHg; mm_Hg; inHg; torr; psi; N m-2; N/m2; decibar; kg m-1 s-2",
    "m s-1; m/s; m.s-1; m s^-1; m s**-1; meter/second; meters per second; cm/s; km/h; knot; knots"
    "; kt; mm/day; mm hr-1; mile/hour; m·s-1",
    "m s-2; m/s2; m/s/s; m/s^2; N/kg",
    "m2 s-2; J/kg; (m/s)^2; (m s-1)2; m^2/s^2; erg/g",
    "m3 s-1; sverdrup; 1e6 m3 s-1; L/min; km3/year",
    "kg m-2; g/cm2; kg/m^2; tonne/hectare",
    "kg m-2 s-1; kg/m2/s; kg/(m2 s); g m-2 d-1; mg/m2/h",
    "kg m-3; g/L; mg m-3; ug/m3; g cm-3; mg/l",
    "mol m-3; mmol m-3; umol/L; nmol/l; mol/cm3",
    "mol kg-1; umol/kg; micromole/kg; mmol g-1",
    "mol m-2; DU; dobson; molecules/cm2; molec cm-2",
    "W m-2; W/m2; mW/cm2; J m-2 s-1; langley/day; MJ m-2 day-1",
    "S m-1; mS/cm; uS/cm; siemens/meter",
    "s-1; Hz; 1/s; 1/day; h-1; 1e-5 s-1",
    "K m2 kg-1 s-1; PVU",
    "rad; degree; degrees; arc_degree; degrees_north; degree_N; degrees_east; degreeE",
    "1; %; percent; ppm; ppb; ppmv; ppbv; pptv; 1e-6; 0.01; kg/kg; g/kg; m3 m-3; mol mol-1; 10^-2",
]
PAIRS = [
    *((prefix + symbol, symbol) for prefix, symbol in product(PREFIXES, SYMBOLS)),
    *((p + name, name) for p, name in product(["kilo", "hecto", "deci", "milli", "micro"], NAMES)),
    *((each, row.split("; ")[0]) for row in FAMILIES for each in row.split("; ")),
]


def test_the_same_numbers():
    differences = []
    for source, target in [*PAIRS, *(pair[::-1] for pair in PAIRS)]:
        expected = cf_units.Unit(source).convert(7.0, cf_units.Unit(target))
        try:
            scale, offset = conversion(source, target)
        except UnitError as error:
            differences.append(str(error))
        else:
            if 7 * scale + offset != pytest.approx(expected, rel=1e-6, abs=0):
                differences.append(f"{source} to {target}")
    assert differences == []


def theirs(source, target):
    try:
        return cf_units.Unit(source).convert(7.0, cf_units.Unit(target))
    except ValueError:
        return None


@pytest.mark.parametrize(
    ("source", "target", "ours"),
    [
        # What people in this field mean by a spelling.
        ("C", "degC", 7),
        ("F", "degF", 7),
        ("deg C", "degC", 7),
        ("degrees K", "K", 7),
        ("mb", "hPa", 7),
        ("db", "dbar", 7),
        ("ms-1", "m/s", 7),
        ("PA", "Pa", 7),
        ("KM", "km", 7),
        ("H", "hour", 7),
        ("gpm", "m", 7),
        ("m MSL", "m", 7),
        ("m above sea level", "m", 7),
        ("psu", "g/kg", 7),
        ("msu (g/g)", "psu", 7000),
        ("psu (g/kg)", "psu", 7),
        ("(0 - 1)", "%", 700),
        # Refused, where the conversion is more likely a mistake.
        ("mol/mol", "kg/kg", None),
        ("degrees", "1", None),
        ("1e-3", "1", None),
        ("ppt", "kg/kg", None),
        ("Hz", "s", None),
        ("m2.5", "m2", None),
        ("degrees_west", "degrees_east", None),
        ("K @ 273.15", "K", None),
    ],
)
def test_stated_differences(source, target, ours):
    if ours is None:
        assert theirs(source, target) is not None and not convertible(source, target)
    else:
        scale, offset = conversion(source, target)
        assert 7 * scale + offset == pytest.approx(ours) != theirs(source, target)


@pytest.mark.parametrize(
    ("source", "target", "quantity", "scale"),
    [
        ("ppb", "ppt", "", 1e3),
        ("ppt", "mol/mol", "", 1e-12),
        ("ppt", "pptv", "", 1),
        ("ppt", "g/kg", "", 1),
        ("ppt", "msu", "", 1e-3),
        ("ppt", "kg/kg", "sea_water_salinity", 1e-3),
        ("ppt", "kg/kg", "mass_fraction_of_ozone_in_air", 1e-12),
        ("1", "psu", "sea_water_practical_salinity", 1),
        ("1e-3", "1", "sea_water_practical_salinity", 1),
    ],
)
def test_context_settles_an_ambiguous_spelling(source, target, quantity, scale):
    assert conversion(source, target, quantity) == (pytest.approx(scale, rel=1e-12, abs=0), 0)


@pytest.mark.parametrize(
    ("error", "value", "scale"),
    [
        ("K^2", "degC", 1),
        ("hPa2", "Pa", 100),
        ("m2 s-2", "cm/s", 100),
        ("m4 s-4", "m2 s-2", 1),
        ("(g/kg)^2", "g/kg", 1),
        ("g2 kg-2", "kg/kg", 1e-3),
        ("psu**2", "1e-3", 1),
        ("ppt^2", "ppb", 1e-3),
        ("%^2", "1", 0.01),
        ("K", "K", None),
        ("m2 s-2", "m2 s-2", None),
        ("g/kg", "kg/kg", None),
        ("m2 m-2", "1", None),
        ("K2", "m", None),
    ],
)
def test_variances(error, value, scale):
    assert variance_scale(error, value) == (scale and pytest.approx(scale))
