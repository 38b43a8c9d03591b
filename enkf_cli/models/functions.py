"""Python functions that a profile names as `file.py:function`, for what YAML cannot say."""

import inspect
import runpy
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from enkf_cli.support.errors import ConfigError


@dataclass(frozen=True)
class Function:
    """A function in a file. It can be pickled, and its failures name their line."""

    path: Path
    name: str

    @classmethod
    def named(cls, text: str, folder: Path = Path()) -> "Function":
        file, _, name = text.rpartition(":")
        return cls(folder / file, name)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self._load())

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        function = self._load()
        try:
            return function(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            raise self._failure(f"{self.name} failed", error) from error

    def __str__(self) -> str:
        return f"{self.path}:{self.name}"

    def _load(self) -> Callable[..., Any]:
        if not self.path.is_file():
            raise ConfigError(
                f"no file {self.path}; a relative path starts at the profile or config"
            )
        try:
            function = _run(self.path, self.path.read_bytes()).get(self.name)
        except (Exception, SystemExit) as error:
            raise self._failure("cannot be loaded", error) from error
        if not callable(function):
            raise ConfigError(f"{self.path} has no function {self.name}")
        return function

    def _failure(self, what: str, error: BaseException) -> ConfigError:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(self.path)]
        where = f"{self.path}, line {lines[-1]}" if lines else self.path
        return ConfigError(f"{where}: {what} ({type(error).__name__}: {error})")


@lru_cache(maxsize=32)
def _run(path: Path, content: bytes) -> dict[str, Any]:
    """The names that a file defines. It runs again only when its content changes."""
    return runpy.run_path(str(path))
