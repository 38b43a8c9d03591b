"""`enkf tune`."""

import os
import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any

import click

from enkf_cli.cli.common import (
    config_options,
    print_json,
    print_table,
    printable,
    session,
    start_no_blas_threads,
    time_option,
    with_time,
)


@click.command("tune")
@config_options
@time_option
@click.option(
    "--cycles",
    type=click.IntRange(min=1),
    default=10,
    show_default=True,
    help="Of a cycling job, tune on so many of the newest finished cycles.",
)
def command(
    config_path: str,
    overrides: tuple[str, ...],
    as_json: bool,
    quiet: bool,
    time: str | None,
    cycles: int,
) -> None:
    """Print the config with the settings that predict unseen observations best.

    CONFIG is that of `enkf analyze` or `enkf cycle`, or - for standard input. The table of trials
    goes to stderr, and a plot to the folder tune in output.directory. No analysis is written.
    """
    start_no_blas_threads()
    with session(quiet) as progress:
        from enkf_cli.config.load import load

        loaded = load(config_path, with_time(overrides, time))

        from enkf_cli.tuning.run import tune

        report = tune(loaded, cycles, None if as_json else _folder_of_stdout(), progress)
    if not quiet:
        with redirect_stdout(sys.stderr):
            _print_summary(report)
    if as_json:
        print_json(report)
    else:
        click.echo(report["tuned_config"].encode(), nl=False)


def _folder_of_stdout() -> Path | None:
    """Where the shell saves the config, on a system that tells."""
    with suppress(OSError, ValueError):
        path = Path(os.readlink(f"/proc/self/fd/{sys.stdout.fileno()}"))
        return path.parent if path.is_file() else None
    return None


def _print_summary(report: dict[str, Any]) -> None:
    from enkf_cli.reports.wording import give_or_take

    rows = [
        [
            s["key"],
            s["from"],
            *((s["to"], give_or_take(s["gain"])) if s["changed"] else ("kept", "")),
            s["note"],
        ]
        for s in report["settings"]
    ]
    click.echo()
    print_table(["setting", "from", "to", "change of CRPS", ""], rows)
    rows = [
        [name, s["count"], s["forecast_rmse"], s["config"]["rmse"], *s["tuned"].values()]
        for name, s in report["observations"].items()
    ]
    click.echo()
    print_table(["source", "predicted", "RMSE: forecast", "as given", "tuned", "expected"], rows)
    count = len(report["times"])
    where = f"{report['trials']} trials" + f" on {count} cycles" * (count > 1)
    if any(setting["changed"] for setting in report["settings"]):
        click.echo(f"\nIn {where}, the CRPS changed by {give_or_take(report['gain'])}.")
    else:
        click.echo(f"\nIn {where}, no gain exceeded its uncertainty, so no setting is changed.")
    for note in report["notes"]:
        click.echo(printable(note))
    click.echo(f"The plot and the table are in {click.format_filename(report['directory'])}")
