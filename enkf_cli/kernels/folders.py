"""Where compiled code is kept: a folder for each kind of processor, and in it for each source."""

import hashlib
import platform
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.extending import is_jitted

from enkf_cli.support.cache import cache_folder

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


def awaits_code(name: str) -> bool:
    """Whether there is a cache, and it has nothing of a module yet."""
    folder = machine_folder()
    return folder is not None and not any((folder / fingerprint(name)).glob("*/*.nbc"))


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
