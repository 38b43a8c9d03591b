"""Other Python processes that only save time, so that a run does without any that fails."""

import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def helper(function: Callable[[], None]) -> Iterator["subprocess.Popen[bytes] | None"]:
    """A process that calls a function of the package, with pipes to it; None if none starts.

    It finds the package where this process did, and never in the current folder. It is killed at
    the end of the block.
    """
    call = f"from {function.__module__} import {function.__name__} as call; call()"
    command = [sys.executable, "-P", "-c", f"import sys; sys.path[:] = sys.argv[1:]; {call}"]
    try:
        process = subprocess.Popen(
            [*command, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        yield None
        return
    with process:
        try:
            yield process
        finally:
            process.kill()


def send(process: "subprocess.Popen[bytes] | None", message: object) -> None:
    """Give a helper all its input, which it gets from `received`."""
    if process and process.stdin:
        with suppress(OSError), process.stdin as pipe:
            pickle.dump(message, pipe)


def received() -> Any:
    """The other end of `send`. A pipe that closes first ends the helper."""
    return pickle.load(sys.stdin.buffer)
