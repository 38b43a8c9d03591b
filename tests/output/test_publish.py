import errno
import itertools
import json
import os
import subprocess
import sys
from pathlib import Path, PurePath

import pytest

from enkf_cli.output.lock import is_locked
from enkf_cli.output.publish import amending, publishing, withdraw
from enkf_cli.support.errors import ConfigError, LockedError, RunError

OLD = dict.fromkeys(["analysis/a/r.nc", "analysis/b/r.nc", "report.html", "report.json"], "old")
NEW = dict.fromkeys(["analysis/a/r.nc", "analysis/c/r.nc", "diagnostics.nc", "report.json"], "new")
OWN = dict.fromkeys(["notes.txt", "plots/a.png", "analysis/b/notes.txt"], "mine")


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def publish(out, files, inputs=(), **options):
    with publishing(out, inputs, map(PurePath, files), **options) as staging:
        write(staging, files)


def content(out):
    paths = (path for path in out.rglob("*") if path.is_file() and ".enkf" not in path.parts)
    return {str(path.relative_to(out)): path.read_text() for path in paths}


@pytest.fixture
def out(tmp_path):
    publish(tmp_path / "out", OLD)
    write(tmp_path / "out", OWN)
    return tmp_path / "out"


def test_a_rerun_replaces_what_a_run_wrote_and_nothing_else(out):
    publish(out, NEW)
    assert content(out) == NEW | OWN
    assert os.listdir(out / ".enkf") == ["manifest.json"]


def test_a_failed_run_leaves_the_earlier_output_or_nothing(out, tmp_path):
    for directory in (out, tmp_path / "new" / "deep"):
        with (
            pytest.raises(RunError, match="disk is full"),
            publishing(directory, [], []) as staging,
        ):
            write(staging, NEW)
            write(staging.parent / "scratch", NEW)
            raise OSError(errno.ENOSPC, "No space left on device")
    assert content(out) == OLD | OWN
    assert os.listdir(out / ".enkf") == ["manifest.json"]
    assert os.listdir(tmp_path) == ["out"]


def fail_at(step, patch, failure):
    """Call `failure` in place of the so-manyth call that changes the disk."""
    calls = itertools.count()

    def guarded(function):
        return lambda *a, **k: failure() if next(calls) == step else function(*a, **k)

    for name in ("rename", "replace", "unlink", "rmdir", "mkdir", "fsync"):
        patch(os, name, guarded(getattr(os, name)))
    return calls


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.slow
def test_a_kill_at_every_step(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    seen = set()
    for step in itertools.count():
        out = tmp_path / str(step)
        publish(out, OLD)
        write(out, OWN)
        if (child := os.fork()) == 0:
            try:
                fail_at(step, setattr, lambda: os._exit(9))
                publish(out, NEW)
                os._exit(0)
            finally:
                os._exit(1)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        ours = {name: text for name, text in content(out).items() if text != "mine"}
        seen.add(ours.get("report.json"))
        if "report.json" in ours:
            assert ours in (OLD, NEW)
        members = [{k: v for k, v in f.items() if "analysis" in k} for f in (ours, OLD, NEW)]
        assert members[0] in ({}, *members[1:])
        publish(out, {"report.json": "next"})
        assert content(out) == {"report.json": "next"} | OWN
        assert os.listdir(out / ".enkf") == ["manifest.json"]
        if status == 0:
            break
        assert status == 9
    assert seen == {"old", None, "new"}


def test_an_error_at_every_step_leaves_one_whole_output(tmp_path, monkeypatch):
    def failure():
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    for step in itertools.count():
        out, expected = tmp_path / str(step), NEW
        publish(out, OLD)
        with monkeypatch.context() as patch:
            calls = fail_at(step, patch.setattr, failure)
            try:
                publish(out, NEW)
            except RunError:
                expected = OLD
        assert content(out) == expected
        if next(calls) <= step:
            break


def test_data_is_synced_before_the_last_file_appears(tmp_path, monkeypatch):
    synced, out, standing = set(), tmp_path / "out", {}

    def fsync(descriptor):
        if not (out / "a.csv").exists():
            synced.add(os.fstat(descriptor).st_ino)
            standing.update({path: path.stat().st_ino for path in out.rglob("*")})

    monkeypatch.setattr(os, "fsync", fsync)
    publish(out, NEW | {"a.csv": ""}, last="a.csv")
    # The manifest is written once more afterwards; the one that stood at the time counts.
    assert {standing.get(path, path.stat().st_ino) for path in [out, *out.rglob("*")]} <= synced


@pytest.mark.parametrize("name", ["analysis/a/r.nc", "analysis/b/r.nc"], ids=["replaced", "stale"])
@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_inputs_are_protected(out, tmp_path, name, link):
    path = out / name
    if link:
        link(path, path := tmp_path / "input.nc")
    with pytest.raises(ConfigError, match="overwrite or remove the input"):
        publish(out, NEW, [path])
    assert content(out) == OLD | OWN


def test_an_input_among_the_debris_is_protected(out):
    write(out, {".enkf/staging/m.nc": "rescued"})
    with pytest.raises(ConfigError, match="the input"):
        publish(out, NEW, [out / ".enkf/staging/m.nc"])
    assert (out / ".enkf/staging/m.nc").exists()


@pytest.mark.parametrize("name", ["diagnostics.nc", "analysis/c", "diagnostics.nc/inner"])
def test_files_that_no_run_wrote_are_protected(out, name):
    write(out, {name: "mine"})
    with pytest.raises(ConfigError, match="no earlier run"):
        publish(out, NEW)
    with pytest.raises(ConfigError, match="no earlier run"), publishing(out, [], []) as staging:
        write(staging, NEW)
    assert content(out) == OLD | OWN | {name: "mine"}


def test_a_manifest_cannot_reach_outside(out, tmp_path):
    write(tmp_path, {"outside/file": "safe"})
    for name in ("link", "analysis/link", ".enkf/old", ".enkf/staging"):
        (out / name).symlink_to(tmp_path / "outside")
    names = ["../outside/file", str(tmp_path / "outside/file"), "link/file", "analysis/link/file"]
    manifest = {"format_version": 1, "files": [*OLD, *names, "..", ".", "", "file"], "last": [".."]}
    (out / ".enkf/manifest.json").write_text(json.dumps(manifest))
    publish(out, NEW)
    assert content(tmp_path / "outside") == {"file": "safe"}
    assert (out / "analysis/link").is_symlink()


@pytest.mark.parametrize("text", ["{", "[]", '{"format_version": 2}', '{"format_version": 1}'])
def test_an_unusable_manifest_stops_the_run(out, text):
    (out / ".enkf/manifest.json").write_text(text)
    with pytest.raises(RunError, match=r"manifest\.json"):
        publish(out, NEW)
    assert content(out) == OLD | OWN


def test_a_directory_that_cannot_be(out):
    with pytest.raises(ConfigError, match="is a file"):
        publish(out / "notes.txt", NEW)
    with pytest.raises(RunError, match=r"notes\.txt"):
        publish(out / "notes.txt" / "below", NEW)


def test_amending_and_withdrawing(out):
    with amending(out, "extra.html") as path:
        path.write_text("page")
    withdraw(out, "analysis")
    assert content(out) == {"report.html": "old", "report.json": "old", "extra.html": "page"} | OWN
    publish(out, NEW)
    assert content(out) == NEW | OWN


HOLDER = """
import os, subprocess, sys
from pathlib import Path
from enkf_cli.output.publish import publishing
with publishing(Path(sys.argv[1]), [], []):
    subprocess.Popen(["cat"], close_fds=False)
    if os.fork() == 0:
        print("held", flush=True)
    sys.stdin.read()
    os._exit(0)
"""


def test_the_lock_dies_with_its_process_although_children_live(out):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, out], **pipes) as holder:
        assert holder.stdout.readline() == b"held\n"
        assert is_locked(Path(out, ".enkf/lock"))
        with pytest.raises(LockedError, match=f"process {holder.pid}"):
            publish(out, NEW)
        holder.kill()
        holder.wait()
        publish(out, NEW)
    assert content(out) == NEW | OWN
