import json
import re

import pytest
import yaml
from jsonschema import Draft202012Validator

from tests.analysis.cases import enkf
from tests.conftest import ROOT
from tests.schemas import nodes


def schema(*options):
    return json.loads(enkf("schema", *options).stdout)


@pytest.mark.parametrize(
    "path",
    sorted(path for path in ROOT.glob("configs/**/*.yaml") if "out" not in path.parts[-4:]),
    ids=lambda path: path.name,
)
def test_each_config_fits_the_schema_until_a_key_is_misspelt(path):
    data = json.loads(json.dumps(yaml.safe_load(path.read_text()), default=str))
    chosen = schema(*["--experiment"] * ("experiment" in data))
    Draft202012Validator.check_schema(chosen)
    validator = Draft202012Validator(chosen)
    validator.validate(data)
    data["output"]["htlm"] = False
    assert not validator.is_valid(data)


def keys_of(whole, definitions):
    """(section, key, default) for every key of a schema."""
    for path, node in nodes(whole, definitions):
        for key, child in node.get("properties", {}).items():
            assert child["description"]
            yield path, key, ... if key in node.get("required", ()) else child.get("default")


def check_reference(heading, actual):
    """Below a heading of the reference, each key has one row, which gives its default."""
    text = (ROOT / "docs/config.md").read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    documented = {}
    for part in text.split("\n### ")[1:]:
        for section in re.findall("`(.+?)`", part.partition("\n")[0]) or [""]:
            for key, default in re.findall(r"(?m)^\| `(\w+)` \|(.*?)\|", part):
                assert (section, key) not in documented
                documented[section, key] = default.strip(" `")
    assert documented.keys() == actual.keys()
    for key, default in actual.items():
        assert (documented[key] == "required") == (default is ...), key
        if isinstance(default, str | int | float):
            assert yaml.safe_load(re.sub(r"(?<=\d)s$", "", documented[key])) == default, key


def defaults(*options):
    whole = schema(*options)
    return {(path, key): default for path, key, default in keys_of(whole, whole["$defs"])}


def test_the_reference_has_the_keys_and_defaults_of_the_schema_and_no_others():
    check_reference("Keys", defaults())


def test_the_reference_has_those_of_an_experiment_too():
    analysis, every = defaults(), defaults("--experiment")
    own = {
        (path, key): default
        for (path, key), default in every.items()
        if not ("runs[]" in path and (path.replace(".runs[]", ""), key) in every)
        and not (
            re.match(r"experiment\.(filter|localization|inflation)", path)
            and (path.removeprefix("experiment."), key) in analysis
        )
    }
    check_reference("Experiment keys", own)
