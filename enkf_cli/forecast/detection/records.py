"""The ensemble as a smoother sees it: the records of each variable are further rows."""

from dataclasses import replace

from enkf_cli.forecast.files.header import listing, open_header
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.support.errors import ConfigError


def every_record(ensemble: Ensemble) -> Ensemble:
    """The analysed variables, with their records outermost among the rows."""
    fields, first = {}, ensemble.files[0].source
    with open_header(first) as header:
        for name, field in ensemble.fields.items():
            stored, entry = field.stored, header.get(name)
            if field.analysed and entry and (dim := stored.time_dim):
                rows = {dim: entry.sizes[dim], **stored.row_dims}
                stored = replace(stored, row_dims=rows, time_dim=None, record=0, current=None)
            if field.analysed:
                fields[name] = replace(field, stored=stored, times=None)
    longer = [
        n for n, field in fields.items() if field.stored.rows > ensemble.fields[n].stored.rows
    ]
    if not longer:
        raise ConfigError(
            f"forecast.smooth: {first} holds one record of {listing(fields)}, so there is nothing "
            "to smooth; remove it, or name the record dimension in forecast.coordinates.time"
        )
    if moving := [name for name in longer if ensemble.fields[name].moves]:
        raise ConfigError(
            f"forecast.smooth: the grid of {listing(moving)} moves between records, so they cannot "
            "share one analysis; remove it"
        )
    return replace(ensemble, fields=fields)
