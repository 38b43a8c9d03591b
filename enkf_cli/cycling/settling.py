"""Telling a whole file from one that is still being written."""

import fcntl
import os
import signal
import sys
import time
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from enkf_cli.support.stores import contents

Snapshot = dict[str, tuple[int, int] | None]  # size and time of change of each file

# Over NFS a lease is refused for other reasons than a writer.
_LOCAL = {"ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "tmpfs", "overlay"}


def snapshot(paths: Iterable[str]) -> Snapshot:
    """What changes when a file does."""
    return {path: _mark(path) for path in paths}


def _mark(path: str) -> tuple[int, int] | None:
    try:
        files = [os.stat(file) for file in contents(Path(path))]
    except OSError:
        return None
    return sum(s.st_size for s in files), max((s.st_mtime_ns for s in files), default=0)


def empty(path: str) -> bool:
    """Whether a file has no bytes, as one has whose transfer has just begun, or has failed."""
    mark = _mark(path)
    return mark is not None and mark[0] == 0 and os.path.isfile(path)


def pause_needed(files: Snapshot, settle: float) -> float:
    """Seconds until all the files are `settle` seconds old, by this machine's clock."""
    newest = max((mark[1] / 1e9 for mark in files.values() if mark), default=0.0)
    return min(max(newest + settle - time.time(), 0.0), settle)


def young(files: Snapshot, settle: float) -> set[str]:
    """The files that changed in the last `settle` seconds."""
    return {path for path, mark in files.items() if pause_needed({path: mark}, settle)}


def has_writer(path: str) -> bool:
    """Linux grants a read lease only on a file that no process has open for writing."""
    if sys.platform != "linux":
        return False
    try:
        if os.stat(path).st_dev not in _local_devices() or not os.path.isfile(path):
            return False
        with open(path, "rb") as stream:
            fcntl.fcntl(stream, fcntl.F_SETSIG, signal.SIGURG)  # the default, SIGIO, would kill
            fcntl.fcntl(stream, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except OSError as error:  # a lease on another user's file is refused, which tells nothing
        return isinstance(error, BlockingIOError)
    return False


@cache
def _local_devices() -> set[int]:
    devices = set()
    for line in Path("/proc/self/mountinfo").read_text(errors="replace").splitlines():
        mount, _, system = line.partition(" - ")
        if system.split(" ")[0] in _LOCAL:
            devices.add(os.makedev(*map(int, mount.split(" ")[2].split(":"))))
    return devices
