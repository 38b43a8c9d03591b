"""`enkf compile`."""

import click

from enkf_cli.cli.common import quiet_option, session, start_no_blas_threads
from enkf_cli.filters.catalogue import FILTERS


@click.command("compile")
@click.argument("filters", metavar="[FILTER]...", nargs=-1, type=click.Choice(list(FILTERS)))
@quiet_option
def command(filters: tuple[str, ...], quiet: bool) -> None:
    """Fill the cache of compiled code, for a container image or before a batch job.

    It covers every filter, or those named, on float32 and float64 members. Run it on the kind of
    processor that will do the analyses.
    """
    start_no_blas_threads()
    with session(quiet) as progress:
        from enkf_cli.setup.compile import fill_cache

        folder = fill_cache(filters or list(FILTERS), progress)
    if not quiet:
        click.echo(f"the kernels are in {click.format_filename(folder)}")
