import pytest

from enkf_cli.config.document import parse
from enkf_cli.config.overrides import assign, parse_override
from enkf_cli.config.schema import Config
from enkf_cli.tuning.rewriting import rewritten

RADIUS = "localization.horizontal=5 km"
OWN = "observations.0.localization.horizontal=5 km"
EDITS = [
    ("# é😀\nlocalization:\n    horizontal:   9 km  # why\n", RADIUS, ("9 km", "5 km")),
    ("localization:\r\n  horizontal: '9 km'\r\n", RADIUS, ("'9 km'", "5 km")),
    ("localization: { horizontal: 9 km, taper: boxcar }\n", RADIUS, ("9 km", "5 km")),
    ("localization: {taper: boxcar, } # a\n", RADIUS, ("boxcar", "boxcar, horizontal: 5 km")),
    ("localization: {}\n", RADIUS, ("{}", "{horizontal: 5 km}")),
    ("localization:  # a\ntime: x\n", RADIUS, (":  #", ": {horizontal: 5 km}  #")),
    ("localization:\n   taper: x # a\ntime: x\n", RADIUS, ("# a\n", "# a\n   horizontal: 5 km\n")),
    ('a: "${X}/{time:%Y}"\n# end\n', RADIUS, ("end\n", "end\nlocalization:\n  horizontal: 5 km\n")),
    ("---\na: b\n...\n", RADIUS, ("b\n", "b\nlocalization:\n  horizontal: 5 km\n")),
    ('{"a": "b"}\n', RADIUS, ('"b"', '"b", localization: {horizontal: 5 km}')),
    (
        "observations:\n- files: >\n    a\n- files: b\n",
        OWN,
        ("    a\n", "    a\n  localization:\n    horizontal: 5 km\n"),
    ),
    ("observations:\n- files: a\n", "observations.1.files=b", ("a\n", "a\n- {files: b}\n")),
    ("time: x # a\nfilter:\n  name: pi\n", "time=", ("time: x # a\n", "")),
    (
        "observations:\n  - &a {files: a}\n  - <<: *a  # b\n    name: b\n",
        "observations.0.variance_factor=2",
        ("a}\n  - <<: *a  # b\n    name: b\n", "a, variance_factor: 2}\n  - <<: *a  # b\n"
         "    name: b\n    variance_factor: null\n"),
    ),
    (
        "localization: {horizontal: &r 9 km}\nb: *r # c\n",
        RADIUS,
        ("9 km}\nb: *r", "5 km}\nb: 9 km"),
    ),
    (
        "localization: &l {horizontal: 9 km}\nobservations:\n  - localization: *l # c\n",
        OWN,
        ("*l", "{horizontal: 5 km}"),
    ),
]  # fmt: skip


@pytest.mark.parametrize(("text", "setting", "change"), EDITS)
def test_only_the_value_changes(text, setting, change):
    document = parse(text, "config")
    assign(document, Config, *parse_override(setting), "--set")
    assert rewritten(text, document.data) == text.replace(*change)


@pytest.mark.parametrize("value", ["${D}/{time:%Y}.nc", "*.nc", "a #b", "a: b", "x,y", "'1'", "-3"])
def test_any_text_from_the_command_line_stays_text(value):
    text = "forecast: {files: a} # kept\n"
    document = parse(text, "config")
    assign(document, Config, *parse_override(f"forecast.files={value}"), "--set")
    new = rewritten(text, document.data)
    assert parse(new, "new").data == document.data
    assert "# kept" in new
