"""Choosing among the types of observation in a file that holds several."""

import logging
import zlib
from collections.abc import Sequence

from enkf_cli.config.observations import SourceConfig
from enkf_cli.observations.reading.sheet import listing
from enkf_cli.observations.table import Table
from enkf_cli.support.errors import ConfigError, DataError

log = logging.getLogger(__name__)


class AbsentTypesError(DataError):
    """A file holds none of the selected types."""


def takes_all(source: SourceConfig) -> bool:
    """Different quantities can share a source where nothing says that they are one variable."""
    return bool(source.hofx) and not source.observes


def select_types(file: object, present: Sequence[str], source: SourceConfig) -> list[str]:
    """The types to read, in the file's order."""
    if not source.types:
        if len(present) <= 1 or takes_all(source):
            return list(present)
        raise ConfigError(
            f"{file} holds several types; set types to those that observe "
            f"{source.observes or 'the operator'}: {listing(present)}"
        )
    chosen = [name for name in present if name.casefold() in map(str.casefold, source.types)]
    absent = [name for name in source.types if name.casefold() not in map(str.casefold, present)]
    message = f"{file} has no {listing(absent)}; its types are {listing(present)}; check types"
    if present and not chosen:
        raise AbsentTypesError(message)
    if present and absent:
        log.warning("%s", message)
    return chosen


def quantity_number(name: str) -> int:
    """A number for a type or a channel that is the same in every file."""
    return zlib.crc32(name.encode())


def check_not_mixed(table: Table, source: SourceConfig) -> None:
    """Refuse files that each hold one type, but not the same one."""
    chosen = source.types or source.channels or takes_all(source)
    if not chosen and table.quantity is not None and (table.quantity != table.quantity[0]).any():
        raise ConfigError(
            f"{source.label}: its files hold different types or channels; "
            f"set types or channels to those that observe {source.observes or 'the operator'}"
        )
