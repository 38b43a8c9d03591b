"""The results of finished runs, kept so that no sweep has to repeat them."""

import hashlib
import json
import logging
from dataclasses import asdict
from functools import cache
from pathlib import Path

from enkf_cli.config.experiment import Setup
from enkf_cli.experiments import first_release
from enkf_cli.experiments.result import Result
from enkf_cli.output.durable import make_folders, read_state, remove, write_state
from enkf_cli.output.manifest import WORK
from enkf_cli.version import __version__

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
_NUMERICAL_CODE = ("engine", "experiments", "filters", "geometry", "inflation", "kernels")
_PRESENTATION = ("heat_map.py", "plots.py", "tables.py")


def identity(setup: Setup, seed: int) -> str:
    """A digest of all that a result depends on."""
    return _digest([_code(), setup.model_dump(mode="json"), seed])


@cache
def _code() -> str:
    """The version alone would let someone who edits a filter read the old filter's results."""
    package = Path(__file__).parent.parent
    paths = sorted(path for name in _NUMERICAL_CODE for path in (package / name).rglob("*.py"))
    sources = [path.read_bytes() for path in paths if path.name not in _PRESENTATION]
    return __version__ + hashlib.sha256(b"".join(sources)).hexdigest()


def _digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:32]


class ResultStore:
    """A file for each identity. The caller holds the directory's lock."""

    def __init__(self, directory: Path) -> None:
        self._folder = directory / WORK / "runs"

    def clear(self) -> None:
        """Forget every run."""
        remove(self._folder)

    def get(self, name: str) -> Result | None:
        """The result of a run, if it finished and its file is sound."""
        path = self._folder / f"{name}.json"
        try:
            state = read_state(path, FORMAT_VERSION)
            if state is None:
                return None
            if state.get("digest") != _digest([name, state.get("result")]):
                raise ValueError("is damaged")
        except ValueError as error:
            logger.warning("%s %s; its run is repeated", path, error)
            return None
        return Result(**state["result"])

    def from_first_release(self, setup: Setup, seed: int) -> Result | None:
        """The result of the same run, if release 0.1.0 stored one."""
        settings = first_release.settings(setup)
        return self.get(_digest([first_release.CODE, settings, seed])) if settings else None

    def put(self, name: str, result: Result) -> None:
        """Keep a result."""
        make_folders(self._folder)
        state = {"digest": _digest([name, asdict(result)]), "result": asdict(result)}
        write_state(self._folder / f"{name}.json", FORMAT_VERSION, state)
