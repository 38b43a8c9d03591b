"""Keeping a run's warnings for its report."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """A list that gains each warning that the package logs."""
    logger, collector = logging.getLogger("enkf_cli"), _Collector()
    logger.addHandler(collector)
    try:
        yield collector.messages
    finally:
        logger.removeHandler(collector)


class _Unseen(logging.Filter):
    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        new = record.getMessage() not in self._seen
        self._seen.add(record.getMessage())
        return new


@contextmanager
def each_message_once() -> Iterator[None]:
    """For a command that reads many analyses, each with much the same to say."""
    with ExitStack() as stack:
        for handler in logging.getLogger("enkf_cli").handlers:
            handler.addFilter(unseen := _Unseen())
            stack.callback(handler.removeFilter, unseen)
        yield
