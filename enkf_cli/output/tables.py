"""Tables as CSV and JSON files, for a staging folder."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any


def csv_bytes(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """UTF-8, with a column for every key of any row. None is an empty cell."""
    stream = io.StringIO()
    columns = list(dict.fromkeys(key for row in rows for key in row))
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(inert, columns))
    writer.writerows([inert(row.get(key)) for key in columns] for row in rows)
    return stream.getvalue().encode(errors="replace")


def inert(cell: Any) -> Any:
    """A spreadsheet must not take a user's text for a formula, or for two rows."""
    if not isinstance(cell, str):
        return cell
    cell = cell.replace("\r", "\n")
    return "'" + cell if cell.startswith(("=", "+", "-", "@", "\t", "\n")) else cell


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write the rows as CSV."""
    path.write_bytes(csv_bytes(rows))


def write_json(path: Path, data: Any) -> None:
    """Write strict JSON."""
    path.write_text(json.dumps(data, indent=2, allow_nan=False) + "\n", "ascii")
