"""obs_seq files written as text.

An observation is the words `OBS key`, its copies and flags, three links, `obdef`, the location,
`kind id`, whatever its type adds, an optional external_FO block, seconds, days and the variance.
So all that is needed lies at a fixed distance from an `obdef` or from the next `OBS`.
"""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from enkf_cli.observations.reading.formats.dart.sequence import (
    Body,
    DamageError,
    Preamble,
    check_rows,
    checked_names,
    unsupported_location,
)
from enkf_cli.support.arrays import Floats, Ints

_NUMBER = r"[\s,]*([-+]?\d{1,18}),?"
_START = re.compile(rf"\s*obs_sequence\s+obs_(?:type|kind)_definitions{_NUMBER}\s")
_TYPE = re.compile(rf"{_NUMBER}[ \t]+(\S+)")
_COUNTS = re.compile(
    rf"\s*num_copies:{_NUMBER}\s+num_qc:{_NUMBER}\s+num_obs:{_NUMBER}\s+max_num_obs:{_NUMBER}.*\n"
)
_NAME = re.compile(r"(.*)\n")
_ENDS = re.compile(rf"\s*first:{_NUMBER}\s+last:{_NUMBER}\s")
_LOCATIONS = {"loc1d": 1, "loc3Dxyz": 3, "loc3d": 4}
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dDqQ]|(?=[-+]\d{3}$))")
_NAN = re.compile(r"(?i)^[-+]?nan(?:[qs]|\(\w*\))$")
_REPEAT = re.compile(r"(?<!\S)([1-9]\d{0,8})\*([^\s*]{1,40})(?!\S)")
_MOST_GROWTH = 100  # by repeat counts; an observation's own text leaves room for 1,000 members


def parse(file: object, text: str) -> tuple[Preamble, Body | None]:
    """The content of a file. The body is None where it has no observations."""
    cursor = _Cursor(text)
    header = _header(cursor)
    text = _spelled_out(text[cursor.position - 1 :])
    words = np.array(text.split(), object)
    anchors = np.flatnonzero(words == "obdef")
    header.check_count(len(anchors))
    if not header.count:
        return header, None
    if not text[-1].isspace():
        raise DamageError("its last line has no line end")
    last_lines = text[-400:].strip().split("\n")[-2:]
    if [len(line.split()) for line in last_lines] != [2, 1]:
        raise DamageError("it does not end with a time and a variance")
    return header, _body(file, header, words, anchors)


def _spelled_out(text: str) -> str:
    """Fortran's list-directed output may part values by commas, and write `-1 -1` as `2*-1`."""
    text = text.replace(",", " ")
    if "*" not in text:
        return text
    added = sum(int(count) * (len(value) + 1) for count, value in _REPEAT.findall(text))
    if added > _MOST_GROWTH * len(text):
        raise DamageError(f"its repeat counts stand for {added:,} characters")
    return _REPEAT.sub(lambda match: " ".join([match[2]] * int(match[1])), text)


class _Cursor:
    def __init__(self, text: str) -> None:
        self.text, self.position = text, 0

    def take(self, pattern: re.Pattern[str], what: str) -> tuple[str, ...]:
        if not (match := pattern.match(self.text, self.position)):
            line = self.text.count("\n", 0, self.position) + 1
            raise DamageError(f"its header lacks {what} near line {line}")
        self.position = match.end()
        return match.groups()


def _header(cursor: _Cursor) -> Preamble:
    count = checked_names(int(cursor.take(_START, "obs_type_definitions")[0]), "types")
    types = [cursor.take(_TYPE, "a type") for _ in range(count)]
    copies, flags, observations, _ = map(int, cursor.take(_COUNTS, "num_copies or num_obs"))
    copy_names, flag_names = [
        [" ".join(cursor.take(_NAME, "a name")[0].split()) for _ in range(checked_names(n, what))]
        for n, what in ((copies, "copies"), (flags, "flags"))
    ]
    first, last = map(int, cursor.take(_ENDS, "first and last"))
    names = {int(i): name for i, name in types}
    return Preamble(names, copy_names, flag_names, observations, first, last)


def _body(file: object, header: Preamble, words: NDArray[Any], anchors: Ints) -> Body:
    starts = anchors - header.width - 5
    stops = np.append(starts[1:], len(words))
    check_rows((starts >= 0) & (words[np.maximum(starts, 0)] == "OBS"), "full set of copies")
    check_rows(stops - anchors >= 8, "full definition")
    if (name := words[anchors[0] + 1]) not in _LOCATIONS:
        raise unsupported_location(file, repr(name[:20]))
    tails = anchors + _LOCATIONS[name] + 4
    check_rows(tails + 3 <= stops, "time and variance")
    check_rows((words[anchors + 1] == name) & (words[tails - 2] == "kind"), "location and kind")

    def block(first: Ints, size: int, dtype: type = np.float64) -> NDArray[Any]:
        return _numbers(words[first[:, None] + np.arange(size)], dtype)

    extra, external = stops - 3 - tails, {}
    for mark in np.flatnonzero(words == "external_FO") if extra.any() else ():
        row = int(np.searchsorted(starts, mark, side="right")) - 1
        external[row] = _external(words[mark : stops[row] - 3], row)
        extra[row] = mark - tails[row]
    return Body(
        numbers=block(starts + 2, header.width),
        following=block(anchors - 2, 1, np.int64)[:, 0],
        location=block(anchors + 2, _LOCATIONS[name]),
        type_id=block(tails - 1, 1, np.int64)[:, 0],
        extra=extra,
        external=external,
        time=block(stops - 3, 2, np.int64),
        variance=block(stops - 1, 1)[:, 0],
    )


def _external(words: NDArray[Any], row: int) -> Floats:
    """The values after `external_FO count key`. A key of eight digits runs into the count."""
    if len(words) > 2 and words[1][:-8] == str(len(words) - 2):
        return _numbers(words[None, 2:], np.float64, row)[0]
    if len(words) < 3 or words[1] != str(len(words) - 3):
        raise DamageError(f"observation {row + 1} has no whole external_FO block")
    return _numbers(words[None, 3:], np.float64, row)[0]


def _numbers(words: NDArray[Any], dtype: type, first_row: int = 0) -> NDArray[Any]:
    try:
        return words.astype(dtype)
    except (ValueError, OverflowError):
        numbers: NDArray[Any] = np.empty(words.shape, dtype)
    for place, word in np.ndenumerate(words):
        try:
            numbers[place] = dtype(_FORTRAN_EXPONENT.sub("e", _NAN.sub("nan", word)))
        except (ValueError, OverflowError):
            row = first_row + place[0] + 1
            raise DamageError(f"observation {row} has {word[:40]!r} for a number") from None
    return numbers
