"""Which files in an output directory a run wrote, and so which the next may replace.

The names in a manifest are only ever compared with what a walk of the directory finds. None is
used as a path, so a manifest cannot point outside.
"""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Self

from enkf_cli.output.durable import read_state, write_state
from enkf_cli.support.errors import ConfigError, RunError
from enkf_cli.support.stores import contents, store_format

WORK = ".enkf"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Manifest:
    """Relative names of files, and those among them that say "the output is whole"."""

    files: frozenset[str] = frozenset()
    last: frozenset[str] = frozenset()

    @classmethod
    def read(cls, directory: Path) -> Self:
        """The manifest of a directory; an empty one where no run has published."""
        path = directory / WORK / "manifest.json"
        try:
            state = read_state(path, FORMAT_VERSION) or {"files": [], "last": []}
            return cls(*(frozenset(map(str, state[key])) for key in ("files", "last")))
        except (ValueError, KeyError, TypeError) as error:
            problem = error if isinstance(error, ValueError) else "is damaged"
            raise RunError(
                f"{path} {problem}; remove it and the earlier output, or change output.directory"
            ) from None

    def write(self, directory: Path) -> None:
        """Replace the manifest of a directory."""
        state = {"files": sorted(self.files), "last": sorted(self.last)}
        write_state(directory / WORK / "manifest.json", FORMAT_VERSION, state)

    def entries(self, directory: Path) -> list[str]:
        """The top-level entries that are or hold its files, those of `last` first."""
        tops = {name.split("/")[0] for name in self.files} - {WORK}
        found = [
            name
            for name in tops.intersection(os.listdir(directory))
            if not self.files.isdisjoint(walk(directory, name))
        ]
        return sorted(found, key=lambda name: (name not in self.last, name))

    def present(self, directory: Path) -> list[str]:
        """Those of its files that are there."""
        names = (name for top in self.entries(directory) for name in walk(directory, top))
        return [name for name in names if name in self.files]


def walk(root: Path, name: str = "") -> Iterator[str]:
    """The files and links at or below `root / name`, relative to `root`. Follows no link."""
    path = root / name
    if path.is_dir() and not (name and path.is_symlink()):
        for child in sorted(os.listdir(path)):
            yield from walk(root, f"{name}/{child}" if name else child)
    elif name:
        yield name


def refuse_inputs(directory: Path, inputs: Iterable[Path], names: Iterable[str]) -> None:
    """Stop where an input is, by any link, one of the files that a run would replace."""
    doomed = {identity: name for name in names if (identity := _identity(directory / name))}
    inputs = list(inputs)
    refuse_within(directory, inputs)
    for path in (file for each in inputs for file in contents(each)) if doomed else ():
        if (identity := _identity(path)) and identity in doomed:
            target = directory / doomed[identity]
            same = "" if target == Path(path) else f" (it is {target})"
            raise ConfigError(
                f"the output would overwrite or remove the input {path}{same}; "
                "set output.directory to another folder"
            )


def refuse_within(directory: Path, inputs: Iterable[Path]) -> None:
    """Stop where the output would lie inside an input that is a store."""
    real = Path(os.path.realpath(directory))
    around = {_identity(folder) for folder in (real, *real.parents)}
    for path in inputs:
        if store_format(path) and _identity(path) in around:
            raise ConfigError(
                f"the output would lie inside the input {path}; "
                "set output.directory to another folder"
            )


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino


def refuse_foreign(directory: Path, names: Iterable[str], earlier: Manifest) -> None:
    """Stop where something that no run wrote is in the way of a new file."""
    for name in names:
        for part in (PurePath(name), *PurePath(name).parents[:-1]):
            path = directory / part
            is_folder = path.is_dir() and not path.is_symlink()
            if not os.path.lexists(path) or (is_folder and str(part) != name):
                continue
            if not earlier.files.issuperset(set(walk(directory, str(part))) or {""}):
                raise ConfigError(
                    f"{path} is in the way, and no earlier run of enkf wrote it; "
                    "move it, or set output.directory to another folder"
                )
