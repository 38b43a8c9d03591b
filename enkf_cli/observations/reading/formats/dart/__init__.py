"""DART's obs_seq files, text and binary."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.netcdf import Source
from enkf_cli.observations.reading import meanings
from enkf_cli.observations.reading.formats.content import read_bytes, read_text
from enkf_cli.observations.reading.formats.dart import binary, quality, text
from enkf_cli.observations.reading.formats.dart.sequence import Body, DamageError, Preamble, linked
from enkf_cli.observations.reading.selection import quantity_number, select_types
from enkf_cli.observations.reading.sheet import (
    Catalog,
    Heading,
    Request,
    Sheet,
    declared_missing,
    listing,
)
from enkf_cli.observations.reading.survey import Candidate, Description
from enkf_cli.observations.reading.tabulate import tabulate
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Floats, Ints
from enkf_cli.support.errors import DataError
from enkf_cli.support.times import DAY

log = logging.getLogger(__name__)

_MISSING = -888888.0
_IDENTITY = "IDENTITY"  # our name for the negative types, which observe an element of the state
_PRIORS = "prior ensemble member"  # the filter writes them after it has inflated the members
_MAGIC = b"obs_sequence"
_NONE, _SURFACE = -2, -1
# By vertical code: its meaning, its units and the values of z_kind that select it.
_VERTICALS = {
    _NONE: ("none", "", ()),
    _SURFACE: ("surface", "m", ("height",)),
    1: ("level", "levels", ("level",)),
    2: ("pressure", "Pa", ("pressure",)),
    3: ("height", "m", ("height", "depth")),
    4: ("scale height", "scale_heights", ()),
}


def recognises(file: Source, head: bytes) -> bool:
    start = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").lstrip()
    # A file cut within its first word is a damaged DART file, not an empty CSV file.
    return binary.is_binary(head) or (bool(start) and _MAGIC.startswith(start[: len(_MAGIC)]))


def read(file: Source, request: Request) -> list[Table]:
    header, body, types = _parse(file)
    chosen = select_types(file, list(types), request.source)
    if body is None or not chosen:
        return []
    quantity = np.full(header.count, -1)
    for name in chosen:
        quantity[types[name]] = quantity_number(name)
    rows = np.flatnonzero(quantity >= 0)
    sheet = _Sheet(file, header, body, rows, request)
    source = quality.with_flags(request.source, header.flags)
    table = tabulate(sheet, sheet.values_entry(source), replace(request, source=source))
    table = quality.judged(table, request.source, header.flags, sheet.flag)
    if source.observes and not source.hofx and body.extra[rows].any():
        log.warning(
            "%s: the selected types carry settings for a forward operator of their own, which "
            "`observes` does not apply; set hofx to take the members' H(x) from DART",
            file,
        )
    copies = source.hofx in ("prior", _PRIORS) and bool(sheet.numbered(_PRIORS))
    table = replace(
        table,
        hofx_inflated=copies,
        quantity=quantity[rows],
        z_problem=table.z_problem or sheet.z_problem,
        standard_name=meanings.shared(map(meanings.of_dart_type, chosen)),
    )
    return [_with_surface(table, body.location[rows])]


def _with_surface(table: Table, location: Floats) -> Table:
    """The third coordinate of a surface observation is the elevation of its station."""
    if location.shape[1] != 4 or not (surface := location[:, 3] == _SURFACE).any():
        return table
    known = surface & (location[:, 2] != _MISSING)
    return replace(table, surface=surface, elevation=np.where(known, location[:, 2], np.nan))


def survey(file: Source) -> Description:
    header, body, types = _parse(file)
    copies = Catalog(file, [Heading(name) for name in header.copies])
    external = next(iter(body.external.values()), ()) if body else ()
    members = len(copies.numbered(_PRIORS)) or len(external)
    return Description(
        "dart",
        [_candidate(name, body.location[rows]) for name, rows in types.items() if body],
        selects_types=True,
        hofx="prior" if members else None,
        members=members,
    )


def _candidate(name: str, location: Floats) -> Candidate:
    at_surface = location.shape[1] == 4 and bool((location[:, 3] == _SURFACE).all())
    return Candidate(name, "", meanings.of_dart_type(name), at_surface=at_surface)


def _parse(file: Source) -> tuple[Preamble, Body | None, dict[str, Ints]]:
    """The content of a file, and the rows of each type that it holds."""
    try:
        if binary.is_binary(read_bytes(file, 16)):
            header, body = binary.parse(file, read_bytes(file))
        else:
            header, body = text.parse(file, read_text(file))
        if body is None:
            return header, None, {}
        body.check(header)
        present = linked(file, header, body)
    except DamageError as error:
        raise DataError(
            f"{file}: not a whole DART obs_seq file: {error}; is it damaged or cut short?"
        ) from error
    ids = np.maximum(body.type_id, -1)
    return (
        header,
        body,
        {
            header.types.get(i, _IDENTITY): np.flatnonzero(present & (ids == i))
            for i in np.unique(ids[present]).tolist()
        },
    )


class _Sheet(Sheet):
    """The selected observations. Copies and flags are known by their names in the header."""

    noun = "copy"

    def __init__(
        self, file: Source, header: Preamble, body: Body, rows: Ints, request: Request
    ) -> None:
        self.header, self.body, self.rows, self.source = header, body, rows, request.source
        self.z_problem = ""
        self.file = str(file)
        seconds, days = body.time[rows].T
        self.columns = {
            Heading("error_std"): np.sqrt(body.variance[rows]),
            Heading("time", "seconds since 1601-01-01"): days * DAY + seconds,
            **self._location(body.location[rows], request),
        }
        self.places = {Heading(name): i for i, name in enumerate(header.copies + header.flags)}
        super().__init__(file, [*self.places, *self.columns])

    def _location(self, location: Floats, request: Request) -> dict[Heading, Floats]:
        location = np.where(location == _MISSING, np.nan, location)
        if location.shape[1] == 1:
            period = 1.0 if request.source.units.x else request.space.period[0] or 1.0
            log.info("%s: a loc1d position from 0 to 1 is taken from 0 to %g", self.file, period)
            return {Heading("x"): location[:, 0] * period}
        if location.shape[1] == 3:
            return {Heading(axis): values for axis, values in zip("xyz", location.T, strict=True)}
        lon, lat, z, codes = location.T
        horizontal = {Heading("longitude", "radians"): lon, Heading("latitude", "radians"): lat}
        return horizontal | self._vertical(z, codes)

    def _vertical(self, z: Floats, codes: Floats) -> dict[Heading, Floats]:
        """z, in the one vertical coordinate that the observations share or z_kind selects."""
        found = np.unique(codes).tolist()
        if unknown := [code for code in found if code not in _VERTICALS]:
            raise DataError(f"{self.file}: the vertical code {unknown[0]:g} is not one of DART's")
        names = listing(_VERTICALS[code][0] for code in found)
        if kind := self.source.z_kind:
            found = [code for code in found if kind in _VERTICALS[code][2]]
            if not found:
                self.z_problem = f"{self.file}: z_kind is {kind}, but the positions are: {names}"
        elif set(found) <= {_NONE, _SURFACE}:
            found = []
        elif len(found) > 1:
            found = []
            self.z_problem = (
                f"{self.file}: the selected types mix vertical coordinates ({names}); "
                "set z_kind to keep those of one kind, or select fewer types"
            )
        if self.source.coordinates.z is not None:
            self.z_problem = ""
        if not found:
            return {}
        return {Heading("z", _VERTICALS[found[0]][1]): np.where(np.isin(codes, found), z, np.nan)}

    def candidates(self, value: Heading) -> list[Heading]:
        return list(self.columns)

    def values_entry(self, source: SourceConfig) -> Heading:
        if source.value:
            return self.require(source.value, "value")
        copies = self.header.copies
        observed = [name for name in copies if "observation" in name.lower()]
        if not observed and len(copies) != 1:
            raise self.lacks("observation", "value")
        return self.require((observed or copies)[0], "value")

    def numbers(self, entry: Heading) -> Floats:
        if entry in self.columns:
            return self.columns[entry]
        return self._cleaned(self.body.numbers[self.rows, self.places[entry]])

    def flag(self, name: str) -> Floats:
        return self.body.numbers[self.rows, self.places[Heading(name)]]

    def _cleaned(self, numbers: Floats) -> Floats:
        return declared_missing(np.where(numbers == _MISSING, np.nan, numbers), self.source)

    def members(self, hofx: str | Sequence[str]) -> tuple[Floats, str]:
        if hofx not in ("prior", "posterior", "external_FO"):
            return super().members(hofx)
        if self.numbered(copies := f"{hofx} ensemble member"):
            return super().members(copies)
        blocks = [self.body.external.get(row) for row in self.rows.tolist()]
        sizes = {len(block) for block in blocks if block is not None}
        if hofx == "posterior" or len(sizes) != 1:
            raise DataError(
                f"{self.file}: hofx is {hofx}, but there are no copies '{copies} N', "
                "nor external_FO blocks of one size"
            )
        absent = np.full(sizes.pop(), np.nan)
        return self._cleaned(np.array([absent if b is None else b for b in blocks])), ""
