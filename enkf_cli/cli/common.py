"""What the commands share: options, logging, progress, tables and exit statuses."""

import json
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NoReturn, TypeVar

import click

from enkf_cli.support.errors import EnkfError, RunError
from enkf_cli.support.progress import Progress, silent

Command = TypeVar("Command", bound=Callable[..., Any])

quiet_option = click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
time_option = click.option(
    "--time", metavar="TIME", help="The analysis time, as in 2026-01-15T06:00."
)


def with_time(overrides: Sequence[str], time: str | None) -> list[str]:
    """The values of --set, followed by that of --time."""
    return [*overrides, *([f"time={time}"] if time else [])]


def start_no_blas_threads() -> None:
    """They would only idle. Not for a command that runs a model, which would inherit this."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def config_options(command: Command) -> Command:
    """Add CONFIG, --set, --json and -q to a command."""
    for option in (
        quiet_option,
        click.option("--json", "as_json", is_flag=True, help="Print the report as JSON on stdout."),
        click.option(
            "--set",
            "overrides",
            multiple=True,
            metavar="KEY=VALUE",
            help="Override a config key, as in filter.name=pi. Repeatable.",
        ),
        click.argument(
            "config_path", metavar="CONFIG", type=click.Path(allow_dash=True, readable=False)
        ),
    ):
        command = option(command)
    return command


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        print(printable(label + record.getMessage()), file=sys.stderr)


def printable(text: str) -> str:
    """Text from users' files, with its control characters spelled out."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


@contextmanager
def session(quiet: bool) -> Iterator[Progress]:
    """Log to stderr, show progress on a terminal, and turn failures into exit statuses."""
    logger = logging.getLogger("enkf_cli")
    handler = _Stderr(logging.WARNING if quiet else logging.INFO)
    try:
        with ExitStack() as stack:
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.INFO)
            logger.addHandler(handler)
            stack.callback(logger.removeHandler, handler)
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, _terminate))
            yield stack.enter_context(_bars()) if sys.stderr.isatty() and not quiet else silent
    except EnkfError as error:
        _fail(str(error), error.exit_status)
    except MemoryError:
        _fail("out of memory; set compute.memory to a lower cap", RunError.exit_status)
    except KeyboardInterrupt:
        _fail("interrupted", 128 + signal.SIGINT)


def _terminate(number: int, frame: object) -> NoReturn:
    raise SystemExit(128 + number)


def _fail(message: str, status: int) -> NoReturn:
    print(printable(f"error: {message}"), file=sys.stderr)
    raise SystemExit(status)


@contextmanager
def _bars() -> Iterator[Progress]:
    import rich.console
    import rich.markup
    import rich.progress

    console = rich.console.Console(stderr=True)
    with rich.progress.Progress(console=console, transient=True, redirect_stdout=False) as bars:
        tasks: dict[str, rich.progress.TaskID] = {}

        def show(step: str, done: int, total: int) -> None:
            if step not in tasks:
                tasks[step] = bars.add_task(rich.markup.escape(step))
            bars.update(tasks[step], completed=done, total=total, visible=done < total)

        yield show


def print_json(data: Any) -> None:
    """Strict JSON on stdout."""
    click.echo(json.dumps(data, indent=2, allow_nan=False))


def print_table(
    headers: Sequence[str], rows: Sequence[Sequence[Any]], title: str | None = None
) -> None:
    """A plain table on stdout that is never cut to the terminal's width. Numbers align right."""
    cells = [[_cell(value) for value in row] for row in (headers, *rows)]
    columns = range(len(headers))
    widths = [max(len(row[i]) for row in cells) for i in columns]
    textual = [any(isinstance(row[i], str) for row in rows) for i in columns]
    if title:
        click.echo(printable(title))
    for row in cells:
        padded = ((str.ljust if textual[i] else str.rjust)(row[i], widths[i]) for i in columns)
        click.echo("  ".join(padded).rstrip())


def _cell(value: Any) -> str:
    if value is None:
        return "-"
    return f"{value:.4g}" if isinstance(value, float) else printable(str(value))


def sizes(report: dict[str, Any], where: str = "") -> str:
    """The size of a report's ensemble, and of its static one."""
    members, static = report["members"], report.get("static_members")
    text = ("one state" if members == 1 else f"{members} members") + where
    return f"{text} and {static} static states" if static else text
