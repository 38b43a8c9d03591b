"""`enkf experiment`: plan → run what is not finished yet → tables and plots."""

import logging
from contextlib import closing
from pathlib import Path, PurePath
from typing import Any

from enkf_cli.config.experiment import ExperimentConfig, Setup
from enkf_cli.config.load import Loaded
from enkf_cli.config.paths import Finder
from enkf_cli.experiments.plan import plan
from enkf_cli.experiments.pool import run_all
from enkf_cli.experiments.result import Result
from enkf_cli.experiments.store import ResultStore, identity
from enkf_cli.experiments.tables import CaseResult
from enkf_cli.output.manifest import Manifest
from enkf_cli.output.publish import publishing
from enkf_cli.output.tables import write_csv, write_json
from enkf_cli.support.cores import usable_cores
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.progress import Progress, silent
from enkf_cli.version import __version__

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
_LAST = "summary.json"


def experiment(
    loaded: Loaded[ExperimentConfig], progress: Progress = silent, fresh: bool = False
) -> dict[str, Any]:
    """Run an experiment, publish its output, and return the content of summary.json.

    Runs that an earlier call finished are not repeated, unless `fresh` is set.
    """
    config, seeds, cases = loaded.config, loaded.config.experiment.seeds, plan(loaded)
    directory = Path(Finder(loaded.folder, None).path(config.output.directory, "output.directory"))
    names = [{seed: identity(case.setup, seed) for seed in seeds} for case in cases]
    jobs = {
        name: (case.setup, seed)
        for case, own in zip(cases, names, strict=True)
        for seed, name in own.items()
    }
    files = ["results.csv", "summary.csv", "series.csv", _LAST]
    files += ["series.png", "sweep.png"] * config.output.plots
    inputs = [loaded.path] if loaded.path else []
    with publishing(directory, inputs, map(PurePath, files), _LAST) as staging:
        _refuse_other_output(directory)
        store = ResultStore(directory)
        if fresh:
            store.clear()
        results, reused = _results(jobs, store, config.compute.workers or usable_cores(), progress)
        outcomes = [
            CaseResult(case, {seed: results[name] for seed, name in own.items()})
            for case, own in zip(cases, names, strict=True)
        ]
        report: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "directory": str(directory),
            "reused": reused,
            "sweep": config.experiment.sweep,
            "summary": [outcome.summary() for outcome in outcomes],
            "results": [row for outcome in outcomes for row in outcome.rows()],
            "settings": {case.label: case.setup.model_dump(mode="json") for case in cases},
        }
        _write(staging, report, outcomes, config)
    if diverged := sum(row["diverged"] for row in report["summary"]):
        total = len(report["results"])
        logger.warning("%d of %d runs diverged; results.csv says how", diverged, total)
    return report


def _refuse_other_output(directory: Path) -> None:
    """Publishing would remove whatever the last command in this directory wrote."""
    earlier = Manifest.read(directory)
    if _LAST not in earlier.last and earlier.present(directory):
        raise ConfigError(
            f"{directory} holds the output of another enkf command, which this would replace; "
            "set output.directory to another folder"
        )


def _results(
    jobs: dict[str, tuple[Setup, int]], store: ResultStore, workers: int, progress: Progress
) -> tuple[dict[str, Result], int]:
    """The result of every job, and how many of them an earlier call had finished."""
    results = {name: result for name in jobs if (result := store.get(name))}
    missing = {name: job for name, job in jobs.items() if name not in results}
    if older := {
        n: found for n, job in missing.items() if (found := store.from_first_release(*job))
    }:
        logger.info("%d runs were made by enkf 0.1.0, and are reused", len(older))
        results |= older
    if reused := len(results):
        logger.info("%d of %d runs are finished already; --fresh repeats them", reused, len(jobs))
    progress("Runs", reused, len(jobs))
    waiting = {name: job for name, job in jobs.items() if name not in results}
    with closing(run_all(waiting, workers, progress)) as finished:
        for name, result in finished:
            store.put(name, result)
            results[name] = result
            progress("Runs", len(results), len(jobs))
    return results, reused


def _write(
    staging: Path, report: dict[str, Any], outcomes: list[CaseResult], config: ExperimentConfig
) -> None:
    write_csv(staging / "results.csv", report["results"])
    write_csv(staging / "summary.csv", report["summary"])
    write_csv(staging / "series.csv", [row for outcome in outcomes for row in outcome.series()])
    if config.output.plots:
        from enkf_cli.experiments.plots import plots

        for name, picture in plots(outcomes, config.experiment.sweep).items():
            (staging / name).write_bytes(picture)
    write_json(staging / _LAST, report)
