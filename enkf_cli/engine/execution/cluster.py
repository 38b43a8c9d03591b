"""Run the same tasks on a Dask cluster."""

import json
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from enkf_cli.engine.execution.runners import Runner
from enkf_cli.support.errors import ConfigError, RunError
from enkf_cli.support.progress import Progress
from enkf_cli.version import __version__

_LOOK_EVERY = 0.2  # seconds between two counts of the workers


class Cluster(Runner):
    """Tasks can be run twice with no harm, so Dask may repeat those of a worker that died.

    `workers` is the most threads that the cluster has had.
    """

    remote = True

    def __init__(self, client: Any, patience: float, shared: Path, progress: Progress) -> None:
        super().__init__(1, progress)
        self._client, self._patience, self._shared = client, patience, str(shared)
        self._checked, self._counted = _checking(self._shared), 0.0
        self._count_workers()
        for worker, answer in client.run(self._checked, on_error="ignore").items():
            self._require_fit(worker, *answer[1:3])

    def _submit(self, task: Callable[[], Any]) -> Any:
        from distributed.protocol.pickle import dumps

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(self._checked, dumps(_Limited(task)), pure=False)

    def _wait(self, future: Any) -> bool:
        if time.monotonic() > self._counted + _LOOK_EVERY:
            self._count_workers()
        with suppress(TimeoutError, CancelledError):  # A task's own error comes with its result.
            future.exception(timeout=_LOOK_EVERY)
        return bool(future.done())

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        while True:  # A finished task runs again where its worker has died with the result.
            try:
                worker, version, sees, result = future.result(timeout=1)
            except TimeoutError:
                self._count_workers()
            except KilledWorker as error:
                raise RunError(
                    "compute.scheduler: one task killed worker after worker; "
                    "give the workers more memory, or lower compute.memory"
                ) from error
            except CancelledError as error:
                raise RunError(f"compute.scheduler: the scheduler was lost ({error})") from error
            else:
                self._require_fit(worker, version, sees)
                return result

    def _require_fit(self, worker: str, version: str | None, sees: bool) -> None:
        if version != __version__:
            raise RunError(
                f"compute.scheduler: the worker {worker} has enkf {version or 'not installed'}; "
                f"install version {__version__} there"
            )
        if not sees:
            raise RunError(
                f"compute.scheduler: the worker {worker} cannot see {self._shared}; "
                "put output.directory on a file system that all workers share"
            )

    def _count_workers(self) -> None:
        try:
            while not (threads := sum(self._client.nthreads().values())):
                self._client.wait_for_workers(1, timeout=self._patience)
        except (OSError, RuntimeError, AttributeError) as error:  # A timeout is an OSError.
            if self._client.status != "running":
                raise RunError(f"compute.scheduler: the scheduler was lost ({error})") from error
            raise RunError(
                f"compute.scheduler: no worker for {self._patience:g} s ({error}); "
                "start one with `dask worker`, or raise compute.timeout"
            ) from error
        self.workers, self._counted = max(self.workers, threads), time.monotonic()


def _checking(shared: str) -> Callable[..., tuple[str, str | None, bool, Any]]:
    """What a worker runs. Each task checks its worker, as one may join and take it at any time."""
    wanted = __version__

    def enkf(task: bytes | None = None) -> tuple[str, str | None, bool, Any]:
        """Sent whole, so that it runs without the package. Gives the worker, and the result."""
        import importlib
        import os
        import pickle

        from distributed import get_worker

        try:
            version = importlib.import_module("enkf_cli.version").__version__
        except ImportError:
            version = None
        sees = os.path.isdir(shared)
        if task is None:
            return "", version, sees, None
        result = pickle.loads(task)() if version == wanted and sees else None
        return get_worker().address, version, sees, result

    return enkf


class _Limited:
    """A task that holds its worker's BLAS to one thread."""

    def __init__(self, task: Callable[[], Any]) -> None:
        self._task = task

    def __call__(self) -> Any:
        _limit_blas()
        return self._task()


@cache
def _limit_blas() -> None:
    import scipy.linalg  # noqa: F401  # Its own BLAS must be loaded before it can be limited.

    threadpool_limits(1, user_api="blas")


@contextmanager
def cluster(scheduler: str, patience: float, shared: Path, progress: Progress) -> Iterator[Cluster]:
    """Connect to an address or a scheduler file. Every worker must see the folder `shared`."""
    try:
        from distributed import Client
    except ImportError:
        raise ConfigError(
            'compute.scheduler needs Dask: install the extra, as in pip install ".[dask]"'
        ) from None
    try:
        client = Client(_address(scheduler, patience), timeout=patience, set_as_default=False)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise RunError(
            f"compute.scheduler: no Dask scheduler answers at {scheduler} ({error}); "
            "start one with `dask scheduler`, or remove the key to use threads"
        ) from error
    with client:
        yield Cluster(client, patience, shared, progress)


def _address(scheduler: str, patience: float) -> str:
    """A resolved scheduler file is an absolute path. A job script may not have written it yet."""
    deadline = time.monotonic() + patience
    while Path(scheduler).is_absolute():
        try:
            return str(json.loads(Path(scheduler).read_bytes())["address"])
        except (FileNotFoundError, json.JSONDecodeError):
            if time.monotonic() > deadline:
                raise
            time.sleep(0.1)
    return scheduler
