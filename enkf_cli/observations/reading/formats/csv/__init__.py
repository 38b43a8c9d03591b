"""CSV and other tables in text, as people save them."""

import csv
import logging
import re
from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np
from numpy.dtypes import StringDType

from enkf_cli.config.observations import SourceConfig
from enkf_cli.netcdf import Source
from enkf_cli.observations.reading.formats.content import read_text
from enkf_cli.observations.reading.formats.csv.header import (
    find_layout,
    is_comment,
    rows_of,
    unwrap,
)
from enkf_cli.observations.reading.formats.csv.numbers import (
    CellError,
    Cells,
    decimal_marks,
    is_number,
    parse_numbers,
    without_blanks,
)
from enkf_cli.observations.reading.sheet import Heading, Request, Sheet, Texts, declared_missing
from enkf_cli.observations.reading.survey import Description, outline
from enkf_cli.observations.reading.tabulate import tabulate
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import ConfigError, DataError

log = logging.getLogger(__name__)

_SUMMARY = re.compile(r"(?:(?:grand |sub)?totals?|sum|mean|average):?", re.IGNORECASE)
_CHUNK = 500  # rows; few enough to be freed before the garbage collector walks them
_SAMPLE = 200
_MAX_TEXT = 80


def recognises(file: Source, head: bytes) -> bool:
    """What is in no other format is tried as a table."""
    return True


def read(file: Source, request: Request) -> list[Table]:
    if not (lines := _lines(file, request.source)):
        return []
    sheet = _Sheet(file, lines, request.source)
    value = sheet.values_entry(request.source)
    sheet.warn_if_cut()
    return [tabulate(sheet, value, request)] if len(sheet.cells) else []


def survey(file: Source) -> Description:
    source = SourceConfig(files=[str(file)], observes="value")
    if not (lines := _lines(file, source)):
        return Description("csv")
    sheet = _Sheet(file, lines, source)
    return outline("csv", sheet, [entry for entry in sheet.entries if sheet.is_numeric(entry)])


def _lines(file: Source, source: SourceConfig) -> list[str]:
    """The lines of a file; none where it holds only blanks, delimiters and comments."""
    text = read_text(file, source.csv.encoding)
    lines = re.sub(r'" +(?=[,;\t|\n]|$)', '"', text).split("\n")
    unwrap(lines)
    return lines if any(line.strip(' \t,;"') and not is_comment(line) for line in lines) else []


def _wanted(source: SourceConfig) -> Collection[str]:
    place = source.coordinates
    names = (source.value or source.observes, source.error_std, place.x, place.y, place.z)
    return ["value", "error_std", *(name for name in names if isinstance(name, str))]


class _Sheet(Sheet):
    noun = "column"

    def __init__(self, file: Source, lines: list[str], source: SourceConfig) -> None:
        self.source = source
        self.missing = [word for word in source.missing_values if isinstance(word, str)]
        self.layout = find_layout(file, lines, source.csv, _wanted(source))
        super().__init__(file, [entry for entry in self.layout.entries if entry.name])
        self.lines = ["" if "#" in s and is_comment(s) else s for s in lines[self.layout.start :]]
        self.cells = self._cells()
        self.marks = decimal_marks(np.strings.strip(self.cells[:_SAMPLE]).ravel().tolist())

    def _rows(self) -> Iterator[list[str]]:
        """The rows of data. While it runs, `self.reader` knows the line."""
        names = self.layout.names
        self.reader = rows_of(self.lines, self.layout.delimiter)
        size, first = len(names), names[0]
        try:
            for row in self.reader:
                if len(row) == size and row[0].strip() not in ("", first):
                    yield row
                elif any(cells := [cell.strip() for cell in row]) and cells[:size] != names:
                    yield self._fitted(cells)
        except csv.Error as error:
            raise DataError(f"{self._line()}: {error}; is a quotation mark left open?") from error

    def _fitted(self, row: list[str]) -> list[str]:
        """A row as wide as the header. Only blank cells may follow."""
        size = len(self.layout.names)
        if len(row) < size or any(row[size:]):
            text = self.lines[self.reader.line_num - 1][:_MAX_TEXT]
            cut = len(row) < size and self.reader.line_num == len(self.lines)
            raise DataError(
                f"{self._line()}: {text!r} has {len(row)} cells, but the header has {size}; "
                f"{'the file may be cut short, or else ' * cut}"
                "mend it or start it with #, or check csv.delimiter and csv.header_line"
            )
        return row[:size]

    def _cells(self) -> Cells:
        rows = self._rows()
        chunks: list[Cells] = [np.empty((0, len(self.layout.names)), StringDType())]
        while chunk := list(islice(rows, _CHUNK)):
            chunks.append(np.array(chunk, StringDType()))
        cells = np.concatenate(chunks)
        while len(cells) > 1 and _SUMMARY.fullmatch(label := cells[-1, 0].strip()):
            log.warning("%s: the row %r at the end is left out, as a summary", self.file, label)
            cells = cells[:-1]
        return cells

    def warn_if_cut(self) -> None:
        """A file that is still being written may end inside its last cell."""
        if len(self.cells) and self.lines[-1].strip(' \t,;|"'):
            log.warning(
                "%s, line %d: the last line has no line end, so the file may be cut short; "
                "its last cell is read as %r",
                *(self.file, self.layout.start + len(self.lines), self.cells[-1, -1][:_MAX_TEXT]),
            )

    def _line(self) -> str:
        return f"{self.file}, line {self.layout.start + self.reader.line_num}"

    def _column(self, entry: Heading) -> Cells:
        return self.cells[:, self.layout.entries.index(entry)]

    def where(self, row: int) -> str:
        next(islice(self._rows(), row, None))
        return self._line()

    def is_numeric(self, entry: Heading) -> bool:
        sample = without_blanks(self._column(entry)[:_SAMPLE], self.missing, "0")
        return all(map(is_number, sample.tolist()))

    def numbers(self, entry: Heading) -> Floats:
        cells = self._column(entry)
        try:
            numbers = parse_numbers(cells, self.source.csv.decimal, self.marks, self.missing)
        except CellError as error:
            cell = cells[error.row].strip()[:_MAX_TEXT]
            problem = f"{self.where(error.row)}: {entry.name}: {cell!r} {error}"
            if error.ambiguous:
                raise ConfigError(f"{problem}; set csv.decimal to '.' or ','") from error
            raise DataError(f"{problem}; mend it, or add it to missing_values") from error
        return declared_missing(numbers, self.source)

    def texts(self, entry: Heading) -> Texts:
        cells = np.strings.strip(self._column(entry))
        longest = min(int(np.strings.str_len(cells).max(initial=1)), _MAX_TEXT)
        texts = cells.astype(f"U{longest}")
        marks = [
            mark if isinstance(mark, str) else f"{mark:g}" for mark in self.source.missing_values
        ]
        return np.where(np.isin(texts, marks), "", texts) if marks else texts
