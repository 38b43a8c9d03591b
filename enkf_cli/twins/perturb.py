"""`enkf perturb`: a first ensemble from one state."""

import json
import logging
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from enkf_cli.config.load import Loaded
from enkf_cli.config.noise import NoiseConfig
from enkf_cli.config.paths import Finder
from enkf_cli.config.schema import Config
from enkf_cli.engine.execution.resources import Plan, plan_run
from enkf_cli.engine.execution.runners import Runner, threads
from enkf_cli.engine.execution.state import State
from enkf_cli.engine.execution.store import Store
from enkf_cli.engine.local.noise import Keys, add_noise, noises, twins_without
from enkf_cli.engine.local.shares import SumLimit, apply_limit, log_limits, sum_limits
from enkf_cli.engine.local.tiles import Strip
from enkf_cli.forecast.files.header import listing
from enkf_cli.forecast.files.zeros import warn_of_zeros
from enkf_cli.forecast.inner_bounds import inner_bounds
from enkf_cli.forecast.layout import Ensemble, Field, MemberFile
from enkf_cli.inflation.additive import Noise
from enkf_cli.output.manifest import Manifest
from enkf_cli.output.publish import publishing
from enkf_cli.support.cores import usable_cores
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.logs import collected_warnings
from enkf_cli.support.progress import Progress, silent
from enkf_cli.twins.state import input_files, open_state, state_files
from enkf_cli.version import __version__

logger = logging.getLogger(__name__)

REPORT = "perturb.json"
_FLAGS = Keys("--std {}", "--length", "--vertical")


def perturb(
    loaded: Loaded[Config],
    files: Sequence[str],
    settings: Mapping[str, NoiseConfig],
    members: int,
    seed: int,
    directory: Path,
    progress: Progress = silent,
) -> dict[str, Any]:
    """Publish perturbed copies of a state, and return their report.

    Of the config, only `forecast`, `time` and `compute` count.
    """
    config = loaded.config
    with collected_warnings() as warnings:
        state = _open(loaded, files, settings)
        noise = noises(state, settings, f"perturb {seed}", _FLAGS)
        groups = _groups(state, noise)
        fields = {field.name: field for group, _ in groups for field in group}
        if kept := twins_without(state, noise):
            logger.warning(
                "no noise goes to %s, whose size is not known; give a --std to those that the "
                "model steps",
                listing(kept),
            )
        ensemble = replace(state, files=list(_copies(state.files[0], members)), fields=fields)
        names = [file.name for file in ensemble.every_file]
        _refuse_other_output(directory)
        inputs = input_files(state, loaded)
        compute = config.compute.model_copy(update={"scheduler": None})
        with (
            publishing(directory, inputs, [*names, PurePath(REPORT)], REPORT) as staging,
            threads(compute.workers or usable_cores(), progress) as runner,
        ):
            plan = plan_run(compute, ensemble, [], runner.workers)
            values = State(ensemble, plan, runner, staging.parent / "scratch")
            values.load(set(), None)
            warn_of_zeros(ensemble, values.store.get)
            events = _add(values, plan, runner, groups, noise)
            _say_limits(ensemble, groups, events)
            now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
            history = f"{now}: enkf {__version__} perturb, synthetic perturbations of seed {seed}"
            values.write(staging, [field.stored for field in fields.values()], history, {})
            report = {
                "format_version": 1,
                "version": __version__,
                "state": [str(file.source) for file in state.every_file],
                "members": members,
                "seed": seed,
                "settings": {name: own.model_dump(mode="json") for name, own in settings.items()},
                "variables": {name: {"limited_cells": events[name]} for name in noise},
                "files": [str(name) for name in names],
                "warnings": warnings,
            }
            (staging / REPORT).write_text(json.dumps(report, indent=2) + "\n")
    return report


Group = tuple[list[Field], tuple[SumLimit, ...]]  # variables on one grid


def _open(loaded: Loaded[Config], files: Sequence[str], names: Mapping[str, object]) -> Ensemble:
    forecast, time = loaded.config.forecast, loaded.config.time
    variables = {name: forecast.options(name) for name in (*names, *(forecast.variables or ()))}
    found = state_files(files, forecast, Finder(Path.cwd(), time))
    forecast = forecast.model_copy(update={"variables": variables})
    return open_state(found, forecast, Finder(loaded.folder, time))


def _groups(state: Ensemble, noise: Mapping[str, Noise]) -> list[Group]:
    """The variables that change: those with noise, and those that a sum keeps in step."""
    grids: dict[int, list[Field]] = {}
    for name in state.with_companions(noise):
        grids.setdefault(id(state.fields[name].grid), []).append(state.fields[name])
    groups = []
    for fields in grids.values():
        limits = tuple(limit for limit in sum_limits(state, fields) if limit.name in noise)
        changed = {*noise, *(name for limit in limits for name in (limit.volume, *limit.amounts))}
        if fields := [field for field in fields if field.name in changed]:
            groups.append((fields, limits))
    return groups


def _copies(file: MemberFile, members: int) -> Iterator[MemberFile]:
    for member in range(members):
        stem = f"mem{member + 1:0{max(3, len(str(members)))}d}"
        name, *others = (PurePath(stem, own) for own in (file.name, *file.other_names))
        name = name if others else PurePath(stem + file.name.suffix)
        yield replace(file, name=name, other_names=tuple(others), members=range(member, member + 1))


def _refuse_other_output(directory: Path) -> None:
    """Publishing would remove it."""
    earlier = Manifest.read(directory).present(directory) if directory.is_dir() else []
    if others := [name for name in earlier if name != REPORT and not re.match(r"mem\d+", name)]:
        raise ConfigError(
            f"{directory} holds the output of another command ({listing(others, 3)}); "
            "set --output to another folder"
        )


def _add(
    state: State, plan: Plan, runner: Runner, groups: Sequence[Group], noise: Mapping[str, Noise]
) -> Counter[str]:
    work = [
        partial(_add_to_band, state.store, group, noise, columns)
        for group in groups
        for columns in plan.shapes[group[0][0].name].bands()
    ]
    events = sum(runner.run("Perturbing", work, len(work)), Counter[str]())
    state.store = state.store.updated()
    return events


def _add_to_band(
    store: Store, group: Group, noise: Mapping[str, Noise], columns: slice
) -> Counter[str]:
    (fields, limits), events, areas = group, Counter[str](), np.ones(columns.stop - columns.start)
    bands = {field.name: store.open_band(field.name, columns) for field in fields}
    strips = {f.name: Strip(f.name, *bands[f.name], inner_bounds(f)) for f in fields}
    for name, strip in strips.items():
        strip.statistics[..., strip.first : strip.first + len(areas)] = 0
        if name in noise:
            events[name] += add_noise(strip, noise[name].take(columns), areas)
    for limit in limits:
        apply_limit(limit, strips, areas, events)
    for name, band in bands.items():
        store.close_band(name, columns, band)
    return events


def _say_limits(ensemble: Ensemble, groups: Sequence[Group], events: Counter[str]) -> None:
    log_limits(ensemble, [limit for _, limits in groups for limit in limits], events)
    for name in filter(events.get, ensemble.fields):
        logger.info("%s: its bounds leave less spread in %s cells", name, f"{events[name]:,}")
