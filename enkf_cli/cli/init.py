"""`enkf init`."""

import click

from enkf_cli.cli.common import quiet_option, session

_PATH = click.Path(readable=False)


@click.command("init")
@click.argument("files", nargs=-1, required=True, type=_PATH)
@click.option(
    "--obs", "observations", multiple=True, type=_PATH, help="A file of observations. Repeatable."
)
@click.option("--grid-file", type=_PATH, help="A file with coordinates that the members lack.")
@click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Settle a config key, as in forecast.member_dim=run. Repeatable.",
)
@quiet_option
def command(
    files: tuple[str, ...],
    observations: tuple[str, ...],
    grid_file: str | None,
    overrides: tuple[str, ...],
    quiet: bool,
) -> None:
    """Print a commented config for an ensemble, to be saved in the current folder.

    FILES are the members, or one file that holds them all. What the files cannot tell is marked
    TODO.
    """
    with session(quiet):
        from enkf_cli.setup.init.run import init

        text = init(files, observations, grid_file, overrides)
    click.echo(text.encode(), nl=False)
