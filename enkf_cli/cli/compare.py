"""`enkf compare`."""

from typing import Any

import click

from enkf_cli.cli.common import (
    config_options,
    print_json,
    print_table,
    session,
    start_no_blas_threads,
    time_option,
    with_time,
)


@click.command()
@config_options
@click.option("--filters", metavar="A,B", help="The filters to run, as in letkf,pi,pi:schur.")
@time_option
def command(
    config_path: str,
    overrides: tuple[str, ...],
    as_json: bool,
    quiet: bool,
    filters: str | None,
    time: str | None,
) -> None:
    """Compare filters or settings on one case: RMSE, spread and time.

    CONFIG is that of `enkf analyze`, or - for standard input. The table and its plot go to the
    folder compare in output.directory; no analysis is written or changed.
    """
    start_no_blas_threads()
    with session(quiet) as progress:
        from enkf_cli.config.load import load

        loaded = load(config_path, with_time(overrides, time))

        from enkf_cli.comparison.run import compare

        names = None if filters is None else [name.strip() for name in filters.split(",")]
        report = compare(loaded, names, progress)
    if as_json:
        print_json(report)
    elif not quiet:
        _print_summary(report)


def _print_summary(report: dict[str, Any]) -> None:
    def against(row: dict[str, Any]) -> str:
        if row["status"] == "failed":
            return "FAILED"
        return f"{row['against']}: {row['name']}" if row["against"] else "nothing"

    keys = "forecast_rmse", "rmse", "forecast_spread", "spread", "update_seconds", "seconds"
    headers = ["RMSE before", "after", "spread before", "after", "update s", "total s"]
    rows = [[row["label"], against(row), *map(row.get, keys)] for row in report["results"]]
    print_table(["contender", "against", *headers], rows)
    click.echo(f"Output in {click.format_filename(report['directory'])}")
