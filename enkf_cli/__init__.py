"""Ensemble data assimilation on NetCDF files.

The names below are the public Python API. Every other module may change.
"""

from typing import TYPE_CHECKING, Any

from enkf_cli.support.errors import ConfigError, DataError, EnkfError, LockedError, RunError
from enkf_cli.version import __version__

if TYPE_CHECKING:
    from enkf_cli.api import Analysis, analyze, assimilate

__all__ = [
    "Analysis",
    "ConfigError",
    "DataError",
    "EnkfError",
    "LockedError",
    "RunError",
    "__version__",
    "analyze",
    "assimilate",
]


def __getattr__(name: str) -> Any:
    """The API is imported on first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from enkf_cli import api

    return getattr(api, name)
