"""What a run would need of the machine, and whether it could publish. Nothing is written."""

import logging
import os
import shutil
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from enkf_cli.analysis import input_paths, output_names
from enkf_cli.config.schema import Config
from enkf_cli.engine.execution.resources import available_memory, plan_run
from enkf_cli.engine.local.cells import STATISTICS
from enkf_cli.forecast.files.writable import require_room, require_writable
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.output.lock import is_locked
from enkf_cli.output.manifest import WORK, Manifest, refuse_foreign, refuse_inputs, walk
from enkf_cli.setup.check.findings import Findings
from enkf_cli.support.cores import usable_cores
from enkf_cli.support.errors import ConfigError, LockedError, RunError
from enkf_cli.support.stores import contents

log = logging.getLogger(__name__)

_OBSERVATION_BYTES = 100  # of a row of observations.nc
_MEMBER_ARRAYS = 3  # that output.observation_members adds to it

Part = dict[str, Any] | None


def describe_resources(
    config: Config,
    config_path: Path | None,
    ensemble: Ensemble | None,
    sources: dict[str, dict[str, Any]],
    findings: Findings,
    beside: Sequence[Ensemble] = (),
) -> tuple[Part, Part]:
    """The output folder, and what a run would need."""
    if config.compute.scheduler and find_spec("distributed") is None:
        findings.add(
            "compute", ConfigError("compute.scheduler needs Dask: install the extra `dask`")
        )
    output = None
    if config.output.directory:
        inputs = [*input_paths(config), *filter(None, [config_path])]
        names = [str(name) for name in output_names(config, ensemble)] if ensemble else []
        output = check_output(Path(config.output.directory), inputs, names, findings)
    if ensemble is None:
        return output, None
    findings.attempt("forecast", require_writable, ensemble)
    if output and output["free_bytes"] is not None:
        findings.attempt("output", require_room, ensemble, _nearest(Path(output["directory"])))
    needs = _needs(config, ensemble, [entry["read"] or 0 for entry in sources.values()], beside)
    disk, free = needs["output_bytes"] + needs["scratch_bytes"], output and output["free_bytes"]
    if isinstance(free, int) and disk > free:
        log.warning(
            "a run needs about %d MB in output.directory, which has %d MB free",
            *(disk // 10**6 + 1, free // 10**6),
        )
    return output, needs


def _needs(
    config: Config, ensemble: Ensemble, counts: list[int], beside: Sequence[Ensemble]
) -> dict[str, Any]:
    compute = config.compute
    workers, adaptive = compute.workers or usable_cores(), config.inflation.adaptive is not None
    plan = plan_run(compute, ensemble, counts, workers, adaptive=adaptive, beside=beside)
    cells = sum(f.stored.rows * f.stored.columns for f in ensemble.fields.values() if f.analysed)
    row = (
        _OBSERVATION_BYTES + config.output.observation_members * _MEMBER_ARRAYS * 8 * ensemble.size
    )
    paths = (Path(str(file.source)) for file in ensemble.every_file)
    copies = sum(os.path.getsize(file) for path in paths for file in contents(path))
    if config.output.increments:
        stored = [field.stored for field in ensemble.fields.values() if field.analysed]
        copies += ensemble.size * sum(s.rows * s.columns * s.dtype.itemsize for s in stored)
    # A cluster keeps the forecast beside the analysis, so that a task can run again.
    stores = 2 if compute.scheduler else int(plan.out_of_core)
    return {
        "workers": None if compute.scheduler else plan.workers,
        "scheduler": compute.scheduler,
        "state_bytes": plan.state_bytes,
        "observation_bytes": plan.observation_bytes,
        "available_memory_bytes": available_memory(),
        "out_of_core": plan.out_of_core,
        "output_bytes": copies + 4 * STATISTICS * cells + row * sum(counts),
        "scratch_bytes": stores * plan.state_bytes,
    }


def check_output(
    directory: Path, inputs: Sequence[Path], names: Sequence[str], findings: Findings
) -> dict[str, Any]:
    """Note what would stop `names` from being published in a directory."""
    entry: dict[str, Any] = {"directory": str(directory), "replaces": 0, "free_bytes": None}
    existing = _nearest(directory)
    if not os.path.isdir(existing):
        kind = ConfigError if existing == directory and os.path.exists(existing) else RunError
        findings.add("output", kind(f"output.directory: {existing} is not a folder; name one"))
        return entry
    try:
        entry["free_bytes"] = shutil.disk_usage(existing).free
        if existing == directory:
            entry["replaces"] = _check_existing(directory, inputs, names, findings)
        problem = "" if os.access(existing, os.W_OK | os.X_OK) else "cannot be written to"
    except OSError as error:
        problem = f"cannot be read ({error.strerror})"
    if problem:
        findings.add("output", RunError(f"output.directory: {existing} {problem}; name another"))
    return entry


def _nearest(directory: Path) -> Path:
    return next(path for path in (directory, *directory.parents) if os.path.lexists(path))


def _check_existing(
    directory: Path, inputs: Sequence[Path], names: Sequence[str], findings: Findings
) -> int:
    """Returns how many files of an earlier run are there."""
    if is_locked(directory / WORK / "lock"):
        findings.add("output", LockedError(f"{directory} is locked by another run"))
    if (earlier := findings.attempt("output", Manifest.read, directory)) is None:
        return 0
    present = earlier.present(directory)
    doomed = [*names, *present, *walk(directory, WORK)]
    findings.attempt("output", refuse_inputs, directory, inputs, doomed)
    for top in dict.fromkeys(name.split("/")[0] for name in names):
        below = [name for name in names if name.split("/")[0] == top]
        findings.attempt("output", refuse_foreign, directory, below, earlier)
    return len(present)
