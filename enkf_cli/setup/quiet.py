"""Trying things out without filling the log."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from enkf_cli.support.logs import collected_warnings


@contextmanager
def quietly() -> Iterator[list[str]]:
    """A list that takes the package's warnings, in place of wherever they would have gone."""
    logger = logging.getLogger("enkf_cli")
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [], False
    try:
        with collected_warnings() as warnings:
            yield warnings
    finally:
        logger.handlers, logger.propagate = before
