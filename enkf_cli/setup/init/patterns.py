"""Spelling files so that a config finds exactly them."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path, PurePath

from enkf_cli.config.paths import Finder, natural
from enkf_cli.output.manifest import WORK
from enkf_cli.support.errors import DataError, EnkfError


def found(names: Sequence[str], key: str) -> list[str]:
    """The files that arguments name. A glob that the shell left alone is expanded."""
    files = []
    for name in names:
        if os.path.isfile(name):
            files.append(name)
        else:
            matches = _files([name], key)
            files += matches if os.path.isabs(name) else map(os.path.relpath, matches)
    return files


def literal(path: str) -> str:
    """A path in which `~`, `$`, braces and glob characters are only characters."""
    if re.search("[\ud800-\udfff]", path):
        raise DataError(f"{path}: the name is not UTF-8, so a config cannot hold it; rename it")
    path = f"./{path}" if path.startswith("~") else path
    return path if _finds(path, [path]) and "${" not in path else _escaped(path)


def spelled_members(paths: Sequence[str], output: str) -> str | list[str]:
    """A glob that matches just these files, and will not match the output; else their list."""
    listed = [literal(path) for path in paths]
    if len(paths) == 1:
        return listed[0]
    parts = [PurePath(path).parts for path in paths]
    # Shells sort mem10 before mem2. An order that neither explains was chosen, and is kept.
    in_order = list(paths) in (
        sorted(paths),
        sorted(paths, key=natural),
        sorted(paths, key=_collated),
    )
    if in_order and len(set(map(len, parts))) == 1:
        for digits in ("0123456789", ""):
            steps = [_wildcard(names, digits) for names in zip(*parts, strict=True)]
            pattern = ("./" if steps[0].startswith("~") else "") + os.path.join(*steps)
            if _finds(pattern, paths) and not _reaches(pattern, output):
                return pattern
    return listed


def output_folder() -> str:
    """`out`, unless that is taken by something other than an earlier analysis."""
    name, number = "out", 1
    while os.path.lexists(name) and not os.path.isdir(os.path.join(name, WORK)):
        number += 1
        name = f"out{number}"
    return name


def _collated(path: str) -> str:
    return re.sub(r"[\W_]", "", path.casefold())


def _escaped(text: str) -> str:
    return re.sub(r"[*?\[${]", r"[\g<0>]", text)


def _wildcard(names: Sequence[str], digits: str) -> str:
    if len(set(names)) == 1:
        return _escaped(names[0])
    start = _common_start(names)
    end = _common_start([name[len(start) :][::-1] for name in names])[::-1]
    return f"{_escaped(start.rstrip(digits))}*{_escaped(end.lstrip(digits))}"


def _common_start(names: Sequence[str]) -> str:
    return os.path.commonprefix(list(names))  # noqa: RUF071 (letter by letter is what is meant)


def _reaches(pattern: str, folder: str) -> bool:
    steps, inside = Path(pattern).absolute().parts, Path(folder).absolute().parts
    return len(steps) > len(inside) and all(map(fnmatchcase, inside, steps))


def _files(templates: Sequence[str], key: str) -> list[str]:
    return list(Finder(Path.cwd(), None).files(templates, key))


def _finds(template: str, paths: Sequence[str]) -> bool:
    with suppress(EnkfError):
        matches = _files([template], "files")
        return sorted(map(os.path.realpath, matches)) == sorted(map(os.path.realpath, paths))
    return False
