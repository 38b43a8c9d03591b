"""A lock that dies with its process."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from enkf_cli.output.durable import make_folders, writing_to
from enkf_cli.support.errors import LockedError, RunError

_ATTEMPTS = 5  # enough to outlast `is_locked` in another process
_held: set[int] = set()


def _drop_in_child() -> None:
    """A forked child would keep the lock alive after its parent's death."""
    while _held:
        os.close(_held.pop())


os.register_at_fork(after_in_child=_drop_in_child)


@contextmanager
def locked(path: Path, subject: Path) -> Iterator[None]:
    """Hold the lock file `path`, which guards `subject`, or raise LockedError.

    The file goes at the end, and so do the folders that were made for it, if they are empty.
    """
    with writing_to(path):
        descriptor, made = _acquire(path, subject)
    _held.add(descriptor)
    try:
        with suppress(OSError):  # only a courtesy to the second caller; the disk may be full
            os.ftruncate(descriptor, 0)
            os.write(descriptor, f"process {os.getpid()} on {os.uname().nodename}".encode())
        yield
    finally:
        if descriptor in _held:
            _held.remove(descriptor)
            with suppress(OSError):
                path.unlink()
            os.close(descriptor)
            for folder in (path.parent, *made):
                with suppress(OSError):
                    folder.rmdir()


def _acquire(path: Path, subject: Path) -> tuple[int, list[Path]]:
    made: list[Path] = []
    holder = ""
    if path.parent.is_symlink():
        raise RunError(f"{path.parent} is a link, where enkf keeps a folder of its own; remove it")
    for attempt in range(_ATTEMPTS):
        time.sleep(0.01 * attempt)
        try:
            made += make_folders(path.parent)
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        except FileNotFoundError:  # a run that just ended took its folder along
            if attempt == _ATTEMPTS - 1:
                raise
            continue
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed the file since it was opened.
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor, made
        except (BlockingIOError, FileNotFoundError):
            holder = os.read(descriptor, 200).decode(errors="replace")
        except OSError as error:
            os.close(descriptor)
            raise RunError(
                f"{path}: cannot be locked ({error.strerror}); put output.directory on a file "
                "system with locks (Lustre needs the mount option flock)"
            ) from error
        os.close(descriptor)
    raise LockedError(f"{subject} is locked by another run" + (f" ({holder})" if holder else ""))


def is_locked(path: Path) -> bool:
    """Whether a living process holds the lock. Writes nothing."""
    try:
        with path.open("rb") as stream:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
