"""From a config to its cases: each run at each point of the sweep."""

import itertools
import json
import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

from enkf_cli.config.experiment import ExperimentConfig, Setup
from enkf_cli.config.load import Loaded
from enkf_cli.config.variants import flattened, without_stale_solver
from enkf_cli.experiments.twin import check
from enkf_cli.support.errors import ConfigError

MOST_JOBS = 100_000


@dataclass(frozen=True, eq=False)
class Case:
    """A run at one point of the sweep."""

    run: str
    point: dict[str, Any]  # the value of each swept key
    setup: Setup

    @property
    def label(self) -> str:
        """The case in words."""
        return ", ".join([self.run, *(f"{key}={spelled(v)}" for key, v in self.point.items())])


def spelled(value: Any) -> str:
    """A swept value as a config would have it."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {spelled(item)}" for key, item in value.items()) + "}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def plan(loaded: Loaded[ExperimentConfig]) -> list[Case]:
    """Every case, checked, so that no mistake waits for its turn in a long sweep."""
    section = loaded.config.experiment
    sizes = len(section.runs) or 1, len(section.seeds), *map(len, section.sweep.values())
    if math.prod(sizes) > MOST_JOBS:
        raise ConfigError(
            f"{loaded.name}: runs, seeds and sweep make {math.prod(sizes):,} twin experiments, "
            f"over the limit of {MOST_JOBS:,}; shorten experiment.sweep"
        )
    # As they were written: only there does a run's `null` still stand, to unset a key.
    written = loaded.document.data["experiment"].get("runs") or [{}]
    bare = loaded.changed({f"experiment.{key}": None for key in ("runs", "sweep", "seeds")})
    runs = [_changed(bare, {k: v for k, v in run.items() if k != "name"}) for run in written]
    sweeps_filters = not {"filter", "filter.name", "filter.solver"}.isdisjoint(section.sweep)
    names = _names([run.name for run in section.runs] or [None], runs, sweeps_filters)
    cases = []
    for name, run in zip(names, runs, strict=True):
        for values in itertools.product(*section.sweep.values()):
            point = dict(zip(section.sweep, values, strict=True))
            chosen = _changed(run, point).config.experiment
            case = Case(name, point, Setup(**chosen.model_dump(include=set(Setup.model_fields))))
            try:
                check(case.setup)
            except ConfigError as error:
                raise ConfigError(f"{loaded.name}, run {case.label}: {error}") from None
            cases.append(case)
    return cases


def _changed(loaded: Loaded[ExperimentConfig], keys: dict[str, Any]) -> Loaded[ExperimentConfig]:
    settings = without_stale_solver(flattened(keys), loaded.config.experiment.filter)
    return loaded.changed({f"experiment.{key}": value for key, value in settings.items()})


def _names(
    given: list[str | None], runs: list[Loaded[ExperimentConfig]], sweeps_filters: bool
) -> list[str]:
    """Each run's own name, else its filter's, numbered where that repeats."""
    names = []
    for name, run in zip(given, runs, strict=True):
        chosen = run.config.experiment.filter
        plain = "run" if sweeps_filters else ":".join(filter(None, (chosen.name, chosen.solver)))
        names.append(name or plain)
    repeats = Counter(names)
    names = [
        name if own or repeats[name] == 1 else f"{name} #{number}"
        for number, (own, name) in enumerate(zip(given, names, strict=True), 1)
    ]
    for name, count in Counter(names).items():
        if count > 1:
            raise ConfigError(f"experiment.runs: {count} runs have the name {name}; rename one")
    return names
