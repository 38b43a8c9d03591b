"""The forecast and the truth. What is sound of a faulty forecast serves the rest of the check."""

import logging
from collections import deque
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from enkf_cli.config.observations import SourceConfig
from enkf_cli.config.schema import Config
from enkf_cli.forecast.detection.companions import held_as
from enkf_cli.forecast.detection.ensemble import open_truth
from enkf_cli.forecast.detection.members import sources_of
from enkf_cli.forecast.detection.profile import find_profile, profile_of
from enkf_cli.forecast.detection.quantities import Quantities, variables_read
from enkf_cli.forecast.detection.selection import state_entry
from enkf_cli.forecast.detection.truth import truth_source
from enkf_cli.forecast.files.header import open_header
from enkf_cli.forecast.files.read import read_blocks
from enkf_cli.forecast.files.zeros import warn_of_zeros
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.netcdf import Source
from enkf_cli.observations.operators.catalogue import subjects_of
from enkf_cli.pipeline import open_beside, open_forecast, static_covariance
from enkf_cli.setup.check.findings import Findings
from enkf_cli.setup.distances import spacing
from enkf_cli.setup.members import BLOCK_BYTES, FileMembers

if TYPE_CHECKING:
    from enkf_cli.engine.local.static import Static

log = logging.getLogger(__name__)


def check_forecast(config: Config, findings: Findings) -> tuple[Ensemble | None, int | None]:
    """The members and variables that can be used, and the size of the whole ensemble."""
    if not config.forecast.files:
        return None, None
    if ensemble := findings.attempt("forecast", open_forecast, config):
        return ensemble, ensemble.size
    paths = sources_of(config.forecast.files)
    files = [path for path in paths if findings.attempt("forecast", _readable, path)]
    sound = _with_known_variables(config, files, findings) if files else None
    if sound is None or len(files) == 1 < len(paths):
        return None, None
    first, *others = files
    agree = [f for f in others if findings.attempt("forecast", open_forecast, sound, [first, f])]
    if others and not agree:
        return None, None
    ensemble = findings.attempt("forecast", open_forecast, sound, [first, *agree])
    return ensemble, ensemble.size * len(paths) // len(ensemble.files) if ensemble else None


def _readable(path: Source) -> bool:
    with open_header(path):
        return True


def _with_known_variables(config: Config, files: list[Source], findings: Findings) -> Config | None:
    """The config without the variables that the first file lacks; None where none is left."""
    listed = config.forecast.variables or {}
    with open_header(files[0]) as header:
        profile = findings.attempt("forecast", profile_of, config.forecast, header)
        variables = {
            name: options
            for name, options in listed.items()
            for held in [held_as(header, profile, name) if profile else name]
            if findings.attempt(
                "forecast", state_entry, header, held, "forecast.variables", files[1:]
            )
        }
    sources = [
        source
        for source in config.observations
        if (source.observes in variables)
        or (
            source.observes not in listed
            and findings.attempt("forecast", _is_observable, source, config, files)
        )
    ]
    wanted = listed or any(source.observes or source.operator for source in config.observations)
    if wanted and not (variables or sources):
        return None
    forecast = config.forecast.model_copy(update={"variables": variables or None})
    return config.model_copy(update={"forecast": forecast, "observations": sources})


def _is_observable(source: SourceConfig, config: Config, files: list[Source]) -> bool:
    """Raises where the first file lacks what a source observes."""
    subjects, grid_file = subjects_of(source), config.forecast.grid_file
    with ExitStack() as stack:
        sources = [files[0], *([Path(grid_file)] if grid_file else [])]
        headers = [stack.enter_context(open_header(each)) for each in sources]
        derived = Quantities(headers, find_profile(config.forecast, headers)).resolve(subjects)
        for name in variables_read(subjects, derived)[0]:
            state_entry(headers[0], name, "observations: observes", files[1:])
    return bool(subjects)


def describe_forecast(
    ensemble: Ensemble, members: FileMembers, findings: Findings
) -> dict[str, Any] | None:
    """What was detected, once every value has been read; None where some cannot be."""
    grids = {id(field.grid): field.grid for field in ensemble.fields.values()}
    steps = {key: grid and spacing(grid) for key, grid in grids.items()}
    variables = {
        name: findings.attempt("forecast", _variable, field, members, steps[id(field.grid)])
        for name, field in ensemble.fields.items()
    }
    if None in variables.values():
        return None
    warn_of_zeros(ensemble)
    return {
        "model": ensemble.profile.name,
        "restart_needs": list(ensemble.restart_needs),
        "files": len(ensemble.every_file),
        "members": ensemble.size,
        "time": ensemble.time and str(ensemble.time),
        "calendar": ensemble.calendar,
        "distance_units": "m" if ensemble.space.spherical else ensemble.space.units,
        "variables": variables,
    }


def _variable(field: Field, members: FileMembers, step: float | None) -> dict[str, Any]:
    missing, stored = members.missing(field), field.stored
    if missing is not None and missing.all():
        log.warning("%s has no cell with a value in every member; check its mask", field.name)
    return {
        "description": field.description,
        "units": field.units,
        "analysed": field.analysed,
        "companion_of": field.leader,
        "grid": field.grid and field.grid.kind,
        "shape": list(stored.column_dims.values()),
        "spacing": step,
        "levels": field.vertical and field.vertical.levels,
        "cells": stored.rows * stored.columns,
        "missing_cells": 0 if missing is None else int(missing.sum()),
    }


def check_static(
    config: Config, ensemble: Ensemble | None, members: FileMembers | None, findings: Findings
) -> tuple[list[Ensemble], "Static | None"]:
    """The ensembles that a run would hold beside the forecast, and the static covariance."""
    subject = "static" if config.static else "forecast"
    opened = ensemble and findings.attempt(subject, open_beside, config, ensemble)
    if not (ensemble and members and opened):
        return [], None
    states = opened[0] and (opened[0], FileMembers(opened[0]))
    if states and findings.attempt(subject, _read_all, *states) is None:
        return [], None
    static = findings.attempt(subject, static_covariance, config, ensemble, members, states)
    return [each for each in opened if each], static


def _read_all(ensemble: Ensemble, members: FileMembers) -> bool:
    for field in ensemble.fields.values():
        members.missing(field)
    return True


def check_truth(
    config: Config, ensemble: Ensemble | None, findings: Findings
) -> dict[str, Any] | None:
    """The truth and the variables that it verifies. With no ensemble it is only opened."""
    if not (truth := config.verification.truth):
        return None
    if ensemble is None:
        findings.attempt("verification", _readable, truth_source(truth))
        return None
    names = findings.attempt("verification", _read_truth, truth_source(truth), ensemble)
    return None if names is None else {"truth": str(truth_source(truth)), "variables": names}


def _read_truth(path: Source, ensemble: Ensemble) -> list[str]:
    file, variables = open_truth(path, ensemble)
    for stored in variables.values():
        deque(read_blocks(file, stored, BLOCK_BYTES), maxlen=0)
    return list(variables)
