"""Where synthetic observations are made: at random wet points, or where others were."""

from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.geometry.grid import Grid
from enkf_cli.netcdf import InMemory
from enkf_cli.observations.operators.base import Members
from enkf_cli.observations.operators.catalogue import fields_of, make_operator
from enkf_cli.observations.reading.formats import csv
from enkf_cli.observations.reading.read import read_source
from enkf_cli.observations.reading.sheet import Request
from enkf_cli.observations.table import Status, Table
from enkf_cli.support.arrays import Bools, Floats, Ints
from enkf_cli.support.errors import ConfigError, EnkfError

_TRIED = 16  # places


def rows_of(table: Table, rows: Ints | Bools) -> Table:
    """Some of a table's observations."""
    columns = {field.name: getattr(table, field.name) for field in fields(table)}
    taken: dict[str, Any] = {n: c[rows] for n, c in columns.items() if isinstance(c, np.ndarray)}
    return replace(table, **taken)


def places_of(files: Sequence[Path], source: SourceConfig, truth: Ensemble) -> Table:
    """The observations in some files, less those that are flagged or, unlike others, blank."""
    table = read_source(source, truth.space, truth.calendar, 1, files)
    blank = np.isnan(table.value)
    kept = ~blank | blank.all()
    return rows_of(table, kept if table.flagged is None else kept & ~table.flagged)


def random_places(
    source: SourceConfig, truth: Ensemble, members: Members, count: int, rng: np.random.Generator
) -> Table:
    """Cells that hold a value, in random order: each in proportion to its column's area.

    None comes twice, so there may be fewer than `count`.
    """
    field = max(fields_of(source, truth), key=lambda f: (_levels(f), f.stored.columns))
    table, grid = _stated(source, truth), field.grid
    if grid is None:
        return replace(rows_of(table, np.zeros(count, int)), x=None, y=None)
    missing, levels = members.missing(field), _levels(field)
    wet: Bools = np.ones((levels, field.stored.columns), bool)
    if missing is not None:
        wet = np.asarray(~missing[field.stored.current_rows].reshape(-1, *wet.shape).all(axis=0))
    _, column = _drawn(np.atleast_2d(wet.any(axis=0)), grid.areas(), count, rng)
    flat, vertical = _at(table, grid, column), field.vertical
    if table.z is not None or not vertical or not _needs_height(source, flat, truth, members):
        return flat
    level, column = _drawn(wet, grid.areas(), count, rng)
    table = _at(table, grid, column)
    if vertical.kind == "other" or source.z_kind == "level":
        return replace(table, z=(level + 1).astype(float), z_kind="other", z_units="levels")
    z = vertical.values[level, column % vertical.values.shape[1]]
    return replace(table, z=z, z_kind=vertical.kind, z_units=vertical.units)


def _at(stated: Table, grid: Grid, columns: Ints) -> Table:
    table = rows_of(stated, np.zeros(len(columns), int))
    return replace(table, x=grid.x[columns], y=grid.y[columns])


def _levels(field: Field) -> int:
    return field.vertical.levels if field.vertical else 1


def _drawn(wet: Bools, areas: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The first cells to ring, of clocks whose rates are the areas. A level is held at a time."""
    times, cells = np.empty(0), np.empty(0, np.int64)
    for level, row in enumerate(wet):
        columns = np.flatnonzero(row & (areas > 0))
        times = np.append(times, rng.exponential(size=len(columns)) / areas[columns])
        cells = np.append(cells, level * len(row) + columns)
        if len(times) > count:
            first = np.argpartition(times, count)[:count]
            times, cells = times[first], cells[first]
    return np.divmod(cells[np.argsort(times)], wet.shape[1])


def _stated(source: SourceConfig, truth: Ensemble) -> Table:
    """One observation, with the error, units and constant height that the config states."""
    if not isinstance(source.error_std, float):
        raise ConfigError(
            f"{source.label}: random points have no error; give --error-std, or set error_std "
            "to a number"
        )
    z = source.coordinates.z if isinstance(source.coordinates.z, float) else False
    plain = SourceConfig.model_validate(
        source.model_dump(include={"name", "observes", "error_std", "z_kind", "z_zero"})
        | {"files": "-", "observes": "value", "coordinates": {"x": 0, "y": 0, "z": z}}
        | {"units": source.units.model_dump(include={"value", "error_std", "z"})}
    )
    file = InMemory(name=source.label, data=b"value\n0\n")
    (table,) = csv.read(file, Request(plain, truth.space, truth.calendar, 1))
    time = np.array([truth.time.seconds(truth.calendar)]) if truth.time else None
    return replace(table, time=time, standard_name="")


def _needs_height(source: SourceConfig, table: Table, truth: Ensemble, members: Members) -> bool:
    """What is of the surface, or of whole columns, does not. Only a trial tells of a function."""
    try:
        h = make_operator(source, rows_of(table, np.arange(len(table))[:_TRIED]), truth, members)
        if (usable := h.status == Status.ASSIMILATED).any():
            h(members, usable, h.field.stored.record)
    except EnkfError:  # If something else is wrong, H says so again.
        return source.coordinates.z is not False
    return False
