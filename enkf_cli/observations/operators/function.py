"""H as a user's Python function of xarray objects."""

import inspect
from typing import Any

import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.models.functions import Function
from enkf_cli.observations.operators.base import Members, Operator, is_timed, place_of
from enkf_cli.observations.operators.expression import Composed
from enkf_cli.observations.operators.sampling import Batch
from enkf_cli.observations.operators.terms import Scope, Term, Terms
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.expressions import Node, parse

OBSERVATIONS = "obs"  # the parameter that gets their positions, and their dimension


def inputs_of(source: SourceConfig) -> dict[str, Node]:
    """What each parameter of the function is given, as an `input` that says whose it is."""
    operator = source.operator
    assert operator is not None
    function = Function.named(str(operator.python))
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    inputs = {
        p.name: Node("name", value=p.name)
        for p in named
        if p.default is p.empty and p.name != OBSERVATIONS
    }
    inputs |= {name: parse(text) for name, text in operator.inputs.items()}
    if not inputs:
        raise ConfigError(
            f"{function} takes no variable; name its parameters after forecast variables, or "
            "set operator.inputs"
        )
    if unknown := [name for name in operator.columns if name not in inputs]:
        raise ConfigError(f"operator.columns: {unknown[0]} is no parameter of {function}")
    whose = f"{place_of(source)}: {function}"
    return {name: Node("input", (tree,), whose) for name, tree in inputs.items()}


def make(
    source: SourceConfig, table: Table, ensemble: Ensemble, members: Members
) -> Operator | None:
    if not (operator := source.operator) or not operator.python:
        return None
    function = Function.named(operator.python)
    terms = Terms(table, ensemble, members, is_timed(source, table))
    no_level = table.z is None and not table.z_problem
    inputs = {
        name: terms.build(
            ensemble.derived[tree].tree.arguments[0], Scope(no_level or name in operator.columns)
        )
        for name, tree in inputs_of(source).items()
    }
    takes_positions = OBSERVATIONS in inspect.signature(function).parameters

    def compute(batch: Batch) -> Floats:
        values = {name: term.compute(batch) for name, term in inputs.items()}
        shape = len(batch.rows), max(each.shape[-1] for each in values.values())
        given = {name: _labelled(name, inputs[name], values[name], batch, shape) for name in inputs}
        if takes_positions:
            given[OBSERVATIONS] = _positions(table, batch)
        try:
            return _checked(function(**given), shape, function)
        except ConfigError as error:
            raise ConfigError(f"{place_of(source)}: {error}") from error

    return Composed(source, terms, ensemble.size, operator.units or "", compute)


def _labelled(name: str, term: Term, values: Floats, batch: Batch, shape: tuple[int, int]) -> Any:
    """A DataArray along obs and member, then any categories, then any levels."""
    import xarray as xr

    def arranged(array: Floats, sizes: dict[str, int]) -> Floats:
        array = np.moveaxis(array[:, :, 0], (2, 3), (0, 1))
        whole = np.broadcast_to(array, (*shape, *array.shape[2:]))
        return np.array(whole).reshape(*shape, *sizes.values())

    sizes, coordinates = dict(term.categories), {}
    if (column := term.column) and (vertical := column.field.vertical):
        dim = list(column.field.stored.row_dims)[-1]
        sizes[dim] = column.levels
        z = arranged(column.coordinate(batch), {dim: column.levels})
        coordinates["z" if dim != "z" else "z_value"] = (
            (OBSERVATIONS, "member", dim),
            z,
            {"units": vertical.units, "kind": vertical.kind},
        )
    units = {"units": str(term.units)} if str(term.units) else {}
    dims = OBSERVATIONS, "member", *sizes
    return xr.DataArray(arranged(values, sizes), coordinates, dims, name, units)


def _positions(table: Table, batch: Batch) -> Any:
    import xarray as xr

    columns = {"x": table.x, "y": table.y, "z": table.z, "time": table.time}
    given = {name: values[batch.rows] for name, values in columns.items() if values is not None}
    given["row"] = batch.rows.copy()  # type: ignore[assignment]
    return xr.Dataset({name: (OBSERVATIONS, values) for name, values in given.items()})


def _checked(result: Any, shape: tuple[int, int], function: Function) -> Floats:
    import xarray as xr

    if isinstance(result, xr.DataArray):
        what = f"an array along {', '.join(map(str, result.dims)) or 'nothing'}"
        fits = set(result.dims) == {OBSERVATIONS, "member"}
        result = result.transpose(OBSERVATIONS, "member").values if fits else None
    elif isinstance(result, np.ndarray):
        what = f"an array of shape {result.shape}"
    else:
        what = type(result).__name__
    if not isinstance(result, np.ndarray) or result.shape != shape:
        raise ConfigError(
            f"{function} returned {what}; it must return one along obs and member, of shape {shape}"
        )
    if result.dtype.kind not in "fiub":
        raise ConfigError(f"{function} returned {result.dtype}; it must return real numbers")
    return np.asarray(np.ma.filled(result.astype(float), np.nan))
