"""Where compiled code is kept: a folder for each kind of processor, and in it for each source."""

import hashlib
import logging
import os
import platform
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.extending import is_jitted

logger = logging.getLogger(__name__)

_KERNEL_IMPORT = re.compile(rb"^from (enkf_cli\.kernels\.\w+) import", re.MULTILINE)


@cache
def processor() -> tuple[str, str]:
    """The name and the features, as in "+avx2,-avx512f", that Numba compiles for."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    if features is None:
        features = ""
        with suppress(RuntimeError):  # LLVM cannot tell on this system.
            features = binding.get_host_cpu_features().flatten()
        if not numba.config.ENABLE_AVX:
            features = features.replace("+avx", "-avx")
    return binding.get_host_cpu_name() if name is None else name, features


@cache
def machine_folder() -> Path | None:
    """The part of the cache for this processor and these libraries.

    Numba numbers a function's files as they come. Two kinds of processor in one folder can take
    the same number at once, and one then runs the other's instructions.
    """
    if (folder := cache_folder()) is None:
        return None
    name, features = processor()
    versions = platform.python_version(), numba.__version__, llvmlite.__version__, np.__version__
    digest = hashlib.sha256(repr((binding.get_process_triple(), name, features, versions)).encode())
    return folder / (re.sub(r"[^\w.-]", "_", name) + "-" + digest.hexdigest()[:12])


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
def fingerprint(name: str) -> str:
    """A digest of a module and of all the compiled code that it imports.

    Numba alone looks only at a function's own file, and would run stale code after an upgrade.
    """
    module = sys.modules[name]
    source = Path(module.__file__ or "").read_bytes()
    digest = hashlib.sha256(source)
    values = vars(module).values()
    imported = {v.__module__ for v in values if is_jitted(v) or hasattr(v, "is_inner")}
    imported |= {found.decode() for found in _KERNEL_IMPORT.findall(source)}  # constants, types
    for other in sorted(imported - {name}):
        digest.update(fingerprint(other).encode())
    return digest.hexdigest()[:16]
