"""Noticing that the files given to `init` are several for each member."""

import logging
import re
from collections.abc import Sequence
from itertools import permutations
from pathlib import Path

from enkf_cli.config.pairing import paired
from enkf_cli.config.strays import strays
from enkf_cli.forecast.files.header import open_header
from enkf_cli.setup.init import patterns
from enkf_cli.support.errors import DataError, EnkfError, MissingInputError

log = logging.getLogger(__name__)

Spelled = str | list[str]


def spelled_files(paths: Sequence[str], output: str) -> Spelled | dict[str, Spelled]:
    """forecast.files: a mapping where the files are of several kinds, with one of each a member."""
    for path, kind in (odd := strays(paths)).items():
        log.warning("%s seems to be %s and no member, and is left out", path, kind)
    paths = [path for path in paths if path not in odd]
    kinds: dict[frozenset[str], list[str]] = {}
    for path in paths:
        with open_header(Path(path)) as header:
            names = frozenset(entry.name for entry in header.entries if not entry.is_axis)
        kinds.setdefault(names, []).append(path)
    most = max(kinds, key=lambda names: len(kinds[names]))
    for names, (path, *more) in kinds.items():
        if not more and len(kinds[most]) > 1 and 2 * len(names & most) < len(most):
            raise DataError(
                f"{path}: lacks most of the variables of {kinds[most][0]}, so it is no member; "
                "if it is a grid file, give it as --grid-file"
            )
    nested = any(one < other for one, other in permutations(kinds, 2))
    if len(kinds) == 1 or nested or min(map(len, kinds.values())) == 1:
        return patterns.spelled_members(paths, output)
    files: dict[str, list[str]] = {}
    for number, own in enumerate(kinds.values(), 1):
        key = _key(own)
        files[f"{key}{number}" if key in files else key] = own
    try:
        paired(files, False, "forecast.files")
    except MissingInputError:
        raise
    except EnkfError:
        return patterns.spelled_members(paths, output)
    return {key: patterns.spelled_members(own, output) for key, own in files.items()}


def _key(paths: Sequence[str]) -> str:
    """The words that the names of all these files have."""
    first, *others = (re.findall(r"[A-Za-z]+|[0-9]+", Path(path).stem) for path in paths)
    shared = [word for word in first if all(word in own for own in others)]
    return "_".join(shared).lower() or "part"
