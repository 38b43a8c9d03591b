"""What a run of the model is given: folders, several files, side files and literal text."""

import json
import shutil

import netCDF4
import numpy as np
import pytest

from tests.cycling.case import Case


def in_shell(case, script):
    """The setting for a model that is a script, in which "$@" runs the toy model."""
    return "cycle.model=" + json.dumps(["sh", "-ec", script, "sh", *case.model()])


def test_runs_in_working_folders_do_not_meet(case, undisturbed):
    shutil.copy(case.model()[2], case.folder / "toy.py")
    (case.folder / "tables").mkdir()
    (case.folder / "tables/one").write_text("table")
    (case.folder / "run.sh").write_text('#!/bin/sh -e\nset -C\ncat tables/one > seen\nexec "$@"\n')
    (case.folder / "run.sh").chmod(0o755)
    model = json.dumps(["./run.sh", *case.model()[:2], "toy.py", *case.model()[3:]])
    settings = f"cycle.model={model}", "cycle.working_folder=true", "cycle.parallel=3"
    assert "cycle.links: nothing matches" in case.refused(*settings, "cycle.links=no", status=2)
    case.call(*settings, "cycle.links=tables", "cycle.keep=1")
    assert case.analyses().items() < undisturbed.items()
    assert not (case.folder / "runs").exists()
    for member in (1, 2, 3):
        work = case.forecasts(2) / f"work/member_00{member}"
        assert (work / "seen").read_text() == "table"
        assert (work / "runs").read_text() == f"{member} {case.time(1)} {case.time(2)}\n"
    assert not case.forecasts(1).exists()
    assert (case.folder / "tables/one").exists()


def test_by_default_a_run_starts_in_the_configs_folder_and_has_one_of_its_own(case):
    script = 'test -z "$(ls {work_dir})"; test . -ef {config_dir}; pwd > {work_dir}/where; "$@"'
    case.call(in_shell(case, script))
    assert (case.forecasts(1) / "work/member_003/where").read_text() == f"{case.folder}\n"


def test_a_literal_dollar_and_brace(case, monkeypatch):
    monkeypatch.setenv("MINE", "ours")
    script = 'input=a; echo $${input} $${UNSET:-b} ${MINE} $${UNSET:-{member}} >> said; "$@"'
    case.call(in_shell(case, script))
    assert (case.folder / "said").read_text().splitlines()[1] == "a b ours 2"
    assert "write $${UNSET}" in case.call(case.redo(0), "cycle.model.1=${UNSET}", status=3).stderr


SIDE = """cat {input_dir}/f020100_{member}.log {input_dir}/tables/fixed > {work_dir}/both
cp {work_dir}/both {output_dir}/f020100_{member}.log; touch {output_dir}/scratch; "$@" """


def with_side_files(case):
    (case.folder / "in/tables").mkdir()
    (case.folder / "in/tables/fixed").write_text("+")
    for number in (1, 2, 3):
        case.member(0, number).with_suffix(".log").write_text(str(number))
    return in_shell(case, SIDE), 'cycle.side_files=["{stem}.log", tables/*]', "cycle.keep=1"


def side_files(case, member):
    folder = case.forecasts(2) / f"side/member_00{member}"
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_text() for path in paths}


def test_side_files_go_from_cycle_to_cycle_and_through_a_repeat(case):
    settings = *with_side_files(case), "cycle.checkpoint=1d"
    case.fault("2 fail once")
    case.call(*settings, status=4)
    for number in (1, 2, 3):  # the job has its own copies
        case.member(0, number).with_suffix(".log").write_text("spoilt")
    for more in ((), [case.redo(1)]):
        case.call(*settings, *more)
        assert side_files(case, 2) == {"f020100_2.log": "2++", "tables/fixed": "+"}
    (case.forecasts(0) / "side/member_001/f020100_1.log").unlink()
    assert "have gone" in case.refused(*settings, case.redo(1))


def test_a_replaced_member_gets_its_donors_side_files(case):
    case.fault("2 fail once")
    case.call(*with_side_files(case), "cycle.replace_failed=1")
    assert side_files(case, 2)["f020100_2.log"] in ("1++", "3++")


def test_a_member_without_its_side_file(case):
    settings = with_side_files(case)
    case.member(0, 3).with_suffix(".log").unlink()
    assert "give every member its side files" in case.refused(*settings)
    assert "in or below" in case.refused("cycle.side_files=../x", status=2)


@pytest.mark.parametrize("fault", [None, "2 fail once"])
def test_members_of_several_files(case, undisturbed, fault):
    for number in (1, 2, 3):
        shutil.copy(case.member(0, number), path := case.folder / f"in/ice_{number}.nc")
        with netCDF4.Dataset(path, "a") as file:
            file.renameVariable("u", "h")
    script = '"$1" "$2" "$3" {input:ice} {output:ice} ice {time} {next_time} 12; "$@"'
    settings = [
        in_shell(case, script),
        "forecast.files={sea: in/f*.nc, ice: in/ice_*.nc}",
        "forecast.variables=[u, h]",
    ]
    wrong = in_shell(case, "cp {input:snow} {output}")
    assert "the keys are sea, ice" in case.refused(*settings, wrong, status=2)
    lazy = case.call(*settings, in_shell(case, '"$@"'), status=4).stderr
    assert "wrote no file at {output:ice}" in lazy
    if fault:
        case.fault(fault)
    case.call(*settings, "cycle.replace_failed=1")
    case.call(*settings, case.redo(2))
    for number in (1, 2, 3):
        name = f"out/2001020112/analysis/f020100_{number}.nc"
        with (
            netCDF4.Dataset(case.folder / name) as sea,
            netCDF4.Dataset(case.out(2) / f"analysis/ice_{number}.nc") as ice,
        ):
            np.testing.assert_allclose(ice["h"][:], sea["u"][:], atol=1e-14)
            same = np.allclose(sea["u"][0], np.frombuffer(undisturbed[name]), 0, 1e-14)
            assert same == (fault is None)


@pytest.mark.parametrize("change", ["argument", "script"])
def test_a_changed_command_that_makes_a_mixed_ensemble(tmp_path, change):
    case = Case(tmp_path)
    toy = shutil.copy(case.model()[2], tmp_path / "toy.py")
    settings = ["-q", "cycle.model.2=toy.py"]
    case.fault("2 fail once")
    case.call(*settings, status=4)
    if change == "script":
        toy.write_text(toy.read_text() + "# mended\n")
    else:
        settings.append("cycle.model.1=-S")
    (line,) = (line for line in case.call(*settings).stderr.splitlines() if "mixed" in line)
    assert "member 1 by `" in line
    assert "member 2, 3 by `" in line
    assert line.endswith(f"--redo-from {case.time(0)}")
    assert case.call(*settings, case.redo(0)).stderr == ""
