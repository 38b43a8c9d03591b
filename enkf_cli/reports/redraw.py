"""Drawing report.html again, from a finished output directory."""

import json
from pathlib import Path
from typing import Any

from jinja2 import UndefinedError

from enkf_cli.output.manifest import WORK
from enkf_cli.output.publish import amending
from enkf_cli.reports.page import write_page
from enkf_cli.reports.summary import FORMAT_VERSION
from enkf_cli.support.errors import DataError, MissingInputError

PAGE = "report.html"


def redraw(directory: Path) -> Path:
    """Replace the page in one step, under the directory's lock, and give its path."""
    if not (directory / WORK).is_dir():
        read_report(directory)  # before the lock, which would leave its folder in a stranger's
    with amending(directory, PAGE) as path:
        report = read_report(directory)
        try:
            page = write_page(directory, report)
        except (LookupError, TypeError, AttributeError, ValueError, UndefinedError) as error:
            raise DataError(
                f"{directory}: report.json, diagnostics.nc and observations.nc are not as one "
                f"run of enkf analyze left them ({type(error).__name__}: {error}); run it again"
            ) from error
        path.write_bytes(page)
    return directory / PAGE


def read_report(directory: Path) -> dict[str, Any]:
    """The report of a finished analysis, in a format that this version knows."""
    path = directory / "report.json"
    try:
        report = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise MissingInputError(
            f"{directory}: has no report.json, so no analysis has finished there; "
            "name the output.directory of an enkf analyze"
        ) from None
    except (OSError, ValueError, RecursionError) as error:
        raise DataError(f"{path}: not readable as JSON ({error})") from error
    version = report.get("format_version") if isinstance(report, dict) else None
    if not isinstance(version, int):
        raise DataError(f"{path}: has no format_version, so enkf analyze did not write it")
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path}: has format version {version}, and this enkf reads up to {FORMAT_VERSION}; "
            "upgrade enkf"
        )
    return dict(report)
