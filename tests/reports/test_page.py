import json
import os
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from enkf_cli.cli.main import main
from enkf_cli.geometry.vertical import Vertical
from enkf_cli.output.publish import amending, publishing
from enkf_cli.reports.page import write_page
from enkf_cli.scores.truth import score_sums
from tests.reports import cases

GLOBE = cases.grid("rectilinear", np.arange(0, 360, 30), np.arange(-75, 90, 30))
X, Y = np.meshgrid(np.linspace(-20, 20, 7), np.linspace(-20, 20, 6))
GRIDS = {
    "seam": cases.grid("curvilinear", (X + 0.3 * Y) % 360 - 180, Y),
    "pole": cases.grid("projected", np.degrees(np.arctan2(X, -Y)), 90 - np.hypot(X, Y)),
    "plane": cases.grid("unstructured", X.ravel(), Y.ravel(), cases.PLANE),
    "line": cases.grid("rectilinear", np.arange(40), 0, cases.PLANE),
    "meridian": cases.grid("rectilinear", [10], [0, 10, 20]),
}


def page(folder, fields, observed, axes=None, **options):
    report = cases.output(folder, cases.ensemble(folder, fields, axes), observed, **options)
    return cases.Page(write_page(folder, report))


def test_the_page_is_whole_and_offline(tmp_path):
    vertical = Vertical("z", "depth", "m", 3, lambda: np.array([[5.0], [15], [25]]))
    rng = np.random.default_rng(0)
    members = rng.normal(size=(5, 1, 50))
    scales = {"forecast": 1.0, "analysis": 0.5}
    sums = {k: score_sums(s * members, np.zeros((1, 50)), np.ones(50)) for k, s in scales.items()}
    source = cases.source(z=rng.uniform(0, 30, 200), z_kind="depth", z_units="m")
    fields = [cases.field("temp", GLOBE, {"z": 3}, vertical), cases.field("drag", None)]
    made = page(tmp_path, fields, [source], {"z": [5, 15, 25]}, verification={"temp": sums})
    assert "Yes: the analysis is better" in made.text
    assert "−50%" in made.text
    assert "depth 25 m" in made.text
    assert "0.50000" in made.text
    assert {"Increment", "Analysis spread", "Vertical profile", "Rank of the truth"} < {
        *made.titles
    }
    assert {"Departures", "Departures in the vertical", "Spread against error"} < {*made.titles}
    assert all(address.startswith("data:") for address in made.addresses)


def test_a_rise_in_the_north_east_is_red_there(tmp_path):
    def values(field):
        sign = np.where((field.grid.x >= 180) & (field.grid.y > 0), 1, -1)
        return np.broadcast_to(sign.astype("f4"), (5, 1, sign.size))

    image = dict(page(tmp_path, [cases.field("temp", GLOBE)], [], values=values).images)[
        "Increment"
    ]
    for u, v, red in ((0.75, 0.2, True), (0.3, 0.2, False), (0.75, 0.6, False)):
        r, _, b = image.convert("RGB").getpixel((int(u * image.width), int(v * image.height)))
        assert (r > b + 40) if red else (b > r + 40)


@pytest.mark.parametrize("name", GRIDS)
def test_every_kind_of_grid_is_drawn(tmp_path, name):
    made = page(tmp_path, [cases.field("temp", GRIDS[name])], [cases.source(count=5, status=8)])
    assert {"Increment", "Observations in each local analysis"} < set(made.titles)


@pytest.mark.parametrize("grid", [GLOBE, GRIDS["line"], None])
@pytest.mark.parametrize("fill", [0.0, np.nan])
def test_fields_with_nothing_to_show(tmp_path, grid, fill):
    def values(field):
        return np.full_like(cases.statistics(field), fill)

    made = page(tmp_path, [cases.field("temp", grid)], [cases.source(count=0)], values=values)
    assert "nothing to assimilate" in made.text


@pytest.mark.slow
def test_figures_are_bounded_and_tables_are_not(tmp_path):
    fields = [cases.field(f"tracer{i}", GLOBE) for i in range(30)]
    made = page(tmp_path, fields, [cases.source(f"buoy{i}", 10) for i in range(30)])
    assert len(made.images) <= 25
    assert "tracer29" in made.text
    assert "buoy29" in made.text


@pytest.fixture
def finished(tmp_path):
    name, units = '<script>alert("x")</script>', "$\\frac{$ 海 <b>"
    forecast = cases.ensemble(tmp_path, [cases.field("a<i>&b", GRIDS["line"], units=units)])
    with publishing(tmp_path / "out", [], []) as staging:
        cases.output(staging, forecast, [cases.source(name, units=units)], warnings=["<hr>"])
    return tmp_path / "out"


@pytest.mark.slow
def test_names_stay_text_with_no_home_and_no_noise(finished, tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nno.such.key: 1\n")
    nowhere = str(tmp_path / "matplotlibrc" / "home")
    variables = ("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR", "MPLBACKEND")
    command = [sys.executable, "-m", "enkf_cli", "report", "-q", "out"]
    environment = os.environ | dict.fromkeys(variables, nowhere)
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    made = cases.Page((finished / "report.html").read_bytes())
    assert not made.tags & {"script", "i", "hr"}
    assert '<script>alert("x")</script>' in made.text
    assert "a<i>&b" in made.text
    with publishing(finished, [], []) as staging:
        (staging / "report.json").write_text("{}")
    assert not (finished / "report.html").exists()


def refusal(directory):
    result = CliRunner().invoke(main, ["report", str(directory)])
    assert not (directory / "report.html").exists()
    return result.exit_code, result.stderr


def test_a_folder_with_no_finished_analysis_is_left_alone(tmp_path):
    for directory in (tmp_path, tmp_path / "absent"):
        status, message = refusal(directory)
        assert status == 3
        assert "no analysis has finished" in message
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not readable as JSON"),
        ("[]", "no format_version"),
        (json.dumps({"format_version": 2}), "upgrade enkf"),
        (json.dumps({"format_version": 1}), "run it again"),
    ],
)
def test_a_report_that_cannot_be_drawn(finished, text, cause):
    (finished / "report.json").write_text(text)
    status, message = refusal(finished)
    assert status == 3
    assert cause in message


def test_a_missing_file_is_named(finished):
    (finished / "diagnostics.nc").unlink()
    assert refusal(finished) == (3, f"error: {finished / 'diagnostics.nc'}: no such file\n")


def test_a_locked_directory(finished):
    with amending(finished, "other") as path:
        path.touch()
        assert refusal(finished)[0] == 75
