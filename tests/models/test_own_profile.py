"""A made-up model, known by the manual's profile alone. Its files are synthetic."""

import json
import pickle
import re

import netCDF4
import numpy as np
import pytest
import yaml

from enkf_cli.analysis import analyze, input_paths
from enkf_cli.config.load import load
from enkf_cli.config.paths import resolve
from enkf_cli.models.catalogue import load_profile
from enkf_cli.setup.check.run import check
from enkf_cli.setup.init.run import init
from enkf_cli.support.errors import ConfigError
from tests.conftest import ROOT
from tests.cycling.case import Case
from tests.forecast.synthetic import LAT2, LON2, characters, detect, field_of, members, noise

PAGE = (ROOT / "docs/profiles.md").read_text()
SHELF, EXTENDING, _, WITH_FUNCTION, _ = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)
(FUNCTION,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
WET = np.minimum(LON2 // 10, 2).astype("i4")


def shelf(member):
    heat = np.broadcast_to(np.array([10.0, 20.0])[:, None, None], (1, 2, 3, 4)) + member - 1
    return {
        "east": ("b a", LON2),
        "north": ("b a", LAT2),
        "stamp": ("tick n", characters("2026-01-15_06:00:00")),
        "slab_size": ("slab b a", np.full((2, 3, 4), 10.0)),
        "wet_slabs": ("b a", WET),
        "s": ("slab", [0.25, 0.5]),
        "bottom": ("b a", 100 + LON2),
        "heat": ("tick slab b a", heat),
    }


@pytest.fixture
def config(tmp_path):
    members(tmp_path / "ens", shelf, 3)
    (tmp_path / "shelf.yaml").write_text(SHELF)
    (tmp_path / "obs.csv").write_text("lon,lat,depth,value,error_std\n25,50,10,17,1\n")
    data = {
        "forecast": {"files": "ens/mem*.nc", "model": "shelf.yaml"},
        "observations": [{"files": "obs.csv", "observes": "heat"}],
        "output": {"directory": "out"},
    }
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(data))
    return str(tmp_path / "config.yaml")


def test_a_made_up_model_is_analysed(config, tmp_path):
    with pytest.raises(ConfigError, match="no coordinates"):
        analyze(load(config, ["forecast.model=null"]).config, tmp_path)
    analyze(load(config).config, tmp_path)
    report = json.loads((tmp_path / "out/report.json").read_text())
    assert (report["model"], report["time"]) == (
        str(tmp_path / "shelf.yaml"),
        "2026-01-15T06:00:00",
    )
    assert "shelf.yaml" in (tmp_path / "out/report.html").read_text()
    # H is 15 midway between the layers. Both variances are 1, so the mean gains half of 2.
    with netCDF4.Dataset(tmp_path / "out/analysis/mem1.nc") as file:
        np.testing.assert_allclose(file["heat"][0], [10 + (WET > 0), 20 + (WET > 1)])


def test_init_and_check_name_the_profile(config, tmp_path, monkeypatch):
    assert check(config, [])["forecast"]["model"] == str(tmp_path / "shelf.yaml")
    monkeypatch.chdir(tmp_path)
    text = init(["ens/mem0.nc", "ens/mem1.nc"], overrides=["forecast.model=shelf.yaml"])
    assert yaml.safe_load(text)["forecast"]["model"] == "shelf.yaml"
    paths = members(
        tmp_path / "wrf", {"XLONG": ("y x", LON2), "XLAT": ("y x", LAT2), "T": ("y x", LON2)}
    )
    assert "# model: wrf\n" in init(list(map(str, paths)))


@pytest.mark.parametrize("setting", ["absent.yaml", "absent", "obs.csv"])
def test_check_lists_a_bad_profile_once(config, setting):
    report = check(config, [f"forecast.model={setting}"])
    assert report["exit_status"] == 2
    assert [setting in problem["message"] for problem in report["problems"]] == [True]


def test_a_function_beside_the_profile(config, tmp_path):
    profile, code = tmp_path / "shelf.yaml", tmp_path / "shelf.py"
    profile.write_text(yaml.safe_dump(yaml.safe_load(SHELF) | yaml.safe_load(WITH_FUNCTION)))

    def vertical(text):
        code.write_text(text)
        ensemble = detect(sorted(tmp_path.glob("ens/*.nc")), "heat", model=str(profile))
        assert pickle.loads(pickle.dumps(ensemble.profile)) == ensemble.profile
        return ensemble.fields["heat"].vertical.values

    np.testing.assert_allclose(vertical(FUNCTION), np.outer([1 / 16, 1 / 4], 100 + LON2))
    assert {profile, code} <= set(input_paths(resolve(load(config).config, tmp_path)))
    for text, message in (
        ("def depths(share, floor):\n    return 1 / 0", r"shelf\.py, line 2: depths failed"),
        ("def depths(share, floor):\n    return 1", r"shelf\.py:depths must return an array"),
        ("def depths(share):\n    pass", r"line \d+: levels\.coordinates\.0\.terms: .*takes share"),
        ("def other():\n    pass", r"formula: .*shelf\.py has no function depths"),
        ("def depths(", r"shelf\.py: cannot be loaded \(SyntaxError"),
    ):
        with pytest.raises(ConfigError, match=message):
            vertical(text)


def test_a_cycling_job_finds_the_profile_beside_its_config(tmp_path):
    case = Case(tmp_path, cycles=2)
    assert "forecast.model" in case.call("forecast.model=toy.yaml", status=2).stderr
    (tmp_path / "toy.yaml").write_text("title: Toy")
    case.call("forecast.model=toy.yaml")
    report = json.loads((case.out(1) / "report.json").read_text())
    assert report["model"] == str(tmp_path / "toy.yaml")


def test_extending_a_built_in_profile(tmp_path):
    (tmp_path / "dye.yaml").write_text(EXTENDING)
    variables = {"dye_1": ("y x", noise(3, 4))}
    for point in "tu":
        planes = {f"glam{point}": LON2, f"gphi{point}": LAT2, f"{point}mask": WET}
        variables |= {name: ("y x", values) for name, values in planes.items()}
    field = field_of(tmp_path, variables, "dye_1", model=str(tmp_path / "dye.yaml"))
    assert field.description.endswith("(glamt, gphit), mask tmask")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a profile"),
        (
            "masks:\n  varables: [a]",
            r"line 2: masks\.varables: unknown key; did you mean variables",
        ),
        ("mask: a\nlevel: b", "the profile has 2 mistakes"),
        ("title: a\nextends: nemo4", r"line 2: extends: .*did you mean nemo"),
        ("levels:\n  coordinates:\n    - {dimensions: k}", "line 3: .*either sum or formula"),
        ("levels: {coordinates: [{dimensions: k, formula: f, terms: {a: b}}]}", "one of atmos"),
        ("masks: {variables: [*a]}", "line 1: .*in quotes"),
    ],
)
def test_mistakes_name_their_line_and_key(tmp_path, text, message):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(ConfigError, match=message) as caught:
        load_profile(str(tmp_path / "bad.yaml"))
    assert "bad.yaml" in str(caught.value)
