"""Folders that stand for one file, as a Zarr store does."""

import os
from collections.abc import Iterator
from pathlib import Path

# Each format's module in netcdf/formats, and the files that mark a folder as one of its stores.
_MARKS = {"zarr": ("zarr.json", ".zgroup", ".zarray")}


def store_format(path: str | Path) -> str | None:
    """The format of a store; None for anything else."""
    for name, marks in _MARKS.items():
        if any(os.path.isfile(os.path.join(path, mark)) for mark in marks):
            return name
    return None


def contents(path: Path) -> Iterator[Path]:
    """The files of a store, through its links. Any other path is its own content."""
    if not store_format(path):
        yield path
        return
    for parent, _, names in os.walk(path, followlinks=True):
        yield from (Path(parent, name) for name in names)
