"""The `time` section of a profile."""

# ruff: noqa: RUF012
# Pydantic copies a mutable default for each instance.

from enkf_cli.config.section import Section
from enkf_cli.config.values import Names


class FileDate(Section):
    """The date of a whole file, in global attributes or scalar variables."""

    date: str
    """Holds it as text, or as the number YYYYMMDD."""
    seconds: str | None = None
    """Holds the seconds to add."""
    calendar: str = "standard"
    """Its calendar."""
    when: dict[str, Names] = {}
    """Global attributes or variables that must each have one of these values."""


class Time(Section):
    """What dates the records."""

    variables: Names = []
    """Variables that hold the valid time, in CF's units."""
    texts: Names = []
    """Variables that hold it as text."""
    calendar_attribute: str | None = None
    """The global attribute with the calendar of such text."""
    of_file: list[FileDate] = []
    """Where nothing else dates a file of one record. The first that is there is taken."""
