import io
import os
import random
import sys
from datetime import datetime
from pathlib import Path
from typing import Any

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from enkf_cli.config.load import from_mapping, load
from enkf_cli.config.schema import Config
from enkf_cli.config.section import Section
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.times import Stamp

BASE = """\
forecast:
  files: ens/mem*.nc
  variables: [temp, salt]
observations:
  - name: sst
    files: obs/sst_{time:%Y%m%d}.csv
    observes: temp
    error_std: 0.5
output:
  directory: résultats
"""
FULL = (
    BASE
    + """\
time: 2026-01-15T06:00  # UTC
filter: {name: pi, seed: 3}
localization: &reach
  horizontal: 500 km
inflation:
  prior: 1.05
compute: {memory: 4 GB}
cycle:
  start: 2026-01-15
  interval: 6h
  model: [./model, "{input}", "{output}"]
"""
)


@pytest.fixture
def read(tmp_path):
    def read(text, *overrides):
        path = tmp_path / "config.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load(str(path), overrides).config

    return read


@pytest.fixture
def refusal(read):
    def refusal(text, *overrides):
        with pytest.raises(ConfigError) as caught:
            read(text, *overrides)
        return str(caught.value)

    return refusal


def test_all_mistakes_are_named_at_once_with_line_and_nearest_key(refusal):
    text = BASE.replace("directory", "dircetory").replace("error_std: 0.5", "error_std: -1")
    lines = refusal(text + "filter:\n  name: letfk\ninflaton: {}\n").splitlines()
    assert lines[0] == "the config has 4 mistakes:"
    assert "config.yaml, line 8: observations.0.error_std: must be above" in lines[1]
    assert lines[2].endswith("line 10: output.dircetory: unknown key; did you mean directory?")
    assert "line 12: filter.name" in lines[3]
    assert lines[3].endswith("did you mean letkf?")
    assert lines[4].endswith("line 13: inflaton: unknown key; did you mean inflation?")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("inflation: {prior: true}", "line 11: inflation.prior: must be a number, not true"),
        ("inflation: {prior: yes}", "must be a number, not 'yes'"),
        ("inflation: {prior: .nan}", "must be a number"),
        ("inflation: {prior: 1e999}", "must be a finite number"),
        ("inflation:\n  prior: 1,05", "write a decimal point"),
        ("inflation: 1.05", "inflation: must be a section"),
        ("inflation: {rtpp: 3}", "must be at most 1, not 3"),
        ("inflation:\n  prior:1.05", "space after the colon"),
        ("filter: {seed: 1.5}", "must be a whole number"),
        ("localization:\nhorizontal: 5 km", "there is localization.horizontal"),
        ("localisation:", "did you mean localization?"),
        ("filter: {name: pi}\nfilter: {seed: 1}", "line 12: filter is also set on line 11"),
        ("filter:\n\tname: pi", "line 12: not valid YAML: the line is indented with a tab"),
        ("filter:\n  name: “pi”", "line 12: “pi” has curly quotes"),
        ("\u200bfilter: {}", "invisible character"),
        ("verification: {truth: t_{time:%Y}.nc}", "line 11: not valid YAML: YAML takes the braces"),
        ("verification: {truth: ${DATA}/t.nc}", "put the text in quotes"),
        ("verification:\n  truth: {time:%Y}/t.nc", "put the text in quotes"),
        ("verification:\n  truth: {time}", "in quotes"),
        ("verification:\n  truth: *.nc", "in quotes"),
        ('verification:\n  truth: "C:\\data"', "backslash"),
        ("time: !!python/object/apply:os.getcwd []", "tag"),
        ("time: 2026-13-01", "time: '2026-13-01' is not a UTC time"),
        ("```", "remove the ``` lines"),
        ("---\nfilter: {}", "a second YAML document"),
        ("time: \x07", "line 11: remove the control character"),
        ("cycle: {start: 2026-01-01, interval: 6}", "cycle.interval"),
        ("cycle: {start: 2026-01-01, interval: 0h}", "must be above zero"),
        ("cycle: {start: 2026-01-02, end: 2026-01-01, interval: 1h}", "is before start"),
        ("cycle: {start: 2026-01-01, interval: 1h, model: ./m a b}", "list of arguments"),
        ("cycle: {start: 2026-01-01, interval: 1h, model: [m]}", "{output}"),
        ("cycle: {start: 2026-01-01, interval: 1h, model: [m, {output}]}", "in quotes"),
        ("cycle: {start: 2026-01-01, interval: 1h, model: [m, '{ouput}']}", "mean {output}?"),
    ],
)
def test_a_mistake_is_explained(refusal, text, expected):
    assert expected in refusal(f"{BASE}{text}\n")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (b"", "is empty"),
        (b"# nothing\n", "is empty"),
        (b"- a\n", "not a config"),
        (b"CDF\x01\x00\x00", "NetCDF"),
        (b"\x01\x02\x00\xff\x03", "binary"),
        (b"output: {directory: o}", "forecast: is required"),
    ],
)
def test_what_is_no_config(refusal, text, expected):
    assert expected in refusal(text)


def test_unreadable_paths(tmp_path):
    for path in (tmp_path, tmp_path / "absent.yaml"):
        with pytest.raises(ConfigError, match="cannot read the config"):
            load(str(path))


def test_scalars_are_what_their_key_takes(read):
    text = BASE.replace("[temp, salt]", "[NO, y, on, 850, 010, 1.10, true]")
    text = text.replace("0.5", "1e-3\n    assimilate: no\n    value: NO").replace("sst\n", "007\n")
    config = read(
        text + "  html: Off\ntime: 2001-02-30\nfilter: {seed: 010}\ninflation: {prior: 1.1d0}\n"
        "cycle: {start: 2026011506, interval: 06:00, wait: PT1H30M, model: [m, 010, '{output}']}\n"
    )
    assert list(config.forecast.variables) == ["NO", "y", "on", "850", "010", "1.10", "true"]
    source = config.observations[0]
    assert (source.name, source.value, source.error_std) == ("007", "NO", 0.001)
    assert source.assimilate is False
    assert config.output.html is False
    assert config.time == Stamp(2001, 2, 30)
    assert (config.filter.seed, config.inflation.prior) == (10, 1.1)
    assert config.cycle.start == Stamp(2026, 1, 15, 6)
    assert (config.cycle.interval, config.cycle.wait) == (21600, 5400)
    assert config.cycle.model[1] == "010"


def test_a_key_of_number_or_name(read, refusal):
    assert read(BASE.replace("0.5", '"0.5"')).observations[0].error_std == 0.5
    assert read(BASE.replace("0.5", '"5"')).observations[0].error_std == "5"
    assert "not true" in refusal(BASE.replace("0.5", "true"))


def test_empty_sections_are_absent(read):
    assert read(BASE + "localization:\ninflation:\n  prior:\ncycle:\n") == read(BASE)


def test_anchors_and_merges(read):
    text = BASE.replace("  - name", "  - &first\n    name")
    config = read(text.replace("output:", "  - {<<: *first, name: other}\noutput:"))
    first, second = config.observations
    assert second == first.model_copy(update={"name": "other"})


@pytest.mark.parametrize(
    "saved",
    [
        *(FULL.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        FULL.replace("\n", "\r\n"),
        FULL.replace("\n", "\r"),
        FULL.replace(" ", "\u00a0").replace("\u00a0\u00a0#\u00a0UTC", "").replace("h\u00a0", "h "),
        FULL.replace("  #", "\u00a0#"),
        FULL.replace(": ", ":\t"),
        FULL.replace("\n", " \u00a0\n"),
        f"%YAML 1.1\n---\n{FULL}...\n",
        FULL.rstrip(),
    ],
    ids=lambda _: "",
)
def test_saved_another_way(read, saved):
    assert read(saved) == read(FULL)


def test_limits(refusal):
    assert "limit of 4 MB" in refusal(BASE + "#" * 4_000_000)
    assert "32 levels" in refusal("a: " + "[" * 500_000)
    bomb = "a0: &a0 [x, x]\n" + "".join(
        f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 20)
    )
    assert "200,000 values" in refusal(bomb)
    assert "32 levels" in refusal(
        "a0: &a0 []\n" + "".join(f"a{i}: &a{i} [*a{i - 1}]\n" for i in range(1, 99))
    )
    assert "anchor" in refusal("a: &a [*a]")
    assert len(refusal(BASE + "".join(f"k{i}: 1\n" for i in range(5000))).splitlines()) == 31


def test_overrides(read):
    config = read(
        FULL,
        "observations.0.error_std=2e-1",
        "observations.sst.qc.range=[-2, 40]",
        "observations.1={files: b.nc, observes: salt}",
        "forecast.variables.salt.min=0",
        "forecast.files.1=more.nc",
        "verification.truth={time:%Y}/run #1: a=b.nc",
        "localization=null",
        "filter.seed=",
        "cycle.model.0=./other",
    )
    assert config.observations[0].error_std == 0.2
    assert config.observations[0].qc.range == (-2, 40)
    assert config.observations[1].observes == "salt"
    assert {k: v.min for k, v in config.forecast.variables.items()} == {"temp": None, "salt": 0}
    assert config.forecast.files == ["ens/mem*.nc", "more.nc"]
    assert config.verification.truth == "{time:%Y}/run #1: a=b.nc"
    assert (config.localization.horizontal, config.filter.seed) == (None, 0)
    assert config.cycle.model[0] == "./other"
    assert list(read(BASE, "forecast.variables.salt=null").forecast.variables) == ["temp"]


def test_an_override_leaves_the_other_end_of_an_alias(read):
    text = FULL.replace("observations:", "localization: &r {horizontal: 5 km}\nobservations:")
    text = text.replace("localization: &reach\n  horizontal: 500 km\n", "")
    config = read(text.replace("0.5", "0.5\n    localization: *r"), "localization.horizontal=9 km")
    assert config.observations[0].localization.horizontal.value == 5000


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("filter.name", "KEY=VALUE"),
        ("filter..name=pi", "is not a key"),
        ("filter.nmae=pi", "--set filter.nmae=pi: filter.nmae: unknown key; did you mean name?"),
        ("fitler.name=pi", "--set fitler.name=pi: fitler: unknown key; did you mean filter?"),
        ("filtre=null", "unknown key"),
        ("observations.5.name=a", "a list of 1"),
        ("observations.error_std=1", "observations.0"),
        ("output.directory.x=1", "single value"),
        ("forecast.variables=[a", "not valid YAML"),
        ("forecast.variables.slat=null", "no slat"),
    ],
)
def test_bad_overrides(refusal, override, expected):
    assert expected in refusal(BASE, override)


def test_standard_input_and_pipes_start_at_the_working_directory(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(BASE.encode())))
    reader, writer = os.pipe()
    os.write(writer, BASE.encode())
    os.close(writer)
    for loaded in (load("-"), load(f"/dev/fd/{reader}")):
        assert (loaded.folder, loaded.path) == (Path.cwd(), None)
    os.close(reader)


def test_from_mapping_and_changed(tmp_path):
    data = {
        "time": datetime(2026, 1, 15, 6),
        "forecast": {"files": tmp_path / "a.nc", "variables": ("t", 850)},
        "observations": [],
        "output": {"directory": "o"},
    }
    loaded = from_mapping(data, tmp_path)
    assert loaded.config.time == Stamp(2026, 1, 15, 6)
    assert list(loaded.config.forecast.variables) == ["t", "850"]
    assert loaded.changed({"inflation.prior": 1.2}).config.inflation.prior == 1.2
    assert loaded.changed({}).config.inflation.prior == 1.0
    with pytest.raises(ConfigError, match="must be a number, not true"):
        loaded.changed({"inflation.prior": True})


def test_a_dumped_config_loads_again(read, tmp_path):
    config = read(FULL)
    assert from_mapping(config.model_dump(mode="json"), tmp_path).config == config
    assert read(config.model_dump_json()) == config


def test_free_values_and_keys_with_dots(tmp_path):
    class Sweep(Section):
        sweep: dict[str, list[Any]]

    (tmp_path / "s.yaml").write_text("sweep: {a.b: [1], c: [no, 010, 1e-3, true, 5 km]}")
    config = load(str(tmp_path / "s.yaml"), ["sweep.a.b=[2]"], Sweep).config
    assert config.sweep == {"a.b": [2], "c": ["no", 10, 0.001, True, "5 km"]}


def test_every_key_has_a_description_in_the_json_schema():
    schema = Config.model_json_schema()
    for section in (schema, *schema["$defs"].values()):
        assert all(key["description"] for key in section["properties"].values())


def valid_or_refused(read, *arguments):
    try:
        assert read(*arguments).output.directory is not None
    except ConfigError as error:
        assert not any(word in str(error) for word in ("pydantic", "Input should", "Value error"))


@pytest.mark.slow
def test_truncated_and_mutated_configs(read):
    data, dice = FULL.encode(), random.Random(5)
    pieces = [bytes([byte]) for byte in b"\0\t\n\r !\"#%&'*,-.09:<>?@[\\]`{|}~\x85\xff"]
    pieces += [b"", b"<<: ", b"*reach", b"null", b"true", b"1e400", b"\n- ", b"? ", b'"\\ud800"']
    for end in range(0, len(data), 3):
        valid_or_refused(read, data[:end])
        valid_or_refused(read, FULL.encode("utf-16")[: 2 * end + 1])
    for _ in range(600):
        mutant = bytearray(data)
        for _ in range(dice.randint(1, 3)):
            start = dice.randrange(len(mutant))
            mutant[start : start + dice.choice([0, 1, 1, 8])] = dice.choice(pieces)
        valid_or_refused(read, bytes(mutant))


KEYS = "forecast files variables observations 0 1 qc range window units time cycle model interval"
VALUES = ["[]", "{}", "[[1]]", "[null]", "{a: 1}", "null", "true", "-1", "9" * 5000, "[1, x]"]


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(
    st.sampled_from(["", "observations.0.", "cycle.", "forecast."]),
    st.lists(st.sampled_from(KEYS.split()), min_size=1, max_size=3),
    st.sampled_from(VALUES) | st.text(max_size=8),
)
def test_any_override(tmp_path_factory, section, parts, value):
    path = tmp_path_factory.getbasetemp() / "any_override.yaml"
    path.write_text(FULL)
    override = f"{section}{'.'.join(parts)}={value}"
    valid_or_refused(lambda: load(str(path), [override]).config)
