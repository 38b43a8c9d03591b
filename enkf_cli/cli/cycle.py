"""`enkf cycle`."""

import sys
from collections.abc import Sequence
from typing import Any

import click

from enkf_cli.cli.common import config_options, print_json, print_table, printable, session


@click.command("cycle")
@config_options
@click.option(
    "--status", "show_status", is_flag=True, help="Say where the job stands; run nothing."
)
@click.option(
    "--redo-from",
    metavar="TIME",
    help="Repeat the cycles from this one on; or change nothing, and say why not.",
)
def command(
    config_path: str,
    overrides: Sequence[str],
    quiet: bool,
    as_json: bool,
    show_status: bool,
    redo_from: str | None = None,
) -> None:
    """Run the cycles that are due, from where the last call ended.

    Safe to call from cron: with nothing due it prints nothing and exits 0, and while another
    call is running it exits 75.
    """
    if show_status and redo_from is not None:
        raise click.UsageError("--status runs nothing, so it does not go with --redo-from")
    with session(quiet) as progress:
        from enkf_cli.config.load import load
        from enkf_cli.cycling import history, redo, runner, status
        from enkf_cli.cycling.job import Job

        job = Job.of(load(config_path, overrides))
        if show_status:
            (print_json if as_json else _print_status)(status.status(job))
            return
        outcome = runner.run(job, progress, None if redo_from is None else redo.parse(redo_from))
    rows = [history.row(record) for record in outcome.ran]
    if as_json:
        print_json(
            {
                "format_version": status.FORMAT_VERSION,
                "state": "waiting" if outcome.next else "complete",
                "next": outcome.next and str(outcome.next),
                "waiting_for": outcome.waiting_for,
                "history": str(job.store.history),
                "cycles": rows,
            }
        )
    elif not quiet and (rows or sys.stdout.isatty()):
        _print_cycles(rows[-status.RECENT :])
        rest = (
            f"{outcome.next} waits: {outcome.waiting_for}" if outcome.next else "no cycle is left"
        )
        history_note = f"; the history is {job.store.history}" if rows else ""
        click.echo(printable(f"Cycles run: {len(rows)}; {rest}{history_note}"))


def _print_status(status: dict[str, Any]) -> None:
    labels = {"finished": "cycles finished", "waiting_for": "waits because", "error": "last error"}
    for key, value in status.items():
        if key not in ("format_version", "warnings", "cycles") and value is not None:
            label = labels.get(key, key.replace("_", " "))
            click.echo(printable(f"{label + ':':22}{value}"))
    for warning in status["warnings"]:
        click.echo(printable(f"{'warning:':22}{warning}"))
    _print_cycles(status["cycles"])


def _print_cycles(rows: list[dict[str, Any]]) -> None:
    """The RMSE against the truth where there is one, else against the observations.

    A free run takes the place of the second variable.
    """
    if not rows:
        return
    scores = [key for key in rows[-1] if key.endswith((".forecast.rmse", ".analysis.rmse"))]
    scores = ([key for key in scores if key.startswith("verification.")] or scores)[:4]
    if scores and (free := scores[0].rsplit(".", 2)[0] + ".free.rmse") in rows[-1]:
        scores = [*scores[:2], free]
    headers = [" ".join(key.split(".", 1)[1].rsplit(".", 2)[:2]) + " RMSE" for key in scores]
    table = [
        [
            row["time"],
            sum(count or 0 for key, count in row.items() if key.endswith(".assimilated")),
            *(row.get(key) for key in scores),
            row.get("timing.total"),
        ]
        for row in rows
    ]
    print_table(["time", "assimilated", *headers, "seconds"], table)
