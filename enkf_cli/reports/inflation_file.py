"""inflation.nc: the factors of adaptive inflation, and their uncertainty. It is laid out as
diagnostics.nc, and read again by the next analysis, as is DART's equal.
"""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from enkf_cli import netcdf
from enkf_cli.forecast.layout import Block, Ensemble, Stored
from enkf_cli.netcdf import Source
from enkf_cli.reports import cf
from enkf_cli.reports.diagnostics_file import (
    DiagnosticVariable,
    blocks_of,
    create_on_grid,
    describe_diagnostics,
    write_coordinates,
)
from enkf_cli.reports.names import FACTOR, INFLATION_FILE, SD
from enkf_cli.support.arrays import Floats, Reals
from enkf_cli.support.errors import DataError

logger = logging.getLogger(__name__)

_DART = "_priorinf_mean", "_priorinf_sd"
_LONG_NAMES = {
    FACTOR: "factor on the next forecast's variance of {}, before damping",
    SD: "uncertainty of the factor on the variance of {}",
}
_KEY = "inflation.adaptive.file"
_FIX = f"name the {INFLATION_FILE} of an analysis of this model, or remove {_KEY} to start from 1"


def write_inflation(
    path: Path,
    variables: Sequence[DiagnosticVariable],
    fetch: Callable[[str, Block], Reals],
    provenance: dict[str, str],
    max_bytes: int,
) -> None:
    """Write the file. `fetch(name, block)` gives λ and σ as (2, rows, columns)."""
    with netcdf.writing(path) as dataset:
        dataset.set_fill_off()
        dataset.setncatts(cf.global_attributes("Adaptive inflation of an ensemble", provenance))
        write_coordinates(dataset, variables)
        for variable in variables:
            targets = [
                create_on_grid(
                    dataset,
                    variable,
                    suffix,
                    np.dtype(float),
                    {"long_name": text.format(variable.long_name), "units": "1"},
                )
                for suffix, text in _LONG_NAMES.items()
            ]
            for key, shape, block in blocks_of(variable, 2, max_bytes // 16):
                for target, part in zip(targets, fetch(variable.name, block), strict=True):
                    target[key] = part.reshape(shape)


def read_inflation(path: Source, ensemble: Ensemble) -> Iterator[tuple[str, Block, Floats]]:
    """λ and σ of each analysed variable that the file has, a row at a time; NaN where missing.

    A twin or another time level that the file lacks takes those of its variable.
    """
    variables, lacking = describe_diagnostics(ensemble), []
    by_name = {variable.name: variable for variable in variables}
    with netcdf.reading(path) as dataset:
        for variable in variables:
            stored = ensemble.fields[variable.name].stored
            pair = _pair(dataset, variable, path)
            if pair is None and (
                leader := by_name.get(ensemble.fields[variable.name].leader or "")
            ):
                pair = _pair(dataset, leader, path)
            if pair is None:
                lacking.append(variable)
                continue
            _require_same_grid(dataset, pair[0], variable, path)
            readers = [_row_reader(each, stored, path) for each in pair]
            for row in range(stored.rows):
                values = np.stack([read(row) for read in readers])[:, None]
                if (values[0] < 0).any() or np.isinf(values).any():
                    raise DataError(
                        f"{path}: {pair[0].name} is negative or infinite in places; {_FIX}"
                    )
                block = Block(slice(0, 2), slice(row, row + 1), slice(0, stored.columns))
                yield variable.name, block, values
    if len(lacking) == len(variables):
        stem = lacking[0].stem
        raise DataError(f"{path}: has neither {stem}{FACTOR} nor {stem}{_DART[0]}; {_FIX}")
    if lacking:
        names = ", ".join(variable.name for variable in lacking)
        logger.warning("%s: has no inflation of %s, which starts from 1", path, names)


def _pair(dataset: Any, variable: DiagnosticVariable, path: Source) -> list[Any] | None:
    own = dataset.get_variables_by_attributes(forecast_variable=variable.name)
    stem = next((v.name.removesuffix(FACTOR) for v in own if v.name.endswith(FACTOR)), None)
    for suffixes in ((FACTOR, SD), _DART):
        factor, sd = ((stem or variable.stem) + suffix for suffix in suffixes)
        if factor in dataset.variables:
            if sd not in dataset.variables:
                raise DataError(f"{path}: has {factor}, but not {sd}; add it, or {_FIX}")
            return [dataset[factor], dataset[sd]]
    return None


def _require_same_grid(
    dataset: Any, found: Any, variable: DiagnosticVariable, path: Source
) -> None:
    """Only a file of our own is sure to give positions as we do."""
    if "forecast_variable" not in found.ncattrs():
        return
    named = {*found.dimensions, *getattr(found, "coordinates", "").split()}
    for each in (*variable.column_axes, *variable.auxiliary):
        if each.dims and each.values is not None and each.name in named & set(dataset.variables):
            theirs, ours = netcdf.decode(dataset[each.name]), each.values
            close = 1e-5 * np.nanmax(np.abs(ours))
            if theirs.shape == ours.shape and (np.abs(theirs - ours) > close).any():
                raise DataError(f"{path}: {each.name} differs from the forecast's; {_FIX}")


def _row_reader(variable: Any, stored: Stored, path: Source) -> Callable[[int], Floats]:
    """Dimensions are matched by name, or else in order. Of several times, the last counts."""
    ours = {dim: n for dim, n in (stored.row_dims | stored.column_dims).items() if n > 1}
    axes = [
        axis
        for axis, dim in enumerate(variable.dimensions)
        if variable.shape[axis] != 1 and (dim in ours or dim not in (stored.time_dim, "time"))
    ]
    names = [variable.dimensions[axis] for axis in axes]
    if sorted(names) == sorted(ours):
        axes = [axes[names.index(dim)] for dim in ours]
    if [variable.shape[axis] for axis in axes] != list(ours.values()) or not variable.size:
        raise DataError(
            f"{path}: {variable.name} has the shape {variable.shape}, and {stored.name} has "
            f"{tuple(ours.values())}; {_FIX}"
        )
    sizes = [size for size in stored.row_dims.values() if size > 1]
    row_axes, column_axes = axes[: len(sizes)], axes[len(sizes) :]

    def read(row: int) -> Floats:
        key: list[Any] = [slice(None) if a in column_axes else -1 for a in range(variable.ndim)]
        for number, axis in enumerate(row_axes):
            key[axis] = row // math.prod(sizes[number + 1 :]) % sizes[number]
        values = np.asarray(netcdf.decode(variable, tuple(key) or ...), float)
        return values.transpose(np.argsort(np.argsort(column_axes))).ravel()

    return read
