"""`enkf analyze`."""

import gc
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from enkf_cli.cli.common import (
    config_options,
    print_json,
    print_table,
    printable,
    session,
    sizes,
    start_no_blas_threads,
    time_option,
    with_time,
)


@click.command()
@config_options
@time_option
def command(
    config_path: str, overrides: tuple[str, ...], as_json: bool, quiet: bool, time: str | None
) -> None:
    """Run one analysis: forecast and observations in, analysis and reports out.

    CONFIG is a YAML file, or - for standard input.
    """
    start_no_blas_threads()
    with session(quiet) as progress, ExitStack() as stack:
        with _importing():
            from enkf_cli.config.load import load
            from enkf_cli.reports.painter import painting

            loaded = load(config_path, with_time(overrides, time))

            painter = stack.enter_context(painting(_has_a_core_to_spare(loaded.config)))
            from enkf_cli.analysis import analyze

        protected = [loaded.path] if loaded.path else []
        report = analyze(loaded.config, loaded.folder, progress, protected, painter)
    if as_json:
        print_json(report)
    elif not quiet:
        _print_summary(report)
    gc.freeze()  # The exit need not look through what the run has left.


def _has_a_core_to_spare(config: Any) -> bool:
    """For the page: one idles while the package loads. A memory cap is for one process."""
    from enkf_cli.support.cores import usable_cores

    starting = "enkf_cli.analysis" not in sys.modules
    workers = config.compute.workers or usable_cores()
    return config.output.html and starting and workers > 1 and not config.compute.memory


@contextmanager
def _importing() -> Iterator[None]:
    """Modules live until the process ends, so the collector need not visit them, now or at exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(20_000)  # Compiling and drawing make many objects, and few cycles.
        gc.enable()


def _print_summary(report: dict[str, Any]) -> None:
    def scores(entry: dict[str, Any]) -> list[float | None]:
        stages = entry["forecast"], entry["analysis"]
        return [(stage or {}).get(key) for key in ("rmse", "spread") for stage in stages]

    rows = [
        [f"truth: {name}", None, None, *scores(entry)]
        for name, entry in report["verification"].items()
    ]
    for name, entry in report["observations"].items():
        rows.append([f"observations: {name}", entry["read"], entry["assimilated"], *scores(entry)])
    headers = ["against", "read", "used", "RMSE before", "after", "spread before", "after"]
    print_table(headers, rows)
    for note in report["verdict"], *report["hints"]:
        click.echo(printable(note["text"]))
    click.echo(
        f"{report['filter']}, {sizes(report)}, {report['timing']['total']:.1f} s, "
        f"{report['peak_memory_bytes'] / 1e6:.0f} MB; output in "
        + click.format_filename(report["config"]["output"]["directory"])
    )
