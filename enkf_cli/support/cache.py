"""The folder that keeps compiled code between runs."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

logger = logging.getLogger(__name__)


@cache
def cache_folder() -> Path | None:
    """The first place for compiled code that can be written and is this user's own."""
    for folder, shared in _candidates():
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code is executed, so a folder that another user planted will not do.
            planted = shared and folder.lstat().st_uid != os.getuid()
            if os.access(folder, os.W_OK) and not planted:
                return folder
    logger.warning("every run compiles its kernels anew; set NUMBA_CACHE_DIR to a writable folder")
    return None


def _candidates() -> Iterator[tuple[Path, bool]]:
    for root in map(os.environ.get, ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")):
        if root:
            yield Path(root, "enkf").absolute(), False
    with suppress(RuntimeError):  # A user with no home.
        yield Path.home() / ".cache" / "enkf", False
    with suppress(OSError):
        yield Path(tempfile.gettempdir(), f"enkf-cache-{os.getuid()}"), True
