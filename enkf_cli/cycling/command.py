"""The model's command: its arguments, and the folders that a run of it works in."""

import glob
import hashlib
import os
import shlex
import shutil
import sys
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePath

from enkf_cli.config.paths import Finder
from enkf_cli.config.templates import fill
from enkf_cli.cycling.job import Job
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.times import Stamp

_SCRIPTS = (".py", ".sh", ".bash", ".csh", ".jl", ".m", ".pl", ".R")


@dataclass(frozen=True)
class Run:
    """One run of the model, for one member or for the one file that holds them all."""

    job: Job
    folder: Path
    index: int
    names: Sequence[str]  # of the member's files in the ensemble
    parts: Sequence[str]  # their keys, where there are several
    time: Stamp
    next_time: Stamp
    calendar: str

    @property
    def work(self) -> Path:
        return self.folder / "work"

    @property
    def directory(self) -> Path:
        """Where the command starts."""
        return self.work if self.job.cycle.working_folder else self.job.folder

    def paths(self, side: str) -> list[Path]:
        """The member's files under `input` or `output`."""
        return [self.folder / side / name for name in self.names]

    def arguments(self) -> list[str]:
        """The command, with the placeholders filled in."""
        values: dict[str, object] = {"member": self.index + 1, "python": sys.executable}
        values |= {"time": self.time, "next_time": self.next_time}
        values |= {"work_dir": self.work, "config_dir": self.job.folder.absolute()}
        for side in ("input", "output"):
            paths = self.paths(side)
            values[side] = dict(zip(self.parts, paths, strict=True)) if self.parts else paths[0]
            values[f"{side}_dir"] = paths[0].parent
        program, *rest = self.job.cycle.model or [""]
        texts = (os.path.expanduser(program), *rest)
        program, *rest = (fill(text, values, "cycle.model", self.calendar) for text in texts)
        if self.job.cycle.working_folder and "/" in program:
            program = str(self.job.folder.absolute() / program)
        return [program, *rest]

    def prepare(self, members: Sequence[str], side_files: Mapping[str, Path]) -> None:
        """Make the folders, with copies of the input and the links."""
        inputs = self.paths("input")
        for path in (*inputs, *self.paths("output")):
            path.parent.mkdir(parents=True, exist_ok=True)
        for source, copy in zip(members, inputs, strict=True):
            shutil.copyfile(source, copy)
        for name, path in side_files.items():
            (inputs[0].parent / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, inputs[0].parent / name)
        self.work.mkdir()
        for name, target in self.links().items():
            (self.work / name).symlink_to(target)

    def links(self) -> dict[str, Path]:
        """cycle.links; and in a working folder, what makes the relative files of arguments open."""
        folder, found = self.job.folder.absolute(), {}
        for path in map(PurePath, self.arguments()[1:] if self.job.cycle.working_folder else ()):
            if not path.is_absolute() and os.path.isfile(folder / path) and path.parts[0] != "..":
                found[path.parts[0]] = folder / path.parts[0]
        finder = Finder(folder, self.time, self.calendar)
        for template in self.job.cycle.links:
            path = Path(finder.path(template, "cycle.links"))
            for target in map(Path, [path] if path.is_dir() else _linked(finder, template)):
                if not found.setdefault(target.name, target).samefile(target):
                    raise ConfigError(
                        f"cycle.links: {target} and {found[target.name]} have the same name; "
                        "link only one of them"
                    )
        return found

    def side_files(self) -> dict[str, Path]:
        """After the run: for each pattern what lies beside the output, else beside the input."""
        members = [*self.paths("output"), *self.paths("input")]
        beside = [self.paths(side)[0] for side in ("output", "input")]
        return side_files(self.job, self.index, beside, members)


def _linked(finder: Finder, template: str) -> Sequence[str]:
    if not (files := finder.files([template], "cycle.links", optional=True)):
        raise ConfigError(f"cycle.links: nothing matches {finder.path(template, 'cycle.links')}")
    return files


def side_files(
    job: Job, index: int, beside: Sequence[Path], members: Collection[Path]
) -> dict[str, Path]:
    """By name, what each of cycle.side_files matches beside the first file where it matches any."""
    found: dict[str, Path] = {}
    values = {"member": index + 1, "stem": beside[0].stem}
    for template in job.cycle.side_files:
        pattern = fill(template, values, "cycle.side_files", quote=glob.escape)
        for folder in (path.parent for path in beside):
            names = sorted(glob.glob(pattern, root_dir=folder, recursive=True))
            paths = {os.path.normpath(name): folder / name for name in names}
            if files := {n: p for n, p in paths.items() if p.is_file() and p not in members}:
                found = files | found
                break
    return found


def trial_run(job: Job, time: Stamp, calendar: str, parts: Sequence[str]) -> Run:
    """A run that is not made, so that mistakes in the command show before any work is done."""
    return Run(job, job.store.attempts, 0, parts or ["member"], parts, time, time, calendar)


def can_run(job: Job, program: str) -> bool:
    """Whether the first argument of the command names a program."""
    return bool(shutil.which(job.folder / program if "/" in program else program))


def identity(job: Job) -> str:
    """The command as the config gives it, with a digest of the programs and scripts it names."""
    digest, arguments = hashlib.sha256(), job.cycle.model or []
    for text in arguments:
        with suppress(OSError, ConfigError):
            path = job.folder / fill(os.path.expanduser(text), {"config_dir": "."}, "cycle.model")
            if path.is_file() and (path.suffix in _SCRIPTS or os.access(path, os.X_OK)):
                with path.open("rb") as stream:
                    digest.update(hashlib.file_digest(stream, "sha256").digest())
    return f"`{shlex.join(arguments)}` (digest of its files {digest.hexdigest()[:8]})"
