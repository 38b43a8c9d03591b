"""Child processes that do not outlive their parent."""

import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Self

from enkf_cli.cycling import reaper

Process = subprocess.Popen[bytes]


class Children:
    """Commands, each in a process group of its own. Leaving the `with` block stops them all."""

    def __enter__(self) -> Self:
        self._running: list[Process] = []
        self._reaper: Process | None = None
        return self

    def __exit__(self, *error: object) -> None:
        try:
            self.stop_all()
        finally:
            if self._reaper:
                self._reaper.communicate()

    def start(self, arguments: Sequence[str], folder: Path, log: IO[bytes]) -> Process:
        """Run a command in a folder, with no shell and no input."""
        self._reaper = self._reaper or subprocess.Popen(
            [sys.executable, "-I", "-S", reaper.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )
        process = subprocess.Popen(
            arguments,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        self._running.append(process)
        self._tell(f"+{process.pid}")
        return process

    def stop(self, processes: Sequence[Process]) -> None:
        """End commands, and whatever they have left running in the background."""
        groups = [process.pid for process in processes]
        reaper.stop(groups, lambda: any(process.poll() is None for process in processes))
        for process in processes:
            process.wait()
            self._running.remove(process)
            self._tell(f"-{process.pid}")

    def stop_all(self) -> None:
        self.stop(list(self._running))

    def _tell(self, line: str) -> None:
        assert self._reaper is not None and self._reaper.stdin is not None
        with suppress(BrokenPipeError):  # without the reaper an orphan lives on, but does no harm
            self._reaper.stdin.write(line.encode() + b"\n")


def pause(processes: Sequence[Process], seconds: float) -> None:
    """Sleep, but where the system can tell, only until one of the processes ends."""
    descriptors: list[int] = []
    try:
        ended = select.poll()
        for process in processes:
            descriptors.append(os.pidfd_open(process.pid))
            ended.register(descriptors[-1], select.POLLIN)
        ended.poll(1000 * seconds)
    except (AttributeError, OSError):
        time.sleep(seconds)
    finally:
        for descriptor in descriptors:
            os.close(descriptor)


def ending(status: int) -> str:
    """How a command that failed came to its end."""
    if status >= 0:
        return f"exited with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"
