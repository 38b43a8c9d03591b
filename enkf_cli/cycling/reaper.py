"""A script that stops the models of an `enkf` that was killed before it could stop them.

It reads lines of `+GROUP` and `-GROUP`. Its input ends when `enkf` does, however that happens.
It imports nothing of the package, so it starts at once.
"""

import os
import signal
import sys
import time
from collections.abc import Callable, Collection

GRACE = 5.0  # seconds between SIGTERM and SIGKILL


def signal_group(group: int, number: int) -> bool:
    """Signal a process group; false where it has gone."""
    try:
        os.killpg(group, number)
    except (ProcessLookupError, PermissionError):
        return False
    return True


def stop(groups: Collection[int], alive: Callable[[], bool]) -> None:
    """Ask process groups to end, so that launchers can stop their ranks, and then insist."""
    try:
        for group in groups:
            signal_group(group, signal.SIGTERM)
        deadline = time.monotonic() + GRACE
        while alive() and time.monotonic() < deadline:
            time.sleep(0.02)
    finally:
        for group in groups:
            signal_group(group, signal.SIGKILL)


def main() -> None:
    groups: set[int] = set()
    for line in sys.stdin:
        (groups.add if line[0] == "+" else groups.discard)(int(line[1:]))
    stop(groups, lambda: any(signal_group(group, 0) for group in groups))


if __name__ == "__main__":
    main()
