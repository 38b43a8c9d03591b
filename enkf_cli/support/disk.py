"""Saying why a file could not be written."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from enkf_cli.support.errors import RunError

_ADVICE = {
    errno.ENOSPC: "; the disk is full",
    errno.EDQUOT: "; the disk quota is used up",
    errno.EFBIG: "; raise the file size limit (ulimit -f)",
}
_TRIAL_BYTES = 2**20


class LibraryError(RunError):
    """A library could not write a file, although the disk takes data."""


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn an OSError into a RunError that names the file, or else `path`."""
    try:
        yield
    except OSError as error:
        where = error.filename2 or error.filename or path
        raise RunError(f"{where}: writing failed ({_cause(error)})") from error


def library_failure(path: Path, error: Exception) -> RunError:
    """NetCDF and HDF5 hide the system's errors, so a trial beside the file looks for one."""
    if isinstance(error, OSError) and error.errno in _ADVICE:
        return RunError(f"{path}: writing failed ({_cause(error)})")
    try:
        with tempfile.TemporaryFile(dir=path.parent) as trial:
            trial.seek(path.stat().st_size if path.exists() else 0)
            trial.write(os.urandom(_TRIAL_BYTES))
            trial.flush()
            os.fsync(trial.fileno())
    except OSError as found:
        return RunError(f"{path}: writing failed ({_cause(found)})")
    cause = getattr(error, "strerror", None) or error
    return LibraryError(f"{path}: writing failed ({cause}), although the disk takes data")


def _cause(error: OSError) -> str:
    text = os.strerror(error.errno) if error.errno in _ADVICE else error.strerror or error
    return f"{text}{_ADVICE.get(error.errno or 0, '')}"
