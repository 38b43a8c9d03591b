"""The formats of observation files.

A format is a module with `recognises(file, head)`, `read(file, request)`, which returns a table
for each type of observation, and `survey(file)`. It is imported only when it is tried.
"""

from importlib import import_module
from types import ModuleType

from enkf_cli.netcdf import Source
from enkf_cli.observations.reading.formats.content import read_bytes

FORMATS = ("synthetic", "ioda", "argo", "netcdf", "dart", "csv")  # in the order of trial

_HEAD = 4096


def module(name: str) -> ModuleType:
    """The reader of a format."""
    return import_module(f"{__name__}.{name}")


def detect(file: Source) -> str | None:
    """The format of a file, from its content; None for a file of no bytes."""
    head = read_bytes(file, _HEAD)
    return next(name for name in FORMATS if module(name).recognises(file, head)) if head else None
