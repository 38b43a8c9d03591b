import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from enkf_cli.support.units import UnitError, conversion, convertible


@pytest.mark.parametrize(
    ("source", "target", "value", "expected"),
    [
        *((c, "K", 20, 293.15) for c in ("degC", "°C", "celsius", "deg C", "degrees_Celsius", "C")),
        *((c, "kelvin", 20, 293.15) for c in ("degree_C", "℃", "Degrees C", "deg_c", "DEGC")),
        ("degF", "degC", 212, 100),
        ("K", "°F", 233.15, -40),
        ("degrees K", "K", 3, 3),
        ("degC m-1", "K/km", 0.0065, 6.5),
        *((p, "Pa", 850, 85000) for p in ("hPa", "mb", "mbar", "millibars", "hectopascals", "HPA")),
        ("dbar", "kPa", 1, 10),
        ("decibar", "bar", 10, 1),
        ("MPa", "mPa", 1, 1e9),
        *((v, "m s-1", 2, 2) for v in ("m/s", "meters/second", "m.s^-1", "m s**-1", "ms-1", "M/S")),
        *((v, "m s-1", 2, 2) for v in ("metre per second", "m s⁻¹", "meter second-1", "m s^{-1}")),
        ("centimeter/s", "m/s", 50, 0.5),
        ("knots", "km/h", 1, 1.852),
        ("m**2 s**-2", "J kg-1", 9, 9),
        ("kg/(m2 s)", "g m-2 day-1", 1, 8.64e7),
        ("kg/m2/s", "kg m-2 s-1", 1, 1),
        ("g/kg", "kg kg-1", 5, 0.005),
        ("kg kg-1", "1", 5, 5),
        ("mg m-3", "µg/L", 2, 2),
        ("percent", "1", 50, 0.5),
        *((s, "psu", 35, 35) for s in ("PSU", "1e-3", "0.001", "ppt", "PSS-78", "g/kg", "1.e-3")),
        ("ppmv", "mol/mol", 400, 4e-4),
        *(
            (a, "radians", 180, math.pi)
            for a in ("degrees", "degrees_north", "degree_E", "degreesN")
        ),
        ("furlongs", "furlongs", 7, 7),
        ("", "K", 7, 7),
    ],
)
def test_known_values(source, target, value, expected):
    scale, offset = conversion(source, target)
    assert scale * value + offset == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("K", "m/s"),
        ("K2", "K"),
        ("degrees", "K"),
        ("degrees", "1"),
        ("mol/mol", "kg/kg"),
        ("ppmv", "g/kg"),
        ("psu", "1"),
        ("dB", "Pa"),
        ("furlongs", "m"),
        ("m^99999", "km^99999"),
        ("d" + "9" * 30, "s"),
        ("0 m", "m"),
    ],
)
def test_a_refusal_names_both(source, target):
    with pytest.raises(UnitError) as error:
        conversion(source, target)
    assert repr(source) in str(error.value) and repr(target) in str(error.value)
    assert not convertible(source, target)


def test_unstated_units_are_not_convertible():
    assert convertible("km", "m")
    assert not convertible("", "m")


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.text("mksgKC/*^-0129 .()e%°", max_size=12), st.sampled_from(["m", "K", "1", "m/s"]))
def test_a_conversion_is_refused_or_undone_by_its_reverse(text, other):
    try:
        scale, offset = conversion(text, other)
    except UnitError:
        assert not convertible(other, text)
    else:
        back, shift = conversion(other, text)
        assert back * (scale * 3 + offset) + shift == pytest.approx(3)
