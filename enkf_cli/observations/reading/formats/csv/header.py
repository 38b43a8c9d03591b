"""Finding the delimiter, the header and the units of a CSV file."""

import csv
import re
from bisect import bisect
from collections.abc import Collection, Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

from enkf_cli.config.observations import CsvConfig
from enkf_cli.observations.reading import roles
from enkf_cli.observations.reading.formats.csv.numbers import is_number
from enkf_cli.observations.reading.sheet import Heading, simplified
from enkf_cli.support.errors import DataError
from enkf_cli.support.times import is_time_units
from enkf_cli.support.units import is_known

SEARCHED_LINES = 500
MAX_COLUMNS = 20_000

_DELIMITERS = (",", ";", "\t", "|", " ")
_ROLES = (
    roles.longitude,
    roles.latitude,
    roles.planar_x,
    roles.planar_y,
    roles.vertical,
    roles.time,
)
_BRACKETED = re.compile(r"([^(\[]{1,200}?)[\s_]*[(\[](.{0,200})[)\]]")
_SUFFIXED = re.compile(r"(.{1,200}?)[ _]((?:°|deg_?)[cf]|[ck]|h?pa|dbar|km|knots)", re.IGNORECASE)
# A spreadsheet writes a failed formula as #N/A or #DIV/0!: that is a cell, not a comment.
_COMMENT = re.compile(r"[ \t]*#(?!N/A|NAME\?|[A-Z/0]+!)")
_OPEN_CELL = re.compile(r'(?:^|[,;\t|])"[^",;\t|][^"]*$')
_NO_UNITS = ("", "n/a", "none")
_NUMERIC_UNITS = ("1", "1e-3", "0.001", "1e-6")


class Layout(NamedTuple):
    """How a file is laid out."""

    delimiter: str
    names: list[str]  # the header as it is written
    entries: list[Heading]  # one for each name
    start: int  # the index of the first line of data


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def unwrap(lines: list[str]) -> None:
    """Join the lines of quoted cells where a header may be. Blank lines keep the numbering."""
    odd = [i for i, line in enumerate(lines[:SEARCHED_LINES]) if line.count('"') % 2]
    for first, last in pairwise(odd):
        if _OPEN_CELL.search(lines[first]) and not is_comment(lines[first]):
            lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)


def rows_of(lines: list[str], delimiter: str) -> Any:
    """A csv reader. Under the delimiter " ", any run of blanks parts two cells."""
    texts: Iterator[str] = iter(lines)
    if delimiter == " ":
        texts = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=True)


def find_layout(
    file: object, lines: list[str], config: CsvConfig, wanted: Collection[str]
) -> Layout:
    """The layout whose header has the most names that are wanted or that are coordinates."""
    declared = re.fullmatch(r'"?sep=([^"])"?\W*', lines[0], re.IGNORECASE)
    given = config.delimiter or (declared[1] if declared else None)
    head = lines[: (config.header_line or 0) + SEARCHED_LINES]
    words = {simplified(name) for name in wanted}
    searches = [_Search(head, delimiter, words) for delimiter in given or _DELIMITERS]
    if config.columns:
        start = config.header_line or 0
        search = max(searches, key=lambda search: search.fits(config.columns or [], start - 1))
        return Layout(search.delimiter, config.columns, _entries(config.columns, []), start)
    indexes = [config.header_line - 1] if config.header_line else range(len(head))
    options = [(s, i) for i in indexes for s in searches if i < len(head) and s.could_name(i)]
    if not options:
        raise DataError(
            f"{file}: no line names the columns; set csv.header_line, or csv.columns if none does"
        )
    search, index = max(options, key=lambda option: option[0].merit(option[1]))
    if len(search.rows[index]) > MAX_COLUMNS:
        raise DataError(f"{file}, line {index + 1}: more columns than the limit, {MAX_COLUMNS:,}")
    return search.layout(index)


class _Search:
    """The first lines of a file, split at one delimiter."""

    def __init__(self, lines: list[str], delimiter: str, wanted: set[str]) -> None:
        self.lines, self.delimiter, self.wanted = lines, delimiter, wanted
        self.rows = [self._cells(line) for line in lines]
        self.filled = [
            i for i, row in enumerate(self.rows) if any(row) and not is_comment(lines[i])
        ]

    def _cells(self, line: str) -> list[str]:
        line = line.lstrip(" \t#") if is_comment(line) else line
        if self.delimiter == " ":
            if re.search("[;|]|[^\\d],", line):
                return []
            line = re.sub(r"[ \t]([(\[])", r"\1", line)
        try:
            return [cell.strip() for cell in next(rows_of([line], self.delimiter), [])]
        except csv.Error:
            return []

    def _after(self, index: int) -> list[int]:
        return self.filled[bisect(self.filled, index) :][:5]

    def could_name(self, index: int) -> bool:
        cells = [cell for cell in self.rows[index] if cell]
        return sum(cell[0] in "+-.0123456789" for cell in cells) * 2 < len(cells)

    def fits(self, names: list[str], index: int) -> bool:
        """Whether a row of numbers as wide as `names` follows soon."""
        rows = (self.rows[i] for i in self._after(index))
        return any(
            len(row) >= width(names) and width(row) <= len(names) and any(map(is_number, row))
            for row in rows
        )

    def merit(self, index: int) -> tuple[int, ...]:
        names = self.rows[index][:MAX_COLUMNS]
        known = sum(bool(words & self.wanted) + role for words, role in map(_meaning, names))
        fits = self.fits(names, index)
        return fits and known > 0, known, not is_comment(self.lines[index]), fits, width(names)

    def layout(self, index: int) -> Layout:
        names, units = self.rows[index][: width(self.rows[index])], []
        # The units of a commented header are commented too.
        commented = index + 1 < len(self.lines) and all(
            map(is_comment, self.lines[index : index + 2])
        )
        after = [index + 1] * commented + self._after(index)
        if after and self._holds_units(after[0], after[1:]):
            index = after[0]
            units = [cell[1:-1] if cell[:1] in ("(", "[") else cell for cell in self.rows[index]]
        return Layout(self.delimiter, names, _entries(names, units), index + 1)

    def _holds_units(self, index: int, later: list[int]) -> bool:
        """A row with no measurement, and a unit above a column of numbers; or only dashes."""
        cells = [cell.strip("()[]") for cell in self.rows[index]]
        if not "".join(cells).strip("-="):
            return True
        if any(re.match(r"[-+.]?\d", cell) and cell not in _NUMERIC_UNITS for cell in cells):
            return False
        below = [self.rows[i] for i in later]
        return any(
            (is_known(cell) or is_time_units(cell))
            and not is_number(cell)
            and (not below or any(column < len(row) and is_number(row[column]) for row in below))
            for column, cell in enumerate(cells)
        )


def width(cells: list[str]) -> int:
    """The number of cells, less the blank ones at the end."""
    return max((i for i, cell in enumerate(cells, 1) if cell.strip()), default=0)


@lru_cache(maxsize=4096)
def _meaning(cell: str) -> tuple[frozenset[str], bool]:
    """The names that a cell of a header goes by, and whether it is a coordinate."""
    entry = _entry(cell[:500], "")
    return frozenset({entry.word, simplified(cell)}), any(any(role(entry)) for role in _ROLES)


def _entry(cell: str, units: str) -> Heading:
    named = _BRACKETED.fullmatch(cell) or _SUFFIXED.fullmatch(cell)
    name, own = (named[1], named[2].strip()) if named else (cell, "")
    units = units or own
    return Heading(
        name.replace("/", " "), "" if units.strip("-=") in _NO_UNITS else units, alias=cell
    )


def _entries(names: list[str], units: list[str]) -> list[Heading]:
    return [_entry(name, units[i] if i < len(units) else "") for i, name in enumerate(names)]
