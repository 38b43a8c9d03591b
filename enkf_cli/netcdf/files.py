"""Opening NetCDF files: under one lock, never as a URL, and only where the header is credible."""

import io
import math
import mmap
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import netCDF4

from enkf_cli.netcdf.classic import declared_size
from enkf_cli.netcdf.formats import view_of
from enkf_cli.netcdf.views import Group, Named, Viewed
from enkf_cli.support.disk import library_failure
from enkf_cli.support.errors import DataError, MissingInputError
from enkf_cli.support.stores import contents

# The NetCDF and HDF5 libraries are not thread-safe, even on separate files.
LOCK = threading.RLock()

MAX_DIMENSION = 2_000_000_000
# A variable may declare this many values for each byte of its file; deflate packs 1,032 to 1.
MAX_VALUES_PER_BYTE = 2_000
ALWAYS_ALLOWED_VALUES = 50_000_000

# The library reads a NetCDF-3 header in pages, and fails in memory where one ends past the data.
_PAGE = bytes(4096)
_MAPPED_BYTES = 2**20

# Each open copies the first 4 MB of a file through fresh buffers. Once glibc has freed a larger
# block, it reuses their pages instead of mapping new ones, and an open takes 1.6 ms, not 6.5.
bytes(10_000_000)


@dataclass(frozen=True)
class InMemory(Named):
    """The bytes of a NetCDF file that is not on disk."""

    data: bytes = field(repr=False, compare=False)


@dataclass(frozen=True)
class Parts:
    """The files that make up one member, each under its key in forecast.files."""

    keys: tuple[str, ...]
    files: tuple[Path, ...]
    # The key of each variable's file, and its name there. Opening the header fills it in.
    holders: dict[str, tuple[str, str]] = field(default_factory=dict, repr=False, compare=False)

    def __str__(self) -> str:
        root = Path(os.path.commonpath([path.absolute().parent for path in self.files]))
        names = (str(path.absolute().relative_to(root)) for path in self.files)
        return str(root / f"{{{','.join(names)}}}")


Single = Path | InMemory | Viewed
Source = Single | Parts


def files_of(source: Source) -> dict[str, Single]:
    """The single files of a source, by key. The key of a source that is one file is ""."""
    if isinstance(source, Parts):
        return dict(zip(source.keys, source.files, strict=True))
    return {"": source}


@contextmanager
def reading(source: Source, mapped: bool = False) -> Iterator[netCDF4.Dataset]:
    """Open a file under the lock, with raw values. A library failure becomes a DataError.

    `mapped` opens a large NetCDF-4 file in a third of the time, since the library then does not
    copy 4 MB to learn its format. It cannot reach other files from it, so try again without.
    """
    assert not isinstance(source, Parts), "open_header and locate take a member of several files"
    if view := view_of(source):
        if isinstance(source, Path):
            _check_sizes(source, view, _enough_bytes(source, view))
        with LOCK:
            yield cast(netCDF4.Dataset, view)
        return
    assert not isinstance(source, Viewed)
    try:
        size = _whole_size(source)
        with LOCK, _open(source, mapped and size >= _MAPPED_BYTES) as dataset:
            _check_sizes(source, dataset, size)
            _make_raw(dataset)
            yield dataset
    except (OSError, RuntimeError) as error:
        raise unreadable(source, error) from error


@contextmanager
def writing(path: Path, mode: Any = "w", model: Any = "NETCDF4") -> Iterator[netCDF4.Dataset]:
    """Create a file, or with mode "a" change one. A library failure becomes a RunError."""
    try:
        with LOCK, netCDF4.Dataset(Path(path).absolute(), mode, format=model) as dataset:
            _make_raw(dataset)
            yield dataset
    except (OSError, RuntimeError) as error:
        raise library_failure(Path(path), error) from error


@contextmanager
def unlocked() -> Iterator[None]:
    """Inside `reading` or `writing`: let other threads use the library while this one does not."""
    LOCK.release()
    try:
        yield
    finally:
        LOCK.acquire()


def variables_of(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The variables of a group and of all below it, each with its path such as "ocean/temp"."""
    for name, variable in group.variables.items():
        yield prefix + name, variable
    for name, child in group.groups.items():
        yield from variables_of(child, f"{prefix}{name}/")


def _make_raw(dataset: netCDF4.Dataset) -> None:
    dataset.set_auto_maskandscale(False)
    dataset.set_auto_chartostring(False)


def unreadable(source: Source, error: Exception) -> DataError:
    """The error for a file that a library cannot read."""
    cause = getattr(error, "strerror", None) or error
    if "undefined filter" in str(cause):
        return DataError(
            f"{source}: compressed by a filter that this NetCDF library lacks; set "
            "HDF5_PLUGIN_PATH to a folder that has it, or write the file with deflate (gzip)"
        )
    return DataError(f"{source}: not readable as NetCDF ({cause}); is it damaged or cut short?")


def _whole_size(source: Path | InMemory) -> int:
    """The size of a file. The library would read zeros from a NetCDF-3 file that is cut short."""
    if isinstance(source, Path) and not source.is_file():
        if source.exists():
            raise DataError(f"{source}: not a regular file")
        raise MissingInputError(f"{source}: no such file")
    with io.BytesIO(source.data) if isinstance(source, InMemory) else open(source, "rb") as stream:
        size = stream.seek(0, io.SEEK_END)
        try:
            declared = declared_size(stream, size)
        except ValueError as error:
            raise unreadable(source, error) from error
    if size < declared:
        raise DataError(
            f"{source}: cut short: it has {size:,} bytes, but its header declares {declared:,}"
        )
    return size


def _enough_bytes(store: Path, view: Group) -> int:
    """The size of a store, counted only as far as its largest variable needs."""
    most = max((math.prod(variable.shape) for _, variable in variables_of(view)), default=0)
    size = 0
    for file in contents(store) if most > ALWAYS_ALLOWED_VALUES else ():
        if (size := size + file.stat().st_size) * MAX_VALUES_PER_BYTE >= most:
            break
    return size


def _open(source: Path | InMemory, mapped: bool) -> netCDF4.Dataset:
    """The library takes some names for URLs, but never an absolute path."""
    try:
        if isinstance(source, InMemory):
            classic = source.data.startswith(b"CDF")
            return netCDF4.Dataset("memory", memory=source.data + _PAGE if classic else source.data)
        if mapped:
            with open(source, "rb") as stream:
                view = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
            if view[:4] == b"\x89HDF":
                return netCDF4.Dataset("memory", memory=view)
        return netCDF4.Dataset(Path(source).absolute())
    except (ValueError, AttributeError, LookupError) as error:
        raise unreadable(source, error) from error


def _check_sizes(source: Source, dataset: Any, size: int) -> None:
    limit = max(ALWAYS_ALLOWED_VALUES, MAX_VALUES_PER_BYTE * size)
    lengths: dict[int, int] = {}  # the length of an unlimited dimension is slow to find
    for name, variable in variables_of(dataset):
        dims = variable.get_dims()
        for dim in dims:
            if id(dim) not in lengths:
                lengths[id(dim)] = len(dim)
            if lengths[id(dim)] > MAX_DIMENSION:
                raise DataError(
                    f"{source}: dimension {dim.name} declares a length of {lengths[id(dim)]:,}; "
                    f"the limit is {MAX_DIMENSION:,}"
                )
        if (values := math.prod(lengths[id(dim)] for dim in dims)) > limit:
            raise DataError(
                f"{source}: {name} declares {values:,} values; "
                f"the limit for a file of {size:,} bytes is {limit:,}"
            )
