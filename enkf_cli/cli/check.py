"""`enkf check`."""

from typing import Any

import click

from enkf_cli.cli.common import (
    config_options,
    print_json,
    print_table,
    printable,
    session,
    sizes,
    time_option,
    with_time,
)


@click.command("check")
@config_options
@time_option
def command(
    config_path: str, overrides: tuple[str, ...], as_json: bool, quiet: bool, time: str | None
) -> None:
    """Show what a run would find and need, and list all its problems. Writes nothing.

    CONFIG is the YAML file of an analysis, a cycling job or an experiment, or - for standard input.
    """
    with session(quiet):
        from enkf_cli.setup.check.run import check

        report = check(config_path, with_time(overrides, time))
    if as_json:
        print_json(report)
    elif not quiet:
        _print_findings(report)
    for warning in report["warnings"]:
        click.echo(printable(f"warning: {warning}"), err=True)
    for problem in report["problems"]:
        click.echo(printable(f"error: {problem['message']}"), err=True)
    if not (as_json or quiet):
        click.echo(
            f"{_counted(report['problems'], 'problem')}, {_counted(report['warnings'], 'warning')}"
        )
    raise SystemExit(report["exit_status"])


def _counted(items: list[Any], noun: str) -> str:
    return f"{len(items) or 'no'} {noun}{'s' * (len(items) != 1)}"


def _say(label: str, text: str) -> None:
    click.echo(printable(f"{label:11}{text}"))


def _print_findings(report: dict[str, Any]) -> None:
    if experiment := report["experiment"]:
        _say(
            "experiment", f"{_counted(experiment['cases'], 'case')} x {experiment['seeds']} seed(s)"
        )
    if forecast := report["forecast"]:
        _say("forecast", sizes(forecast, f" in {forecast['files']} file(s)"))
        _say("model", forecast["model"])
        time = forecast["time"] and f"{forecast['time']} ({forecast['calendar']} calendar)"
        _say("time", time or "none")
        for name, variable in forecast["variables"].items():
            units = f" ({variable['units']})" if variable["units"] else ""
            share = variable["missing_cells"] / variable["cells"]
            missing = f"; {share:.1%} masked or missing" if share else ""
            _say("variable", f"{name}{units}: {variable['description']}{missing}")
        for need in forecast["restart_needs"]:
            _say("restart", need)
    if truth := report["verification"]:
        _say("truth", f"{truth['truth']}, for {', '.join(truth['variables'])}")
    if needs := report["resources"]:
        _print_needs(needs)
    if output := report["output"]:
        free = "" if output["free_bytes"] is None else f"; {_size(output['free_bytes'])} free"
        _say(
            "output",
            output["directory"] + free + "; replaces an earlier run" * bool(output["replaces"]),
        )
    if report["observations"]:
        _print_sources(report["observations"])


def _print_needs(needs: dict[str, Any]) -> None:
    where = "out of core" if needs["out_of_core"] else "in memory"
    who = needs["scheduler"] or f"{needs['workers']} thread(s)"
    _say(
        "memory",
        f"{_size(needs['state_bytes'])} for the ensemble and {_size(needs['observation_bytes'])} "
        f"for observations, of {_size(needs['available_memory_bytes'])}; runs {where} on {who}",
    )
    scratch = f", and {_size(needs['scratch_bytes'])} while it runs" * needs["out_of_core"]
    _say("disk", f"about {_size(needs['output_bytes'])}{scratch}")


def _print_sources(sources: dict[str, dict[str, Any]]) -> None:
    rows = []
    for name, source in sources.items():
        local, rejected = source["local"], source["rejected"] or {}
        rows.append(
            [
                name,
                *(source[key] for key in ("observes", "read", "inside_domain", "assimilated")),
                local and f"{local['median']:.0f} ({local['min']} to {local['max']})",
                ", ".join(f"{count} {reason}" for reason, count in rejected.items()),
            ]
        )
    click.echo()
    print_table(["source", "observes", "read", "inside", "used", "per column", "not used"], rows)
    click.echo()


def _size(count: int) -> str:
    power = min((len(str(count)) - 1) // 3, 4)
    return f"{float(f'{count / 1000**power:.3g}'):g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"
