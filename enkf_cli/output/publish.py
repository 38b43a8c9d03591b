"""Output that appears all at once.

A run writes into `.enkf/staging`. To publish, the earlier output is renamed into `.enkf/old`,
report.json first, and the new output is renamed into place, report.json last. Folders move as
a whole, so `analysis/` is never partly filled. Clearing `.enkf/old` deletes what the manifest
lists and puts the user's own files back; after a kill, the next run does that.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path, PurePath

from enkf_cli.output.durable import remove, sync_file, sync_tree, writing_to
from enkf_cli.output.lock import locked
from enkf_cli.output.manifest import (
    WORK,
    Manifest,
    refuse_foreign,
    refuse_inputs,
    refuse_within,
    walk,
)
from enkf_cli.support.errors import ConfigError, RunError


@contextmanager
def publishing(
    directory: Path, inputs: Iterable[Path], names: Iterable[PurePath], last: str = "report.json"
) -> Iterator[Path]:
    """Yield an empty folder whose content replaces the earlier output on a clean exit.

    `names` are the files that the run will write, so that a clash shows before the work is
    done. `last` appears last. The folder `scratch` beside the yielded one is free to use.
    """
    inputs = list(inputs)
    with _staging(directory, inputs) as (staging, earlier):
        _refuse(directory, inputs, [str(name) for name in names], earlier)
        yield staging
        new = Manifest(frozenset(walk(staging)), frozenset([last]))
        _refuse(directory, inputs, sorted(new.files), earlier)
        sync_tree(staging)
        _swap(directory, earlier, new)


@contextmanager
def amending(directory: Path, name: str) -> Iterator[Path]:
    """Yield a path whose file is added to a finished output as `name`, on a clean exit."""
    with _staging(directory, []) as (staging, earlier):
        yield staging / name
        sync_file(staging / name)
        replace(earlier, files=earlier.files | {name}).write(directory)
        (staging / name).replace(directory / name)
        sync_file(directory)


def retract(directory: Path) -> None:
    """Remove all that a run has published, report.json first, and none of the user's files."""
    if directory.is_dir():
        with publishing(directory, [], []):
            pass


def withdraw(directory: Path, name: str, inputs: Iterable[Path] = ()) -> None:
    """Remove a top-level entry of a finished output in one step, but not the user's files in it."""
    with _staging(directory, []) as (_, earlier):
        if name in earlier.entries(directory):
            refuse_inputs(directory, inputs, earlier.files.intersection(walk(directory, name)))
            (directory / name).rename(directory / WORK / "old" / name)
        _clear(directory, earlier)
        kept = frozenset(file for file in earlier.files if file.split("/")[0] != name)
        replace(earlier, files=kept).write(directory)


@contextmanager
def _staging(directory: Path, inputs: list[Path]) -> Iterator[tuple[Path, Manifest]]:
    work = directory / WORK
    if os.path.exists(directory) and not os.path.isdir(directory):
        raise ConfigError(f"output.directory: {directory} is a file; name a folder")
    refuse_within(directory, inputs)
    with locked(work / "lock", directory), writing_to(directory):
        earlier = Manifest.read(directory)
        refuse_inputs(directory, inputs, walk(directory, WORK))
        _clear(directory, earlier)
        try:
            for name in ("staging", "scratch", "old"):
                (work / name).mkdir()
            yield work / "staging", earlier
        finally:
            # This must not hide why a run failed, and the next run clears what stays.
            with suppress(OSError, RunError):
                _clear(directory, Manifest.read(directory))


def _refuse(directory: Path, inputs: list[Path], names: list[str], earlier: Manifest) -> None:
    refuse_inputs(directory, inputs, [*names, *earlier.present(directory)])
    refuse_foreign(directory, names, earlier)


def _swap(directory: Path, earlier: Manifest, new: Manifest) -> None:
    staging, old = directory / WORK / "staging", directory / WORK / "old"
    arriving = sorted(os.listdir(staging), key=lambda name: (name in new.last, name))
    leaving = earlier.entries(directory)
    leaving += [name for name in arriving if name not in leaving and (directory / name).exists()]
    moves = [(directory / name, old / name) for name in leaving]
    moves += [(staging / name, directory / name) for name in arriving]
    both = Manifest(earlier.files | new.files, earlier.last | new.last)
    both.write(directory)
    _move_all(moves, directory)
    # The output is published. What fails from here on only leaves debris.
    with suppress(OSError, RunError):
        _clear(directory, both)
        new.write(directory)


def _move_all(moves: list[tuple[Path, Path]], directory: Path) -> None:
    """Make the renames in order, on disk too. A failure or a signal takes them all back."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.rename(target)
            if len(begun) in (1, len(moves) - 1, len(moves)):
                sync_file(directory)
    except BaseException:
        with suppress(OSError):  # stopping here leaves no report.json, which is safe
            for source, target in reversed(begun):
                if not os.path.lexists(source):
                    target.rename(source)
        raise


def _clear(directory: Path, manifest: Manifest) -> None:
    work = directory / WORK
    remove(work / "staging")
    remove(work / "scratch")
    if not (work / "old").is_symlink():
        for name in list(walk(work / "old")):
            if name not in manifest.files:
                _put_back(work / "old" / name, directory, name)
    remove(work / "old")


def _put_back(source: Path, directory: Path, name: str) -> None:
    """Return a user's file from a folder that was replaced."""
    target = directory / name
    linked = any((directory / part).is_symlink() for part in PurePath(name).parents[:-1])
    if linked or os.path.lexists(target):
        raise RunError(f"{source} belongs at {target}, which is taken; move one of them away")
    target.parent.mkdir(parents=True, exist_ok=True)
    source.rename(target)
