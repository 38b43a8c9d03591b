"""The decorator for compiled code, and the cache that keeps it between runs."""

import hashlib
import logging
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

logger = logging.getLogger(__name__)

_KERNEL_IMPORT = re.compile(rb"^from (enkf_cli\.kernels\.\w+) import", re.MULTILINE)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that runs without the GIL, and keep the result on disk.

    Sums may be reordered so that they vectorise. The order is fixed at compile time, so a result
    never depends on tiles or workers. NaN and infinity keep their meaning.
    """
    dispatcher = numba.njit(nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})(
        function
    )
    if folder := cache_folder():
        theirs = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder / _fingerprint(function.__module__))
        try:
            with suppress(RuntimeError):  # The folder cannot be made: the disk is full.
                dispatcher._cache = _Cache(function)
        finally:
            numba.config.CACHE_DIR = theirs
    return dispatcher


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


@cache
def _fingerprint(name: str) -> str:
    """A digest of a module and of all the compiled code that it imports.

    Numba alone looks only at a function's own file, and would run stale code after an upgrade.
    """
    module = sys.modules[name]
    source = Path(module.__file__ or "").read_bytes()
    digest = hashlib.sha256(source)
    imported = {v.__module__ for v in vars(module).values() if isinstance(v, Dispatcher)}
    imported |= {found.decode() for found in _KERNEL_IMPORT.findall(source)}  # constants, types
    for other in sorted(imported - {name}):
        digest.update(_fingerprint(other).encode())
    return digest.hexdigest()[:16]


@cache
def _announce() -> None:
    logger.info("compiling kernels; later runs reuse them from %s", cache_folder())


class _Cache(FunctionCache):
    """A cache that costs time, never the run, when its files are damaged or cannot be written."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # The base class would first import all of Numba's compiler, which takes half a second.
        # Finished code needs only the memory allocator.
        rtsys.initialize(target_context)
        try:
            compiled = self._load_overload(sig, target_context)
        except Exception:  # Unpickling a file that a crash left half written can raise anything.
            compiled = None
            with suppress(OSError):
                self.flush()
        # Two processes that compile for different types at once can mix up their files.
        if compiled is not None and tuple(compiled.signature.args) == tuple(sig):
            return compiled
        _announce()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)
