"""Twin experiments side by side, in processes that never outlive this one."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.connection import Connection

from enkf_cli.config.experiment import Setup
from enkf_cli.experiments.result import Result
from enkf_cli.experiments.twin import run_twin
from enkf_cli.support.errors import RunError
from enkf_cli.support.progress import Progress


def run_all(
    jobs: Mapping[str, tuple[Setup, int]], workers: int, progress: Progress
) -> Generator[tuple[str, Result], None, None]:
    """The result of each named setup and seed, as it comes. Closing this stops the workers."""
    workers = min(workers, len(jobs))
    if workers <= 1:
        for name, job in jobs.items():
            yield name, run_twin(*job, progress)
        return
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    with lifeline, held, ProcessPoolExecutor(workers, context, _follow, (lifeline,)) as pool:
        try:
            with _interrupts_deferred():
                names = {pool.submit(run_twin, *job): name for name, job in jobs.items()}
            for future in as_completed(names):
                yield names[future], future.result()
        except BrokenProcessPool:
            raise RunError(
                "a worker process was killed, perhaps for lack of memory; lower compute.workers "
                "and call again, which keeps the finished runs"
            ) from None
        finally:
            held.close()


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Workers inherit the mask, and so leave Ctrl-C to this process from their first moment."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _follow(lifeline: Connection) -> None:
    """End this worker when the other end of the pipe closes, as it does when its owner dies."""

    def watch() -> None:
        lifeline.poll(None)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
