"""Choosing the operator of a source."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.forecast.layout import Ensemble, Field, Subject
from enkf_cli.observations.operators.base import Members, Operator, place_of
from enkf_cli.observations.table import Table
from enkf_cli.support.errors import ConfigError, DataError
from enkf_cli.support.expressions import parse

# Files of this folder. The `make` of each gives None for a source that is not its own.
OPERATORS = ("normals", "interpolation", "expression", "function")


def make_operator(
    source: SourceConfig, table: Table, ensemble: Ensemble, members: Members
) -> Operator:
    """H for the observations of a source whose files do not hold H(x)."""
    table = _at_sea_surface(table, fields_of(source, ensemble))
    makers = (import_module(f"{__package__}.{name}").make for name in OPERATORS)
    try:
        return next(filter(None, (make(source, table, ensemble, members) for make in makers)))
    except (ConfigError, DataError) as error:
        raise type(error)(f"{place_of(source)}: {error}") from error


def subjects_of(source: SourceConfig) -> list[Subject]:
    """What a source needs of the forecast: a variable or a quantity, or expressions."""
    if source.operator is None:
        return [source.observes] if source.observes else []
    if source.operator.expression:
        return [parse(source.operator.expression)]
    from enkf_cli.observations.operators.function import inputs_of

    try:
        return list(inputs_of(source).values())
    except ConfigError as error:
        raise ConfigError(f"{place_of(source)}: {error}") from error


def fields_of(source: SourceConfig, ensemble: Ensemble) -> list[Field]:
    """The variables that a source observes."""
    return [field for subject in subjects_of(source) for field in ensemble.reads(subject)]


def _at_sea_surface(table: Table, fields: list[Field]) -> Table:
    """What its file marks as at the surface lies at a depth of 0."""
    in_sea = any(field.vertical and field.vertical.kind == "depth" for field in fields)
    if table.surface is None or not table.surface.any() or not in_sea:
        return table
    if table.z is None and table.surface.all():
        return replace(table, z=np.zeros(len(table)), z_kind="depth", z_units="m")
    if table.z is None or table.z_kind not in ("depth", "height"):
        return table
    return replace(table, z=np.where(table.surface & np.isnan(table.z), 0.0, table.z))
