"""`enkf models`."""

import click

from enkf_cli.cli.common import print_table, session


@click.command("models")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the model profiles, or print the one called NAME, to read or to copy."""
    with session(quiet=True):
        from enkf_cli.models.catalogue import built_in, file_of, load_profile

        if name is not None:
            click.echo(file_of(name, "NAME").read_text("utf-8"), nl=False)
            return
        print_table(["name", "model"], [[each, load_profile(each).title] for each in built_in()])
