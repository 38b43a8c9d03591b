"""Laying a static ensemble beside the forecast."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from enkf_cli.forecast.detection import agreement, members
from enkf_cli.forecast.detection.fields import decoded_type
from enkf_cli.forecast.files.header import Entry, listing, open_header
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.netcdf import Source
from enkf_cli.support.errors import ConfigError, DataError

log = logging.getLogger(__name__)


def open_static(sources: Sequence[Source], forecast: Ensemble) -> Ensemble:
    """States on the forecast's grid, with those of its variables that they hold.

    Their dates mean nothing. A file may hold several, along members or along records.
    """
    members.refuse_repeats(sources, "static.files")
    held = [_entries(source, forecast) for source in sources]
    if not held[0]:
        raise DataError(
            f"{sources[0]}: static.files holds none of the variables {listing(forecast.fields)}"
        )
    for source, entries in zip(sources, held, strict=True):
        if odd := sorted(entries.keys() ^ held[0].keys()):
            raise DataError(
                f"static.files: {listing(odd)} must be in both of {sources[0]} and {source}, "
                "or in neither"
            )
    fields = {
        name: _field(forecast.fields[name], [entries[name] for entries in held]) for name in held[0]
    }
    counts = [_count(entries, fields) for entries in held]
    if sum(counts) < 2:
        raise DataError(
            f"{sources[0]}: a covariance takes at least 2 states, and static.files gives "
            f"{sum(counts)}; list more files"
        )
    log.info("static ensemble: %d states of %s", sum(counts), listing(fields))
    files = members.member_files(sources, counts)
    return Ensemble(files, fields, forecast.space, None, forecast.calendar)


def _entries(source: Source, forecast: Ensemble) -> dict[str, Entry]:
    with open_header(source) as header:
        for reference in forecast.references:
            if header.get(reference.name):
                agreement.same_values(header, reference, 0, forecast.files[0].source)
        entries = {name: entry for name in forecast.fields if (entry := header.get(name))}
        for name, entry in entries.items():
            stored, first = forecast.fields[name].stored, forecast.files[0].source
            wanted = stored.row_dims | stored.column_dims
            if any(entry.sizes.get(dim) != size for dim, size in wanted.items()):
                raise agreement.other_shape(entry, wanted, first)
            agreement.same_units(entry, forecast.fields[name].units, first)
            entry.encoding()
    return entries


def _field(field: Field, entries: list[Entry]) -> Field:
    """One further dimension runs over states, and another may have a length of 1."""
    stored, first = field.stored, entries[0]
    further = [dim for dim in first.dims if dim not in stored.row_dims | stored.column_dims]
    for entry in entries:
        if set(entry.dims) != set(first.dims) or 0 in entry.shape:
            raise agreement.other_shape(entry, first.sizes, first.source)
    long = [dim for dim in further if any(entry.sizes[dim] > 1 for entry in entries)]
    if len(long) > 1 or len(further) > 2:
        raise ConfigError(
            f"static.files: in {first.source}, {first.name} runs over {listing(further)}, and only "
            "one dimension can hold the states; split the file along the others"
        )
    dims = [*long, *(dim for dim in further if dim not in long), None, None]
    dtype = np.result_type(*map(decoded_type, entries))
    own = replace(stored, dtype=dtype, member_dim=dims[0], time_dim=dims[1], record=0)
    return replace(field, stored=own, times=None)


def _count(entries: dict[str, Entry], fields: dict[str, Field]) -> int:
    counts = {n: e.sizes.get(fields[n].stored.member_dim or "", 1) for n, e in entries.items()}
    if len(set(counts.values())) > 1:
        each = listing(f"{count} of {name}" for name, count in counts.items())
        source = next(iter(entries.values())).source
        raise DataError(f"{source}: the variables of static.files differ in their states: {each}")
    return next(iter(counts.values()))
