"""`enkf simulate`."""

from pathlib import Path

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

_PATH = click.Path(readable=False)


@click.command("simulate")
@config_options
@click.option(
    "--truth",
    multiple=True,
    type=_PATH,
    help="The known state; it may hold {time}. Repeat it for a state of several files. "
    "Default: verification.truth.",
)
@click.option("--output", type=_PATH, required=True, help="The folder that takes the files.")
@click.option(
    "--count",
    multiple=True,
    metavar="[SOURCE=]N",
    help="Observe at so many random wet points. Default: 100, for a source with no files.",
)
@click.option(
    "--like",
    multiple=True,
    metavar="[SOURCE=]FILE",
    help="Observe at the places and times of this file. Default: the source's own files.",
)
@click.option(
    "--error-std",
    multiple=True,
    metavar="[SOURCE=]SIZE",
    help="The standard deviation of the noise. Default: the source's error_std.",
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Chooses the points and the noise.")
@time_option
def command(
    config_path: str,
    overrides: tuple[str, ...],
    as_json: bool,
    quiet: bool,
    truth: tuple[str, ...],
    output: str,
    count: tuple[str, ...],
    like: tuple[str, ...],
    error_std: tuple[str, ...],
    seed: int,
    time: str | None,
) -> None:
    """Make synthetic observations of a known state, for each source of a config.

    They are H of the truth plus noise, in files with the names that CONFIG reads. With a cycle
    section and no --time, they are made for every cycle.
    """
    start_no_blas_threads()
    with session(quiet) as progress:
        from enkf_cli.config.load import load
        from enkf_cli.config.paths import source_names
        from enkf_cli.twins.options import by_name, numbers_by_name

        loaded = load(config_path, with_time(overrides, time))
        names = source_names(loaded.config.observations)
        counts = numbers_by_name("--count", count, names, int)
        errors = numbers_by_name("--error-std", error_std, names, float)

        from enkf_cli.twins.simulate import Wishes, simulate

        wishes = Wishes(truth, counts, by_name("--like", like, names), errors, seed)
        rows = simulate(loaded, wishes, Path(output).absolute(), progress)
    if as_json:
        print_json({"synthetic": True, "seed": seed, "observations": rows})
    elif not quiet:
        print_table(list(rows[0]), [list(row.values()) for row in rows], "Synthetic observations")
