"""`enkf analyze`: config → read → observe → update → write → report."""

import logging
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import partial
from pathlib import Path, PurePath
from typing import Any

from enkf_cli.config.paths import resolve
from enkf_cli.config.schema import Config
from enkf_cli.engine.execution.first_run import compile_together
from enkf_cli.forecast.files.writable import require_room, require_writable
from enkf_cli.forecast.files.write import held_by
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.models.catalogue import profile_files
from enkf_cli.output.publish import publishing
from enkf_cli.pipeline import Inputs, Outcome, analysed, open_forecast, read_inputs
from enkf_cli.reports.diagnostics_file import describe_diagnostics, write_diagnostics
from enkf_cli.reports.inflation_file import write_inflation
from enkf_cli.reports.names import INFLATION_FILE
from enkf_cli.reports.observations_file import write_observations
from enkf_cli.reports.painter import Painter
from enkf_cli.reports.summary import provenance, write_report
from enkf_cli.support.cores import usable_cores
from enkf_cli.support.logs import collected_warnings
from enkf_cli.support.progress import Progress, silent
from enkf_cli.support.timing import Stopwatch, peak_memory
from enkf_cli.version import __version__

logger = logging.getLogger(__name__)


def analyze(
    config: Config,
    folder: Path,
    progress: Progress = silent,
    protected: Sequence[Path] = (),
    painter: Painter | None = None,
) -> dict[str, Any]:
    """Run one analysis, publish its output, and return its report.

    Relative paths start at `folder`. `protected` files are kept safe like the config's inputs.
    """
    watch, painter = Stopwatch(), painter or Painter()
    with collected_warnings() as warnings:
        with watch.phase("read"):
            config = resolve(config, folder)
            ensemble = open_forecast(config)
        directory, inputs = Path(config.output.directory), [*input_paths(config), *protected]
        with publishing(directory, inputs, output_names(config, ensemble)) as staging:
            with watch.phase("read"):
                require_writable(ensemble)
                require_room(ensemble, staging)
                read = read_inputs(config, ensemble)
            _compile_ahead(config, read)
            with analysed(config, read, staging.parent / "scratch", watch, progress) as outcome:
                report = outcome.report | {"warnings": warnings}
                with watch.phase("write"):
                    _write(staging, config, ensemble, outcome, painter)
            if config.output.html:
                with watch.phase("report"):
                    _write_page(staging, report | {"timing": watch.seconds()}, painter)
            report |= {"timing": watch.seconds(), "peak_memory_bytes": peak_memory()}
            write_report(staging / "report.json", report)
    return report


def input_paths(config: Config) -> list[Path]:
    """Every file that a resolved config reads."""
    observations = [name for source in config.observations for name in source.files]
    others = (
        config.forecast.grid_file,
        *(source.operator.file for source in config.observations if source.operator),
        *profile_files(config.forecast.model),
        *config.verification.paths,
        *(config.static.paths if config.static else ()),
        config.inflation.adaptive and config.inflation.adaptive.file,
    )
    return [Path(name) for name in (*config.forecast.paths, *observations, *others) if name]


def output_names(config: Config, ensemble: Ensemble) -> list[PurePath]:
    """Every file that a run writes, below its directory."""
    names = ["diagnostics.nc", "observations.nc", "report.json"] + [
        "report.html"
    ] * config.output.html
    names += [INFLATION_FILE] if config.inflation.adaptive else []
    members = ["analysis" / file.name for file in ensemble.every_file]
    if config.output.increments:
        variables = [field.stored for field in ensemble.fields.values() if field.analysed]
        members += ["increments" / f.name for f in ensemble.every_file if held_by(f, variables)]
    return [*members, *map(PurePath, names)]


def _compile_ahead(config: Config, read: Inputs) -> None:
    """A memory cap is for one process, and a cluster's workers compile for themselves."""
    compute, ensemble = config.compute, read.ensemble
    if (compute.workers or usable_cores()) > 1 and not (compute.memory or compute.scheduler):
        dtypes = {field.stored.dtype for field in ensemble.fields.values() if field.analysed}
        compile_together(config.filter, sum(e.size for e in (ensemble, *read.beside)), dtypes)


def _write(
    staging: Path, config: Config, ensemble: Ensemble, outcome: Outcome, painter: Painter
) -> None:
    made_by = provenance(config)
    diagnostics = partial(
        write_diagnostics,
        variables=describe_diagnostics(ensemble),
        fetch=outcome.state.store.statistics,
        provenance=made_by,
        max_bytes=outcome.plan.block_bytes,
    )
    others: dict[Path, Callable[[Path], None]] = {staging / "diagnostics.nc": diagnostics}
    if field := outcome.state.inflation:
        settings: dict[str, Any] = diagnostics.keywords | {"fetch": field.store.get}
        others[staging / INFLATION_FILE] = partial(write_inflation, **settings)
    settled = outcome.observed, ensemble, config.output.observation_members, made_by
    if config.compute.scheduler:  # The observations are not sent to a worker for this.
        write_observations(staging / "observations.nc", *settled)
    else:
        others[staging / "observations.nc"] = lambda path: write_observations(path, *settled)
    changed = outcome.written.analysed if outcome.changed else []
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    history = f"{now}: enkf {__version__} analyze, filter {config.filter.name}"
    begin_page = partial(painter.begin, staging, outcome.report)
    outcome.written.write(staging / "analysis", changed, history, others, begin_page)
    if config.output.increments:
        outcome.written.write_increments(staging / "increments", staging / "analysis", history)


def _write_page(staging: Path, report: dict[str, Any], painter: Painter) -> None:
    from enkf_cli.reports.page import write_page

    try:
        page = write_page(staging, report, painter.pictures())
    except Exception as error:  # A cycle must not lose a good analysis to a picture.
        logger.warning("report.html could not be drawn (%r); `enkf report` shows why", error)
    else:
        (staging / "report.html").write_bytes(page)
