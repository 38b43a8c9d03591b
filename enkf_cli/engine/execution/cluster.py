"""Run the same tasks on a Dask cluster."""

import json
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from enkf_cli.engine.execution.runners import Runner
from enkf_cli.support.errors import ConfigError, RunError
from enkf_cli.support.progress import Progress
from enkf_cli.version import __version__


class Cluster(Runner):
    """Tasks can be run twice with no harm, so Dask may repeat those of a worker that died."""

    remote = True

    def __init__(self, client: Any, patience: float, progress: Progress) -> None:
        self._client, self._patience = client, patience
        self._wait_for_a_worker()
        super().__init__(max(1, sum(client.nthreads().values())), progress)

    def _submit(self, task: Callable[[], Any]) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_Opaque(task), pure=False)

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        while True:
            try:
                return future.result(timeout=1)
            except TimeoutError:
                self._wait_for_a_worker()
            except KilledWorker as error:
                raise RunError(
                    "compute.scheduler: one task killed worker after worker; "
                    "give the workers more memory, or lower compute.memory"
                ) from error
            except CancelledError as error:
                raise RunError(f"compute.scheduler: the scheduler was lost ({error})") from error

    def _wait_for_a_worker(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=self._patience)
        except (OSError, RuntimeError) as error:  # A timeout is an OSError.
            raise RunError(
                f"compute.scheduler: no worker for {self._patience:g} s ({error}); "
                "start one with `dask worker`, or raise compute.timeout"
            ) from error


class _Opaque:
    """A task whose arguments Dask neither searches nor hashes."""

    __name__ = "enkf"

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
        runner = Cluster(client, patience, progress)
        _check_workers(client, str(shared))
        yield runner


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


def _check_workers(client: Any, shared: str) -> None:
    def look() -> tuple[str | None, bool]:  # Sent whole, so that it runs without the package.
        import os

        try:
            from enkf_cli import version
        except ImportError:
            return None, False
        return version.__version__, os.path.isdir(shared)

    for worker, answer in client.run(look, on_error="ignore").items():
        if answer[0] != __version__:
            raise RunError(
                f"compute.scheduler: the worker {worker} has enkf {answer[0] or 'not installed'}; "
                f"install version {__version__} there"
            )
        if not answer[1]:
            raise RunError(
                f"compute.scheduler: the worker {worker} cannot see {shared}; "
                "put output.directory on a file system that all workers share"
            )
