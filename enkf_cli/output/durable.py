"""Getting data onto the disk, so that it outlives a power cut."""

import errno
import json
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from enkf_cli.support.disk import writing_to


def sync_file(path: Path) -> None:
    """Wait until a file's data, or a folder's entries, are on disk."""
    with writing_to(path):
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # nothing there to sync
                raise
        finally:
            os.close(descriptor)


def sync_tree(folder: Path) -> None:
    """Wait until a folder and all in it are on disk."""
    for parent, _, names in os.walk(folder, topdown=False):
        for path in (Path(parent, name) for name in names):
            if not path.is_symlink():
                sync_file(path)
        sync_file(Path(parent))


def make_folders(folder: Path) -> list[Path]:
    """Make a folder and its parents. Returns those that were new, the innermost first."""
    new = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    folder.mkdir(parents=True, exist_ok=True)
    for path in new:
        sync_file(path.parent)
    return new


def write_atomically(path: Path, data: bytes) -> None:
    """Replace a file in one step. Writers of the same path must hold a lock."""
    partial = path.with_name(f".{path.name}.partial")
    with writing_to(path):
        try:
            partial.unlink(missing_ok=True)
            with partial.open("xb") as stream:
                stream.write(data)
            sync_file(partial)
            partial.replace(path)
        finally:
            with suppress(OSError):
                partial.unlink()
    sync_file(path.parent)


def write_state(path: Path, version: int, state: dict[str, Any]) -> None:
    """Store JSON under a format version."""
    text = json.dumps({"format_version": version, **state}, indent=1, allow_nan=False)
    write_atomically(path, text.encode() + b"\n")


def read_state(path: Path, version: int) -> dict[str, Any] | None:
    """Stored JSON, or None where there is none. ValueError where it is of no use."""
    try:
        state = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError, RecursionError) as error:
        raise ValueError(f"is not readable ({error})") from None
    found = state.get("format_version") if isinstance(state, dict) else None
    if found != version:
        raise ValueError(f"has format version {found}, and this enkf reads version {version}")
    return dict(state)


def remove(path: Path) -> None:
    """Delete a file or folder if it is there. A link is removed, never followed."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
