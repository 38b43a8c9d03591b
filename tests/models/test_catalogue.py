"""The built-in profiles, and what holds the source and the manual to them."""

import pickle
import re

import pytest
import yaml
from pydantic import BaseModel

from enkf_cli.models.catalogue import built_in, load_profile
from enkf_cli.models.names import among
from enkf_cli.models.recognition import choose_profile, heads
from enkf_cli.models.schema import Coordinate, ProfileFile
from tests.analysis.cases import enkf
from tests.conftest import ROOT

# Names in profiles that are also plain words, symbols of the equations, or any model's.
WORDS = {"h", "k", "u", "v", "z", "so", "hi", "sb", "ub", "nc", "temp", "salt", "wet", "height"}
WORDS |= {"cell", "cells", "edge", "edges", "pressure", "lons", "lats", "layers_*"}
WORDS |= {"lon", "lat", "lev", "spherical", "Date", "Layer", "P", "ssh", "height_?"}
WORDS |= {"node", "sst", "HGT", "w", "rho", "psi", "du"}


def written(name):
    return yaml.load(built_in()[name].read_text(), yaml.BaseLoader)


def meant(profile):
    """The names to which a profile gives a meaning by themselves."""
    positions, dims, levels = profile.positions, profile.dimensions, profile.levels
    return [
        *(positions.longitudes + positions.latitudes + positions.x + positions.y),
        *(positions.preferred + positions.nominal + positions.in_radians + positions.in_degrees),
        *(name for points in positions.points for name in (points.longitude, points.latitude)),
        *(dims.time + dims.vertical + dims.y + dims.categories + list(dims.aliases)),
        *(levels.depths + levels.heights + levels.in_metres + levels.logarithms),
        *levels.gravity,
        *(profile.masks.variables + profile.masks.level_counts + profile.masks.tracers),
        *(profile.masks.interface_counts + profile.masks.wet_dry),
        *(profile.time.variables + profile.time.texts),
    ]


def all_names(profile):
    marks = profile.recognise.names + profile.recognise.shared
    coordinates, dims = profile.levels.coordinates, profile.dimensions
    return {
        *meant(profile),
        *(name for mark in marks for name in ([mark] if isinstance(mark, str) else mark)),
        *(name for points in profile.positions.points for name in points.variables),
        *(name for c in coordinates for name in (*c.dimensions, *c.sum, *c.terms.values())),
        *(name for family in dims.staggered for name in family),
        *(name for mesh in dims.cells_around for name in dict(mesh).values()),
        *profile.positions.planar_when,
        *filter(None, [profile.time.calendar_attribute]),
    }


@pytest.mark.parametrize("name", built_in())
def test_a_profile_is_valid_and_states_its_sources(name):
    profile, text = load_profile(name), written(name)
    assert (profile.name, bool(text["title"]), bool(text["sources"])) == (name, True, True)
    assert pickle.loads(pickle.dumps(profile)) == profile
    assert heads()[name] == {key: text[key] for key in ("extends", "recognise") if key in text}


@pytest.mark.parametrize("name", built_in())
def test_a_file_trimmed_to_one_name_is_read_with_it(name):
    marks = load_profile(name).recognise.names + load_profile(name).recognise.shared
    for pattern in meant(load_profile(name)):
        held = pattern.replace("?", "T").replace("*", "")
        # A name as common as `lon` means something of its own only beside others.
        files = [[held], *(mark for mark in marks if isinstance(mark, list) and held in mark)]
        profiles = (choose_profile(None, names, []) for names in files)
        assert any(among(held, meant(profile), exact=True) for profile in profiles), held


def test_no_other_source_holds_a_name_of_one_model():
    names = {name for each in built_in() for name in all_names(load_profile(each))} - WORDS
    patterns = (re.escape(n).replace(r"\*", r"\w*").replace(r"\?", r"\w") for n in names)
    wanted = re.compile(rf"(?<![\w%])(?:{'|'.join(patterns)})(?!\w)")
    found = [
        (str(path.relative_to(ROOT)), name)
        for path in (ROOT / "enkf_cli").rglob("*")
        if path.suffix in (".py", ".html") and path.parent != ROOT / "enkf_cli" / "models"
        for name in set(wanted.findall(path.read_text()))
    ]
    assert not found


def test_the_manual_lists_each_family_as_its_profile_has_it():
    page = (ROOT / "docs/your-model.md").read_text().split("## Model families")[1].split("\n## ")[0]
    assert [line for line in page.splitlines() if line.startswith("| `")] == [
        f"| `{name}` | {written(name)['title']} | {' '.join(written(name)['sources'])} |"
        for name in built_in()
    ]


def test_the_manual_has_each_field():
    fields = list(Coordinate.model_fields)
    for key, field in ProfileFile.model_fields.items():
        section = isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel)
        fields += [f"{key}.{own}" for own in field.annotation.model_fields] if section else [key]
    heads = re.findall(r"(?m)^\| (`.*?) \|", (ROOT / "docs/profiles.md").read_text())
    assert set(fields) <= set(re.findall("`(.+?)`", " ".join(heads)))


def test_the_command_lists_and_prints_them():
    assert [line.split()[0] for line in enkf("models").stdout.splitlines()[1:]] == list(built_in())
    assert enkf("models", "wrf").stdout == built_in()["wrf"].read_text()
