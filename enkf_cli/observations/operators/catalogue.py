"""Choosing the operator of a source."""

from importlib import import_module

from enkf_cli.config.observations import SourceConfig
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.observations.operators.base import Members, Operator
from enkf_cli.observations.table import Table
from enkf_cli.support.errors import ConfigError, DataError

# Files of this folder. The `make` of each gives None for a source that is not its own.
OPERATORS = ("interpolation",)


def make_operator(
    source: SourceConfig, table: Table, ensemble: Ensemble, members: Members
) -> Operator:
    """H for the observations of a source whose files do not hold H(x)."""
    makers = (import_module(f"{__package__}.{name}").make for name in OPERATORS)
    try:
        return next(filter(None, (make(source, table, ensemble, members) for make in makers)))
    except (ConfigError, DataError) as error:
        raise type(error)(f"{place_of(source)}: {error}") from error


def place_of(source: SourceConfig) -> str:
    """How an error of H names its source."""
    return f"observations ({', '.join([str(source.name), *source.files[:1]])})"
