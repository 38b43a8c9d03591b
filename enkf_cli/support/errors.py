"""The failures that a user can mend, each with its exit status.

A message names the file, the config key and the fix. Any other exception is a bug.
"""


class EnkfError(Exception):
    """A failure that ends a command with a message and no traceback."""

    exit_status = 4


class ConfigError(EnkfError):
    """Bad usage, or a config that is wrong or does not settle an ambiguity."""

    exit_status = 2


class DataError(EnkfError):
    """Bad input data."""

    exit_status = 3


class MissingInputError(DataError):
    """An input file is not there. A cycling job takes this as "not yet"."""


class NoObservationsError(DataError):
    """There is nothing to assimilate, and the config makes that an error."""


class UnsoundMemberError(DataError):
    """One member is far outside the others. A cycling job runs it again."""

    def __init__(self, message: str, member: int, finding: str) -> None:
        super().__init__(message)
        self.member = member  # from 0
        self.finding = finding  # the message without the file and the advice


class RunError(EnkfError):
    """The analysis, the model command or the writing failed."""

    exit_status = 4


class LockedError(EnkfError):
    """Another run holds the lock."""

    exit_status = 75
