"""`enkf schema`."""

import click

from enkf_cli.cli.common import print_json


@click.command("schema")
@click.option("--experiment", is_flag=True, help="That of the file of `enkf experiment`.")
def command(experiment: bool) -> None:
    """Print the JSON Schema of the config, for an editor."""
    from enkf_cli.config.experiment import ExperimentConfig
    from enkf_cli.config.schema import Config

    schema = (ExperimentConfig if experiment else Config).model_json_schema()
    print_json({"$schema": "https://json-schema.org/draft/2020-12/schema", **schema})
