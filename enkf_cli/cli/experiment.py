"""`enkf experiment`."""

from typing import Any

import click

from enkf_cli.cli.common import (
    config_options,
    print_json,
    print_table,
    session,
    start_no_blas_threads,
)


@click.command()
@config_options
@click.option("--fresh", is_flag=True, help="Forget the runs that earlier calls finished.")
def command(
    config_path: str, overrides: tuple[str, ...], as_json: bool, quiet: bool, fresh: bool
) -> None:
    """Run twin experiments and parameter sweeps on small models.

    CONFIG is a YAML file, or - for standard input. An interrupted sweep resumes at the next call.
    """
    start_no_blas_threads()
    with session(quiet) as progress:
        from enkf_cli.config.experiment import ExperimentConfig
        from enkf_cli.config.load import load

        loaded = load(config_path, overrides, ExperimentConfig)

        from enkf_cli.experiments.run import experiment

        report = experiment(loaded, progress, fresh)
    if as_json:
        print_json(report)
    elif not quiet:
        _print_summary(report)


def _print_summary(report: dict[str, Any]) -> None:
    from enkf_cli.experiments.plan import spelled
    from enkf_cli.experiments.tables import column_of

    swept = [key for key in report["sweep"] if key != "members"]
    rows = [
        [
            row["run"],
            row["members"],
            *(spelled(row[column_of(key)]) for key in swept),
            *(row[key] for key in ("rmse", "rmse_min", "rmse_max", "spread")),
            row["update_seconds"] and 1e3 * row["update_seconds"],
            f"{row['diverged']} of {row['seeds']}" if row["diverged"] else "",
        ]
        for row in report["summary"]
    ]
    headers = ["run", "members", *swept, "RMSE", "least", "most", "spread", "ms/update", "diverged"]
    print_table(headers, rows)
    seeds = report["summary"][0]["seeds"]
    over = f"Medians over {seeds} seeds" if seeds > 1 else "One seed"
    click.echo(f"{over}; output in {click.format_filename(report['directory'])}")
