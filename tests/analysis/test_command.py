import json
import os
import pty
import re
import subprocess
import sys

import pytest
import xarray as xr

import enkf_cli
from tests.analysis.cases import Case, enkf, ocean, scattered

COMMAND = [sys.executable, "-m", "enkf_cli"]


@pytest.fixture
def case(tmp_path):
    sections = {"filter": {"name": "enkf"}, "localization": {"horizontal": "5000 km"}}
    return Case(tmp_path, ocean(), (scattered(), {"observes": "temp"}), **sections)


def test_json_is_all_that_stdout_holds_and_its_config_repeats_the_run(case, tmp_path):
    result = enkf("analyze", case.path, "--json")
    report, first = json.loads(result.stdout), case.load()
    assert report == case.report
    assert {"read", "observe", "update", "write", "total"} <= report["timing"].keys()
    assert report["peak_memory_bytes"] > 10**7
    assert enkf("analyze", "-", stdin=json.dumps(report["config"])).exit_code == 0
    xr.testing.assert_equal(case.load(), first)


def test_quiet_prints_nothing_and_the_default_prints_a_table(case):
    assert enkf("analyze", case.path, "-q").output == ""
    table = enkf("analyze", case.path).stdout
    case.load()
    assert f"{case.report['observations']['s0']['analysis']['rmse']:.4g}" in table


def test_the_time_and_the_seed_choose_the_perturbations(case):
    def noise(*options):
        assert enkf("analyze", case.path, *options).exit_code == 0
        case.load()
        return case.observations.perturbations.values

    first = noise("--time", "2026-01-15T06:00")
    assert (first == noise("--set", "time=2026011506")).all()
    assert (first != noise("--time", "2026-01-15T12:00")).all()
    assert (first != noise("--time", "2026-01-15T06:00", "--set", "filter.seed=1")).all()


def test_exit_statuses(case):
    assert enkf("analyze").exit_code == 2
    assert "name" in case.fails(2, "filter.nmae=pi")
    assert "absent.nc" in case.fails(3, "observations.0.files=absent.nc")


def test_help_version_and_completion_load_nothing_heavy():
    def run(*arguments, **environment):
        command = [sys.executable, "-X", "importtime", "-m", "enkf_cli", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
        assert "numpy" not in done.stderr and "pydantic" not in done.stderr
        return done.stdout

    assert "analyze" in run("--help")
    assert enkf_cli.__version__ in run("--version")
    assert "analyze" in run(_ENKF_COMPLETE="bash_complete", COMP_WORDS="enkf an", COMP_CWORD="1")


def test_progress_shows_on_a_terminal_and_obeys_no_color(case):
    ours, theirs = pty.openpty()
    environment = {"PATH": os.environ["PATH"], "TERM": "xterm", "NO_COLOR": "1"}
    shown = b""
    with subprocess.Popen(
        [*COMMAND, "analyze", case.path], stderr=theirs, env=os.environ | environment
    ):
        os.close(theirs)
        with open(ours, "rb", buffering=0) as terminal, pytest.raises(OSError):
            while True:
                shown += terminal.read(4096)
    assert b"Updating" in shown
    assert b"\x1b[3" not in shown and b"\x1b[9" not in shown


def test_a_page_that_cannot_be_drawn_costs_a_warning_and_not_the_analysis(case, monkeypatch):
    monkeypatch.setattr("enkf_cli.reports.page.write_page", lambda *_: 1 / 0)
    case.run("output.html=true")
    assert "report.html" in case.report["warnings"][-1]
    assert not (case.out / "report.html").exists()


@pytest.mark.slow
def test_a_second_process_draws_the_same_pictures(case):
    script = """
import sys
from enkf_cli.cli.main import main
main(sys.argv[1:], standalone_mode=False)
print("matplotlib" in sys.modules)
"""

    def drawn_here_and_pictures(workers):
        settings = "--set=output.html=true", f"--set=compute.workers={workers}"
        command = [sys.executable, "-c", script, "analyze", case.path, "-q", *settings]
        here = subprocess.check_output(command, text=True).strip()
        (page,) = case.path.parent.glob("*/report.html")
        return here, re.findall(r'data:image/png[^"]+', page.read_text())

    (alone, expected), (beside, pictures) = map(drawn_here_and_pictures, (1, 2))
    assert (alone, beside) == ("True", "False")
    assert len(pictures) > 3 and pictures == expected
