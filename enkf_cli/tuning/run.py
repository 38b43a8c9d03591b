"""`enkf tune`: cases → search → a config, with its table and plot in a folder of their own."""

import logging
from collections.abc import Callable
from pathlib import Path, PurePath
from typing import Any

from enkf_cli.analysis import input_paths
from enkf_cli.config.load import Loaded
from enkf_cli.config.paths import Finder
from enkf_cli.config.schema import Config
from enkf_cli.cycling.job import Job
from enkf_cli.engine.execution.runners import threads
from enkf_cli.output.durable import remove
from enkf_cli.output.publish import publishing
from enkf_cli.output.tables import write_csv, write_json
from enkf_cli.reports.wording import give_or_take
from enkf_cli.support.cores import usable_cores
from enkf_cli.support.errors import NoObservationsError, RunError
from enkf_cli.support.logs import collected_warnings, each_message_once
from enkf_cli.support.progress import Progress, silent
from enkf_cli.tuning import findings
from enkf_cli.tuning.cases import Case, analyses, read_case
from enkf_cli.tuning.printing import printed
from enkf_cli.tuning.search import search, value_of
from enkf_cli.tuning.settings import settings_of
from enkf_cli.tuning.trials import Trial, Trials
from enkf_cli.version import __version__

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
_FILES = _TABLE, _PLOT, _REPORT = "tune.csv", "tune.png", "tune.json"
_NUMBER_WIDTH = 9


def tune(
    loaded: Loaded[Config],
    cycles: int,
    saved_in: Path | None = None,
    progress: Progress = silent,
) -> dict[str, Any]:
    """Search, publish the findings, and return the content of tune.json.

    Of a job, the newest `cycles` are taken. `saved_in` is the folder that the new config goes to.
    """
    config, directory = loaded.config, _directory(loaded)
    with collected_warnings() as warnings:
        configs = analyses(loaded, cycles)
        inputs = [path for each in configs for path in input_paths(each)]
        inputs += [loaded.path] if loaded.path else []
        with publishing(directory, inputs, map(PurePath, _FILES), _REPORT) as staging:
            cases = _cases(configs, staging.parent / "scratch", progress)
            with threads(config.compute.workers or usable_cores(), silent) as runner:
                trials = Trials(cases, settings_of(cases), runner, _announcer(progress))
                best = _searched(trials)
                settings = [findings.describe_setting(trials, best, s) for s in trials.settings]
            progress("Trials", 1, 1)
            sources = findings.describe_sources(trials, best)
            changes = {setting.key: setting.data(value) for setting, value in best.values.items()}
            report = {
                "format_version": FORMAT_VERSION,
                "version": __version__,
                "directory": str(directory),
                "times": [case.config.time and str(case.config.time) for case in cases],
                "trials": len(trials.made),
                "gain": findings.describe_change(trials.compare(trials({}), best)),
                "settings": settings,
                "observations": sources,
                "notes": list(findings.cautions(trials, best, config, sources)),
                "tuned_config": printed(loaded, changes, saved_in),
                "warnings": warnings,
            }
            from enkf_cli.tuning.plot import plot

            write_csv(staging / _TABLE, [_row(trials, trial) for trial in trials.made.values()])
            (staging / _PLOT).write_bytes(plot(settings))
            write_json(staging / _REPORT, report)
    return report


def _directory(loaded: Loaded[Config]) -> Path:
    if loaded.config.cycle:
        return Job.of(loaded).store.folder / "tune"
    finder = Finder(loaded.folder, loaded.config.time)
    return Path(finder.path(loaded.config.output.directory, "output.directory"), "tune")


def _cases(configs: list[Config], scratch: Path, progress: Progress) -> list[Case]:
    cases, share = [], min(1.0, 2 / len(configs))
    with each_message_once():
        for done, config in enumerate(configs):
            progress("Analyses", done, len(configs))
            remove(scratch)
            scratch.mkdir()
            if len(configs) == 1:  # It then fails with the reasons.
                config = config.model_copy(update={"no_observations": "error"})
            try:
                cases.append(read_case(config, share, scratch, progress))
            except NoObservationsError as error:
                raise NoObservationsError(
                    f"nothing to tune on: {str(error).split(';')[0]}"
                ) from None
    progress("Analyses", len(configs), len(configs))
    if not any(cases):
        raise NoObservationsError(
            f"nothing to tune on: none of the {len(configs)} newest cycles has observations to "
            "assimilate; raise --cycles"
        )
    return [case for case in cases if case]


def _searched(trials: Trials) -> Trial:
    if not trials({}).score < float("inf"):
        raise RunError(
            "the predictions with this config are not finite; look for huge values that are not "
            "marked as missing, and check error_std"
        )
    for name in findings.far_off(trials):
        logger.warning(
            "%s: the departures are far beyond what spread and observation error explain. Check "
            "units, positions and error_std before you trust settings that are fitted to them",
            name,
        )
    return search(trials)


def _row(trials: Trials, trial: Trial) -> dict[str, Any]:
    change = findings.describe_change(trials.compare(trials({}), trial))
    values = {s.key: s.text(value_of(s, trial.values, trials.settings)) for s in trials.settings}
    return values | change


def _announcer(progress: Progress) -> Callable[[Trials, Trial], None]:
    """Logs the table of trials as it grows."""

    def announce(trials: Trials, trial: Trial) -> None:
        count, row = len(trials.made), _row(trials, trial)
        progress("Trials", count, max(count + 10, 30 * len(trials.settings)))
        widths = [max(len(s.label), _NUMBER_WIDTH + len(s.unit) // 2) for s in trials.settings]

        def line(first: object, cells: list[str], last: str) -> None:
            padded = [cell.rjust(width) for cell, width in zip(cells, widths, strict=True)]
            logger.info("%s", "  ".join([f"{first:>5}", *padded, last]))

        if count == 1:
            line("trial", [setting.label for setting in trials.settings], "change of CRPS")
        cells = [row[setting.key] for setting in trials.settings]
        line(count, cells, give_or_take(row) if count > 1 else "as given")

    return announce
