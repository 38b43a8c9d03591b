"""Run independent tasks on this machine's threads."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from enkf_cli.support.progress import Progress

Result = TypeVar("Result")


class Runner(ABC):
    """Runs tasks, and hands back their results in order."""

    remote = False  # whether tasks are pickled and sent away

    def __init__(self, workers: int, progress: Progress) -> None:
        self.workers, self._progress = workers, progress

    def run(self, step: str, tasks: Iterable[Callable[[], Result]], count: int) -> Iterator[Result]:
        """Few tasks are made ahead of the workers, which bounds the memory that they hold."""
        waiting: deque[Any] = deque()
        remaining = iter(tasks)
        try:
            for done in range(count):
                self._progress(step, done, count)
                ready = False
                while not ready:
                    while len(waiting) < 4 * self.workers and (task := next(remaining, None)):
                        waiting.append(self._submit(task))
                    ready = self._wait(waiting[0])
                result = self._result(waiting[0])
                waiting.popleft()
                yield result
            self._progress(step, count, count)
        finally:
            for future in waiting:
                future.cancel()

    @abstractmethod
    def _submit(self, task: Callable[[], Any]) -> Any:
        """Start a task, and return its future."""

    def _wait(self, future: Any) -> bool:
        """Whether to go on to a task's result. A runner that can grow says no now and then."""
        return True

    def _result(self, future: Any) -> Any:
        return future.result()


class Threads(Runner):
    """The default runner."""

    def __init__(self, pool: ThreadPoolExecutor, workers: int, progress: Progress) -> None:
        super().__init__(workers, progress)
        self._pool = pool

    def _submit(self, task: Callable[[], Any]) -> Any:
        return self._pool.submit(task)


@contextmanager
def threads(workers: int, progress: Progress) -> Iterator[Threads]:
    """A pool of threads, with BLAS held to one thread inside each."""
    pool = ThreadPoolExecutor(workers, thread_name_prefix="enkf")
    with threadpool_limits(1, user_api="blas"):
        try:
            yield Threads(pool, workers, progress)
        finally:
            pool.shutdown(cancel_futures=True)
