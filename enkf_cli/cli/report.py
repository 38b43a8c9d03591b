"""`enkf report`."""

from pathlib import Path

import click

from enkf_cli.cli.common import printable, quiet_option, session


@click.command("report")
@click.argument("directory", type=click.Path(path_type=Path, readable=False))
@quiet_option
def command(directory: Path, quiet: bool) -> None:
    """Draw report.html from a finished output directory."""
    with session(quiet):
        from enkf_cli.reports.redraw import redraw

        path = redraw(directory)
    if not quiet:
        click.echo(printable(str(path)))
