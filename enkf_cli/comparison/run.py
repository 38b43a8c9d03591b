"""`enkf compare`: contenders → analyses → one table, published in a folder of its own."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

from enkf_cli.analysis import input_paths
from enkf_cli.comparison.contenders import Contender, contenders
from enkf_cli.comparison.table import Row, failed_row, scored_rows, warn_of_unfairness
from enkf_cli.comparison.trial import Bench
from enkf_cli.config.load import Loaded
from enkf_cli.config.paths import Finder, resolve
from enkf_cli.config.schema import Config
from enkf_cli.output.publish import publishing
from enkf_cli.output.tables import write_csv, write_json
from enkf_cli.support.errors import EnkfError
from enkf_cli.support.logs import collected_warnings, each_message_once
from enkf_cli.support.progress import Progress, silent
from enkf_cli.version import __version__

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
_FILES = _TABLE, _PLOT, _REPORT = "compare.csv", "compare.png", "compare.json"


def compare(
    loaded: Loaded[Config], filters: Sequence[str] | None = None, progress: Progress = silent
) -> dict[str, Any]:
    """Analyse under each contender, publish the table, and return the content of compare.json.

    A contender that fails is a marked row. If all fail, the first failure is raised.
    """
    finder = Finder(loaded.folder, loaded.config.time)
    directory = Path(finder.path(loaded.config.output.directory, "output.directory"), "compare")
    entries = [_resolved(each, loaded.folder) for each in contenders(loaded, filters)]
    inputs = [path for each, error in entries if not error for path in input_paths(each.config)]
    inputs += [loaded.path] if loaded.path else []
    with publishing(directory, inputs, map(PurePath, _FILES), _REPORT) as staging:
        with collected_warnings() as warnings, each_message_once():
            rows = _rows(entries, Bench(staging.parent / "scratch", progress), progress)
            warn_of_unfairness(rows)
        report = {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "directory": str(directory),
            "results": rows,
            "settings": {each.label: each.settings for each, _ in entries},
            "warnings": warnings,
            "config": loaded.config.model_dump(mode="json"),
        }
        from enkf_cli.comparison.plot import plot

        write_csv(staging / _TABLE, rows)
        (staging / _PLOT).write_bytes(plot(rows))
        write_json(staging / _REPORT, report)
    return report


def _resolved(contender: Contender, folder: Path) -> tuple[Contender, EnkfError | None]:
    try:
        return replace(contender, config=resolve(contender.config, folder)), None
    except EnkfError as error:
        return contender, error


def _rows(
    entries: list[tuple[Contender, EnkfError | None]], bench: Bench, progress: Progress
) -> list[Row]:
    rows: list[Row] = []
    failures: list[tuple[str, EnkfError]] = []
    for done, (contender, unresolved) in enumerate(entries):
        progress("Contenders", done, len(entries))
        try:
            if unresolved:
                raise unresolved
            rows += scored_rows(contender, bench.run(contender.config))
        except EnkfError as error:
            failures.append((contender.label, error.with_traceback(None)))  # frees its arrays
            rows.append(failed_row(contender, str(error)))
    progress("Contenders", len(entries), len(entries))
    if len(failures) == len(entries):
        raise failures[0][1]
    for label, failure in failures:
        logger.warning("%s failed: %s", label, failure)
    return rows
