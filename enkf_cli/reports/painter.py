"""A second process that draws the page's pictures while this one writes the members.

Matplotlib takes as long to load as the rest of the package, and holds the interpreter while it
draws. In a process of its own, it loads while this one is still starting on one core.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from enkf_cli.support.helpers import helper, received, send


class Painter:
    """Where it fails it gives nothing, and the page is drawn here, which then shows why."""

    def __init__(self, process: subprocess.Popen[bytes] | None = None) -> None:
        self._process = process

    def begin(self, directory: Path, report: dict[str, Any]) -> None:
        """Start on a folder whose NetCDF reports are whole."""
        send(self._process, (directory, report))

    def pictures(self) -> Any:
        """Wait for what `begin` asked for; None where it did not come."""
        if self._process and self._process.stdout:
            with suppress(EOFError, pickle.UnpicklingError):
                return pickle.load(self._process.stdout)
        return None


@contextmanager
def painting(wanted: bool) -> Iterator[Painter]:
    """A painter for one page. It only reads, and it ends when this process does."""
    with helper(serve) if wanted else nullcontext() as process:
        yield Painter(process)


def serve() -> None:
    """The other end. A closed pipe ends it."""
    import gc

    gc.disable()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    from enkf_cli.reports import canvas
    from enkf_cli.reports.page.assemble import draw, in_turn

    with canvas.drawing():  # The first picture loads fonts and codecs.
        canvas.png(canvas.chart("x", "y", 1.5, 1.0).figure)
    gc.freeze()
    gc.enable()
    directory, report = received()
    # Elsewhere the system's own libraries may not survive a fork.
    pickle.dump(draw(directory, report, at_once if sys.platform == "linux" else in_turn), answers)
    answers.flush()


def at_once(first: Callable[[], Any], second: Callable[[], Any]) -> tuple[Any, Any]:
    """Both results, the second from a copy of this process. Its failure is an EOFError."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            os.close(reading)
            with open(writing, "wb") as pipe:
                pickle.dump(second(), pipe)
        finally:
            os._exit(0)
    os.close(writing)
    try:
        with open(reading, "rb") as pipe:
            return first(), pickle.load(pipe)
    finally:
        os.waitpid(child, 0)
