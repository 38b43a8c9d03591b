"""The decorators for compiled code, and the cache that keeps it between runs.

All that we use of Numba's private API is in this file, and each use has a public way beside it.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

from enkf_cli.kernels.folders import fingerprint, machine_folder
from enkf_cli.support.cache import cache_folder

logger = logging.getLogger(__name__)

_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that runs without the GIL, and keep the result on disk.

    Sums may be reordered so that they vectorise. The order is fixed at compile time, so a result
    never depends on tiles or workers. NaN and infinity keep their meaning.
    """
    return _cached(function, _OPTIONS)


def strict_kernel(function: Callable[..., Any]) -> Any:
    """The same, but every operation is rounded as it is written, so NumPy gives the same bits."""
    return _cached(function, _OPTIONS | {"fastmath": False})


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    options = options | _known(no_cfunc_wrapper=True, _nrt=True)
    dispatcher = numba.njit(**options)(function)
    if (folder := machine_folder()) is None:
        return dispatcher
    folder /= fingerprint(function.__module__)
    if _takes_our_cache():
        dispatcher._cache = _Cache(function, folder)
        return dispatcher
    with _caching_in(folder):
        return numba.njit(**options, cache=True)(function)
    return dispatcher  # The folder could not be made.


def inner(function: Callable[..., Any]) -> Any:
    """The same for a function that only kernels call, and that makes and returns no array.

    It compiles far sooner, counts no references, and is cached inside its callers.
    """
    function.is_inner = True  # type: ignore[attr-defined]
    return register_jitable(**_OPTIONS, **_known(_nrt=False))(function)


def _known(**options: bool) -> dict[str, Any]:
    """Those of some undocumented options that this Numba has. They only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions

        known = {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}
    except ImportError:
        known = {}
    if known != options:
        _warn_of_move()
    return known


@cache
def _takes_our_cache() -> bool:
    """Whether a compiled function keeps its cache where we put ours, and asks no more of it."""
    try:
        from numba.core.caching import FunctionCache

        theirs = numba.njit(lambda: None)._cache
        takes = all(
            hasattr(kind, name)
            for kind in (FunctionCache, theirs)
            for name in ("load_overload", "save_overload", "flush")
        )
    except (ImportError, AttributeError):
        takes = False
    if not takes:
        _warn_of_move()
    return takes


@cache
def _warn_of_move() -> None:
    logger.warning(
        "Numba %s has changed inside, so kernels are kept and loaded the slower, public way; "
        "the results are the same. Upgrade enkf, or install an older Numba",
        numba.__version__,
    )


@cache
def _announce() -> None:
    logger.info("compiling kernels; later runs reuse them from %s", cache_folder())


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        with suppress(RuntimeError):  # The folder cannot be made: the disk is full.
            yield
    finally:
        numba.config.CACHE_DIR = theirs


class _Cache:
    """Numba's cache, opened at first use. It costs time, never the run, when it is damaged."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._function, self._folder = function, folder
        self._opened: Any = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._theirs(), name)

    def _theirs(self) -> Any:
        from numba.core.caching import FunctionCache, NullCache

        if self._opened is None:
            with _caching_in(self._folder):
                self._opened = FunctionCache(self._function)
        return self._opened or NullCache()

    def load_overload(self, sig: Any, context: Any, *more: Any, **named: Any) -> Any:
        theirs = self._theirs()
        try:
            # The public way first imports all of Numba's compiler, which takes half a second.
            # Finished code needs only the memory allocator.
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            compiled = theirs._load_overload(sig, context, *more, **named) if self._opened else None
        except Exception:  # Either the API has moved, or the files are damaged.
            try:
                compiled = theirs.load_overload(sig, context, *more, **named)
                _warn_of_move()
            except Exception:  # Unpickling a file that a crash left half written raises anything.
                compiled = None
                with suppress(OSError):
                    theirs.flush()
        # Two processes that compile for different types at once can mix up their files.
        if compiled is not None and tuple(compiled.signature.args) == tuple(sig):
            return compiled
        _announce()
        return None

    def save_overload(self, *args: Any, **named: Any) -> None:
        with suppress(OSError):
            self._theirs().save_overload(*args, **named)
