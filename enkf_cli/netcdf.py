"""Opening NetCDF files safely, and decoding their values."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from enkf_cli.arrays import Reals
from enkf_cli.errors import DataError, MissingInputError, RunError

# The NetCDF and HDF5 libraries are not thread-safe, even on separate files.
LOCK = threading.RLock()


@dataclass(frozen=True)
class InMemory:
    """The bytes of a NetCDF file that is not on disk."""

    name: str
    data: bytes = field(repr=False, compare=False)

    def __str__(self) -> str:
        return self.name


Source = Path | InMemory


@contextmanager
def reading(source: Source) -> Iterator[netCDF4.Dataset]:
    """Open a file under the lock, with raw values. A library failure becomes a DataError."""
    if isinstance(source, Path) and not source.exists():
        raise MissingInputError(f"{source}: no such file")
    memory = source.data if isinstance(source, InMemory) else None
    try:
        with LOCK, netCDF4.Dataset(str(source), memory=memory) as dataset:
            dataset.set_auto_maskandscale(False)
            dataset.set_auto_chartostring(False)
            yield dataset
    except (OSError, RuntimeError) as error:
        raise DataError(f"{source}: not readable as NetCDF ({error})") from error


@contextmanager
def writing(path: Path, mode: Any = "w") -> Iterator[netCDF4.Dataset]:
    """Create a file, or with mode "a" change one. A library failure becomes a RunError."""
    try:
        with LOCK, netCDF4.Dataset(path, mode) as dataset:
            dataset.set_auto_maskandscale(False)
            yield dataset
    except (OSError, RuntimeError) as error:
        raise RunError(f"{path}: writing failed ({error}); is the disk full?") from error


def attributes(holder: Any) -> dict[str, Any]:
    """The attributes of a variable or group."""
    return {name: holder.getncattr(name) for name in holder.ncattrs()}


def decode(variable: Any, key: Any = ..., dtype: Any = np.float64) -> Reals:
    """Part of a numeric variable, unpacked, with NaN for what is missing."""
    variable.set_auto_maskandscale(True)
    try:
        return np.ma.filled(np.ma.asarray(variable[key]).astype(dtype), np.nan)
    finally:
        variable.set_auto_maskandscale(False)
