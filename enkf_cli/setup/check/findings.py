"""The problems that a check has met so far."""

from collections.abc import Callable
from typing import Any, TypeVar

from enkf_cli.support.errors import EnkfError

Result = TypeVar("Result")


class Findings:
    """Each problem once, with the part of the config that it belongs to."""

    def __init__(self) -> None:
        self._problems: dict[str, tuple[str, int]] = {}

    def add(self, subject: str, error: EnkfError) -> None:
        self._problems.setdefault(str(error), (subject, error.exit_status))

    def attempt(self, subject: str, step: Callable[..., Result], *arguments: Any) -> Result | None:
        """The result of a step, or None once its failure is noted."""
        try:
            return step(*arguments)
        except EnkfError as error:
            self.add(subject, error)
            return None

    @property
    def problems(self) -> list[dict[str, Any]]:
        return [
            {"subject": subject, "exit_status": status, "message": message}
            for message, (subject, status) in self._problems.items()
        ]

    @property
    def exit_status(self) -> int:
        """The lowest: a wrong config comes before bad data, and that before a failed run."""
        return min((status for _, status in self._problems.values()), default=0)
