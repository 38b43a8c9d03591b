"""The `enkf` command. It imports nothing heavy, so that help and completion are quick."""

from importlib import import_module

import click

from enkf_cli.version import __version__

COMMANDS = (
    "analyze",
    "check",
    "compare",
    "compile",
    "cycle",
    "experiment",
    "init",
    "models",
    "perturb",
    "report",
    "schema",
    "tune",
    "simulate",
)


@click.group(
    commands={name: import_module(f"enkf_cli.cli.{name}").command for name in COMMANDS},
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done; 2 bad usage or config; 3 bad or missing input; "
    "4 the analysis, the model or the writing failed; 75 another run holds the lock.",
)
@click.version_option(__version__, prog_name="enkf")
def main() -> None:
    """Ensemble data assimilation on NetCDF files."""
