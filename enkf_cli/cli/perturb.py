"""`enkf perturb`."""

from pathlib import Path

import click

from enkf_cli.cli.common import (
    print_json,
    quiet_option,
    session,
    start_no_blas_threads,
    with_time,
)

_PATH = click.Path(readable=False)


@click.command("perturb")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=_PATH)
@click.option("--members", type=click.IntRange(2, 10**5), required=True, help="How many to make.")
@click.option(
    "--std",
    multiple=True,
    required=True,
    metavar="V=SIZE",
    help="A variable and its standard deviation, or one for each level: V=1,0.5,0. Repeatable.",
)
@click.option(
    "--length",
    multiple=True,
    metavar="[V=]LENGTH",
    help="Where the horizontal correlation falls to 1/e, as in '500 km'. Repeatable.",
)
@click.option(
    "--vertical",
    multiple=True,
    metavar="[V=]LENGTH",
    help="Likewise in the vertical, as in '200 m'. Default: all levels move together.",
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Chooses the random numbers.")
@click.option("--output", type=_PATH, required=True, help="The folder that takes the members.")
@click.option("--grid-file", type=_PATH, help="A file with coordinates or masks that FILE lacks.")
@click.option("--config", type=_PATH, help="A config whose forecast section says how to read FILE.")
@click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Set a config key, as in forecast.variables.q.min=0. Repeatable.",
)
@click.option("--time", metavar="TIME", help="The record to perturb, where FILE has several.")
@click.option("--json", "as_json", is_flag=True, help="Print the report as JSON on stdout.")
@quiet_option
def command(
    files: tuple[str, ...],
    members: int,
    std: tuple[str, ...],
    length: tuple[str, ...],
    vertical: tuple[str, ...],
    seed: int,
    output: str,
    grid_file: str | None,
    config: str | None,
    overrides: tuple[str, ...],
    time: str | None,
    as_json: bool,
    quiet: bool,
) -> None:
    """Make a first ensemble: copies of one state with smooth, centred perturbations.

    FILE is a file of the model. Where a state is several files, give them all.
    """
    start_no_blas_threads()
    with session(quiet) as progress:
        from enkf_cli.twins.options import noise_settings, reading_config

        settings = noise_settings(std, length, vertical)
        loaded = reading_config(config, with_time(overrides, time), grid_file)

        from enkf_cli.twins.perturb import perturb

        report = perturb(loaded, files, settings, members, seed, Path(output).absolute(), progress)
    if as_json:
        print_json(report)
    elif not quiet:
        click.echo(f"{members} members in {click.format_filename(output)}")
