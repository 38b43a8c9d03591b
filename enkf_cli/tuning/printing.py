"""The tuned config as text: the user's own, with new values and with paths that still hold."""

import copy
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from enkf_cli.config.document import Key, parse
from enkf_cli.config.forecast import is_path
from enkf_cli.config.load import Loaded
from enkf_cli.config.schema import Config
from enkf_cli.config.templates import fill
from enkf_cli.support.errors import ConfigError
from enkf_cli.tuning.rewriting import rewritten

logger = logging.getLogger(__name__)

_PATHS = (
    "forecast.files",
    "forecast.grid_file",
    "forecast.model",
    "observations.files",
    "observations.operator.python",
    "static.files",
    "inflation.adaptive.file",
    "verification.truth",
    "output.directory",
    "compute.scheduler",
)


def printed(loaded: Loaded[Config], changes: dict[str, Any], saved_in: Path | None) -> str:
    """With `--set` and the changes written in. Saved elsewhere, it gets absolute paths."""
    text = loaded.document.text
    data = copy.deepcopy(loaded.changed(changes).document.data)
    if loaded.config.cycle and "time" not in (parse(text, loaded.name).data or {}):
        data.pop("time", None)  # It only chose a cycle.
    relative = [found for key in _PATHS for found in _relative(data, tuple(key.split(".")), key)]
    elsewhere = not os.path.samefile(saved_in or Path.cwd(), loaded.folder)
    if (
        elsewhere
        and saved_in
        and not loaded.config.cycle
        and not set(str(loaded.folder)) & set("*?[{$")
    ):
        for holder, step in relative:
            holder[step] = os.path.join(loaded.folder, holder[step])
    elif elsewhere and relative:
        say = logger.warning if saved_in else logger.info
        say("save the config in %s, where its relative paths start", loaded.folder)
    return rewritten(text, data)


def _relative(holder: Any, parts: Key, key: str) -> Iterator[tuple[Any, Any]]:
    """The lists and mappings that hold a relative path at or below a key, and where in them."""
    if isinstance(holder, list):
        steps: list[Any] = list(range(len(holder)))
    elif isinstance(holder, dict):
        steps, parts = [name for name in holder if not parts or name == parts[0]], parts[1:]
    else:
        return
    for step in steps:
        value = holder[step]
        if not isinstance(value, str):
            yield from _relative(value, parts, key)
        elif not parts and _is_relative(value, key):
            yield holder, step


def _is_relative(text: str, key: str) -> bool:
    if (key == "forecast.model" and not is_path(text)) or (
        key == "compute.scheduler" and ":" in text
    ):
        return False
    try:
        return not fill(text, {}, key).startswith(("/", "~"))
    except ConfigError:  # A variable that is not set, in a file that tuning does not read.
        return not text.startswith(("/", "~", "$"))
