"""Formats of members that the NetCDF library does not read. Each is one module here."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol, cast

from enkf_cli.netcdf.views import Group, Viewed
from enkf_cli.support.stores import store_format


class Format(Protocol):
    """What such a module holds."""

    def view(self, path: Path) -> Group:
        """Open it for reading."""

    def copy(self, source: Path, path: Path) -> None:
        """Make a faithful copy."""

    def target(self, path: Path, name: str) -> Any:
        """The stored numbers of a variable of a copy, to be read and written by slices."""

    def annotate(self, path: Path, changes: Mapping[str, Mapping[str, Any]], history: str) -> None:
        """Change attributes, by variable; None drops one. Add a line to the history."""

    def convert(self, variables: Mapping[str, Any], root: Any, like: Path, path: Path) -> None:
        """Write the variables of an open NetCDF file in the manner of `like`."""


def format_of(source: object) -> Format | None:
    """None for what the NetCDF library reads."""
    name = store_format(source) if isinstance(source, Path) else None
    return cast(Format, import_module(f"{__name__}.{name}")) if name else None


def view_of(source: object) -> Group | None:
    """None for what the NetCDF library reads."""
    if isinstance(source, Viewed):
        return source.root
    own = format_of(source)
    return own.view(Path(str(source))) if own else None
