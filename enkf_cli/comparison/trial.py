"""The analysis of one contender, timed and with nothing written."""

import json
from importlib import import_module
from pathlib import Path
from typing import Any

from numba.core.event import install_timer

from enkf_cli.config.schema import Config
from enkf_cli.output.durable import remove
from enkf_cli.pipeline import Inputs, analysed, open_forecast, read_inputs
from enkf_cli.support.progress import Progress
from enkf_cli.support.timing import Stopwatch

_NEGLIGIBLE = 0.01  # the share of compiling that may stay in a time
_READ = {"time", "forecast", "verification", "observations", "static"}


class Bench:
    """Runs resolved configs in turn, and keeps the inputs while they stay the same."""

    def __init__(self, scratch: Path, progress: Progress) -> None:
        self._scratch, self._progress = scratch, progress
        self._held: tuple[str, Inputs] | None = None

    def run(self, config: Config) -> dict[str, Any]:
        """The report of an analysis. One that had to compile or load kernels is made again."""
        inputs = self._inputs(config)
        if config.filter.name == "pi":
            import_module("scipy.linalg")
        compiling: list[float] = []
        with install_timer("numba:compiler_lock", compiling.append):
            report = self._report(config, inputs)
        if sum(compiling) > _NEGLIGIBLE * report["timing"]["update"]:
            report = self._report(config, inputs)
        return report

    def _inputs(self, config: Config) -> Inputs:
        read = config.model_dump(mode="json", include=_READ)
        for source in read["observations"]:
            del source["localization"], source["updates"]
        if self._held is None or self._held[0] != json.dumps(read):
            self._held = None  # Free the old tables before the new ones are read.
            self._held = json.dumps(read), read_inputs(config, open_forecast(config))
        return self._held[1]

    def _report(self, config: Config, inputs: Inputs) -> dict[str, Any]:
        remove(self._scratch)
        self._scratch.mkdir()
        with analysed(config, inputs, self._scratch, Stopwatch(), self._progress) as outcome:
            return outcome.report
