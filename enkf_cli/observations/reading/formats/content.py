"""The bytes of an observation file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from enkf_cli.netcdf import InMemory, Source, reading
from enkf_cli.support.errors import DataError, MissingInputError
from enkf_cli.support.text import decode_text


def read_bytes(file: Source, size: int | None = None) -> bytes:
    """The start of a file, or all of it."""
    if isinstance(file, InMemory):
        return file.data[:size]
    assert isinstance(file, Path)  # only members have several files, or none
    try:
        if file.exists() and not file.is_file():
            raise DataError(f"{file}: not a regular file")
        with open(file, "rb") as stream:
            return stream.read(size)
    except FileNotFoundError as error:
        raise MissingInputError(f"{file}: no such file") from error
    except OSError as error:
        raise DataError(f"{file}: not readable ({error.strerror})") from error


def is_netcdf(head: bytes) -> bool:
    """Whether a file starts as NetCDF-3 or HDF5 does. HDF5 may follow a user's block."""
    hdf5 = any(head.startswith(b"\x89HDF", start) for start in (0, 512, 1024, 2048))
    return hdf5 or head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def is_netcdf_that(passes: Callable[[Any], bool], file: Source, head: bytes) -> bool:
    """Whether a file is NetCDF, and its open dataset passes a test."""
    if not is_netcdf(head):
        return False
    with reading(file) as dataset:
        return passes(dataset)


def read_text(file: Source, encoding: str | None = None) -> str:
    """The text of a file, with line feeds for line ends."""
    try:
        text = decode_text(read_bytes(file), str(file), encoding)
    except ValueError as error:
        raise DataError(f"{error}; the formats read are NetCDF, CSV, IODA and DART") from error
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
