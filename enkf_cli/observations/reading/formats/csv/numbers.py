"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from enkf_cli.support.arrays import Floats

Cells = NDArray[Any]  # of numpy's StringDType

_BLANKS = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "nil", "missing"}
_BLANKS |= {"m", "mm", "-", "--", "---", "–", "—", ".", "?"}
_NUMBER = re.compile(r"[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_MARK_NAMES = {".": "point", ",": "comma"}
_SAMPLE = 1000
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．－＋", "0123456789.-+")


class CellError(ValueError):
    """A cell is not a number, or with `ambiguous`, could be two."""

    def __init__(self, row: int, reason: str, ambiguous: bool = False) -> None:
        super().__init__(reason)
        self.row, self.ambiguous = int(row), ambiguous


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell uses in a way that cannot be a grouping of thousands."""
    clear = (cell for cell in cells if is_number(cell) and not _MAYBE_THOUSANDS.fullmatch(cell))
    return {mark for cell in clear for mark in ".," if mark in cell}


def without_blanks(cells: Cells, missing: Collection[str], blank: str) -> Cells:
    """Cells trimmed, with `blank` for each spelling of a missing value."""
    cells = np.strings.strip(cells)
    words = np.flatnonzero(~np.strings.isdigit(np.strings.lstrip(cells, "+-.,").astype("U1")))
    spellings = _BLANKS | {word.lower() for word in missing}
    cells[words[[word.lower() in spellings for word in cells[words].tolist()]]] = blank
    return cells


def parse_numbers(
    cells: Cells, decimal: str | None, marks: set[str], missing: Collection[str]
) -> Floats:
    """A column as numbers. `marks` are the decimal marks that the rest of the file shows."""
    if decimal != "," and "," not in marks:
        try:
            return _floats(cells)
        except ValueError:
            pass  # the usual column is plain; any other takes the longer way
    cells = np.strings.replace(without_blanks(cells, missing, "nan"), "−", "-")
    cells = _ungrouped(cells, decimal) if decimal else _checked(cells, marks)
    cells = np.strings.replace(cells, ",", ".")
    try:
        return _floats(cells)
    except ValueError:
        return np.array([_number(row, cell) for row, cell in enumerate(cells.tolist())])


def _floats(cells: Cells) -> Floats:
    if (np.strings.find(cells, "_") >= 0).any():
        raise ValueError("Python would read 1_2 as 12")
    return cells.astype(np.float64)


def _number(row: int, cell: str) -> float:
    cell = cell.translate(_FULL_WIDTH)
    if cell.lower().lstrip("+-") in ("nan", "inf", "infinity"):
        return np.nan
    if re.fullmatch(r"[-+]?\d{1,3}(?:[ \xa0\u202f'’]\d{3})+(?:\.\d*)?", cell):
        cell = re.sub(r"[^-\d.]", "", cell)
    if not is_number(cell):
        raise CellError(row, "is not a number")
    return float(cell.lower().replace("d", "e"))


def _ungrouped(cells: Cells, decimal: str) -> Cells:
    """Cells without the other mark, which may only group thousands."""
    other = "," if decimal == "." else "."
    grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{decimal}]\d*)?")
    for row in np.flatnonzero(np.strings.find(cells, other) >= 0).tolist():
        if not grouped.fullmatch(cells[row]):
            raise CellError(row, f"is not a number with a decimal {_MARK_NAMES[decimal]}")
    return np.strings.replace(cells, other, "")


def _checked(cells: Cells, marks: set[str]) -> Cells:
    """The cells, if the one mark that they use is beyond doubt their decimal mark."""
    rows = {mark: np.flatnonzero(np.strings.find(cells, mark) >= 0) for mark in ".,"}
    if len(rows["."]) and len(rows[","]):
        rarer = min(rows[","], rows["."], key=len)
        raise CellError(rarer[0], "is in a column with both points and commas", ambiguous=True)
    for mark, marked in rows.items():
        sample = cells[marked[:_SAMPLE]].tolist()
        settled = marks == {mark} or (mark == "." and not marks)
        if sample and not settled and all(map(_MAYBE_THOUSANDS.fullmatch, sample)):
            reason = f"may have a decimal {_MARK_NAMES[mark]}, or be in the thousands"
            raise CellError(marked[0], reason, ambiguous=True)
    return cells
