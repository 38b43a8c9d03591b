"""How long work tells its caller how far it is."""

from collections.abc import Callable

# Called with the name of the step, the parts done and the parts in all.
Progress = Callable[[str, int, int], None]


def silent(step: str, done: int, total: int) -> None:
    """The progress callback of a caller that shows none."""
