"""A member's increment: its analysis file less its forecast file, as both read back."""

import posixpath
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from enkf_cli.forecast.files import stale
from enkf_cli.forecast.files.header import Entry, Header, locate, open_header
from enkf_cli.forecast.files.read import Reader, declared_in
from enkf_cli.forecast.files.slabs import cut
from enkf_cli.forecast.files.write import add_history, held_by
from enkf_cli.forecast.layout import MemberFile, Stored
from enkf_cli.netcdf import reading, unlocked, variables_of, writing
from enkf_cli.netcdf.declared import Declared
from enkf_cli.netcdf.formats import format_of
from enkf_cli.support.disk import writing_to

_OF_THE_VALUES = {
    *("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned"),
    *("standard_name", "least_significant_digit", "unpacked_valid_range", *stale.VALID),
}
_REFERRING = ("coordinates", "grid_mapping", "bounds", "formula_terms")


def write_increments(
    file: MemberFile,
    analysis: Path,
    variables: Sequence[Stored],
    describing: Collection[str],
    history: str,
    max_bytes: int,
    target: Path,
) -> None:
    """Write the analysed record of a file's variables, with their coordinates.

    `describing` names coordinates that the variables may not point to. A cell that is missing, or
    was left alone, gets 0. The format is the file's own.
    """
    own, result = format_of(file.source), target
    target = target.with_name(f"{target.name}.nc") if own else target
    held = held_by(file, variables)
    places = (locate(file.whole or file.source, name) for name in describing)
    extra = [name for source, name in places if source == file.source]
    records = {stored.time_dim: stored.record for stored in held.values() if stored.time_dim}
    with reading(file.source) as forecast:
        model = forecast.data_model.replace("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET")
    with writing(target, "w", model) as dataset:
        dataset.set_fill_off()
        with open_header(file.source) as header:
            dataset.setncatts({k: v for k, v in header.attrs.items() if not k.startswith("_")})
            add_history(dataset, f"{history}; analysis minus forecast".encode())
            axes = _coordinates(header, list(held), extra, records)
            copies = {e: _create(dataset, header, e, e.dtype, e.attrs, records) for e in axes}
            for name, stored in held.items():
                entry = header.get(name)
                assert entry is not None
                _create(dataset, header, entry, stored.dtype, _described(entry), records)
            for entry, copy in copies.items():
                key = [
                    slice(records[d], records[d] + 1) if d in records else slice(None)
                    for d in entry.dims
                ]
                copy[(*(slice(0, 1) if d in records else slice(None) for d in entry.dims), ...)] = (
                    header.raw(entry, (*key, ...))
                )
        for name, stored in held.items():
            _write_variable(file, analysis, name, stored, dataset[name], max_bytes)
    if own:
        with reading(target) as dataset, writing_to(result):
            own.convert(dict(variables_of(dataset)), dataset, Path(str(file.source)), result)
        target.unlink()


def _coordinates(
    header: Header, names: list[str], extra: list[str], records: Collection[str]
) -> list[Entry]:
    """The axes and times of some variables, and all that they and those point to."""
    found = [entry for name in (*names, *extra) if (entry := header.get(name))]
    for entry in header.entries:
        along = entry.dims[:-1] if entry.dtype.kind == "S" else entry.dims
        found += [entry] if len(along) == 1 and along[0] in records else []
    for entry in found:
        words = [word for key in _REFERRING for word in entry.text(key).split()]
        beside = (header.find(word, entry.name) for word in (*entry.dims, *words))
        found += [other for other in dict.fromkeys(beside) if other and other not in found]
    return [e for e in dict.fromkeys(found) if e.name not in names and e.dtype.kind != "O"]


def _described(entry: Entry) -> dict[str, Any]:
    gone = {*_OF_THE_VALUES, *stale.digests(entry.attrs), *stale.ranges(entry.attrs, ())}
    kept = {k: v for k, v in entry.attrs.items() if k not in gone and not k.startswith("_")}
    return kept | {"long_name": f"analysis increment of {entry.text('long_name') or entry.leaf}"}


def _create(
    dataset: Any,
    header: Header,
    entry: Entry,
    dtype: np.dtype[Any],
    attrs: dict[str, Any],
    records: Collection[str],
) -> Any:
    parent = posixpath.dirname(entry.name)
    group = dataset.createGroup(parent) if parent else dataset
    for dim, size in entry.sizes.items():
        if dim not in group.dimensions:
            length = 1 if dim in records else size
            endless = dim in records and dim in header.unlimited(entry)
            group.createDimension(dim, None if endless else length)
    kind = str if dtype.kind == "U" else dtype.newbyteorder("=")
    variable = group.createVariable(
        entry.leaf, kind, entry.dims, fill_value=attrs.get("_FillValue")
    )
    variable.set_auto_maskandscale(False)
    variable.set_auto_chartostring(False)
    variable.setncatts(
        {k: v for k, v in attrs.items() if not k.startswith("_") or k == "_Unsigned"}
    )
    return variable


def _write_variable(
    file: MemberFile, analysis: Path, name: str, stored: Stored, target: Any, max_bytes: int
) -> None:
    before = declared_in(file, stored.name)
    with reading(analysis) as dataset:
        after = Declared.of(dataset[name])
    old, new = Reader(file.source, name, before), Reader(analysis, name, after)
    for slab in cut(file, stored, before, max_bytes // 2, stored.record):
        with unlocked():
            change = after.encoding.decode(new.read(slab.key)) - before.encoding.decode(
                old.read(slab.key)
            )
            change = np.where(np.isnan(change), 0, change).astype(stored.dtype)
        along = zip(before.dimensions, slab.key, strict=True)
        target[(*(slice(0, 1) if d == stored.time_dim else part for d, part in along), ...)] = (
            change
        )
