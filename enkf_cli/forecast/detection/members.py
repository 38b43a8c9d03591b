"""Which files hold which members."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePath

import numpy as np

from enkf_cli.config.forecast import ForecastConfig
from enkf_cli.forecast.detection.conventions import MEMBER_DIM
from enkf_cli.forecast.files.header import Entry, Header, listing
from enkf_cli.forecast.layout import MemberFile
from enkf_cli.netcdf import Parts, Source, files_of
from enkf_cli.support.errors import ConfigError, DataError


def sources_of(files: Sequence[str] | Mapping[str, Sequence[str]]) -> list[Source]:
    """What holds each member, from the resolved forecast.files."""
    if not isinstance(files, Mapping):
        return [Path(name) for name in files]
    members = zip(*files.values(), strict=True)
    return [Parts(tuple(files), tuple(map(Path, names))) for names in members]


def member_dimension(
    header: Header, entries: Sequence[Entry], config: ForecastConfig
) -> str | None:
    """The dimension of these variables that runs over members, if there is one."""
    dims = list(dict.fromkeys(dim for entry in entries for dim in entry.dims))
    if config.member_dim and config.member_dim not in dims:
        raise ConfigError(
            f"forecast.member_dim: no variable to analyse in {header.source} has the dimension "
            f"{config.member_dim}; they have {listing(dims)}"
        )
    if config.member_dim:
        return config.member_dim
    marked = {e.dims[0] for e in header.entries if len(e.dims) == 1 and _numbers_members(header, e)}
    found = [dim for dim in dims if dim in marked] or list(filter(MEMBER_DIM.fullmatch, dims))
    if len(found) > 1:
        raise ConfigError(
            f"{header.source}: {listing(found)} could each be the member dimension; "
            "set forecast.member_dim"
        )
    return found[0] if found else None


def _numbers_members(header: Header, entry: Entry) -> bool:
    return (
        entry.text("standard_name") == "realization"
        or entry.text("_CoordinateAxisType") == "Ensemble"
        or (entry.text("axis").upper() == "E" and not _runs_over_faces(header, entry))
    )


def _runs_over_faces(header: Header, axis: Entry) -> bool:
    """GrADS has no axis for the faces of a cube, so files mark them as members for it."""
    if re.search(r"\b(face|tile|panel)s?\b", axis.text("long_name"), re.IGNORECASE):
        return True
    (dim,) = axis.dims
    for entry in header.entries:
        if dim in entry.dims and entry.numeric and entry.text("units").startswith("degrees_e"):
            corners = header.raw(entry, tuple(slice(None if d == dim else 1) for d in entry.dims))
            return len(np.unique(corners)) > 1
    return False


def require_members(count: int, first: Entry) -> None:
    if count < 2:
        raise DataError(
            f"{first.source}: an ensemble needs at least 2 members, and forecast.files gives "
            f"{count}; list a file for each member, or set forecast.member_dim to the dimension "
            f"of {first.name} that runs over them (it has {listing(first.dims)}). One state "
            "needs a `static` covariance, and filter.name: enoi"
        )


def refuse_repeats(sources: Sequence[Source], key: str = "forecast.files") -> None:
    """A file that comes twice, also through a link, would shrink the spread."""
    seen: dict[object, Source] = {}
    for source in (file for each in sources for file in files_of(each).values()):
        identity: object = source
        if isinstance(source, Path) and source.exists():
            status = source.stat()
            identity = (status.st_dev, status.st_ino) if status.st_ino else source.resolve()
        if identity in seen:
            raise DataError(
                f"{source}: the same file as {seen[identity]}; {key} must give each member once"
            )
        seen[identity] = source


def member_files(sources: Sequence[Source], counts: Sequence[int]) -> list[MemberFile]:
    """Number the members, and name each file by its path below the common folder."""
    paths = [[PurePath(os.path.abspath(str(f))) for f in files_of(s).values()] for s in sources]
    root = os.path.commonpath([path.parent for own in paths for path in own])
    files, start = [], 0
    for source, own, count in zip(sources, paths, counts, strict=True):
        name, *others = (path.relative_to(root) for path in own)
        files.append(MemberFile(source, name, range(start, start + count), tuple(others)))
        start += count
    return files
