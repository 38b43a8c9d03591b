"""Finding out what an ensemble holds."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from enkf_cli.config.forecast import ForecastConfig, VariableConfig
from enkf_cli.forecast.layout import Ensemble, Field, MemberFile, Stored
from enkf_cli.geometry.rectilinear import RectilinearGrid
from enkf_cli.geometry.space import Space
from enkf_cli.geometry.vertical import Vertical
from enkf_cli.netcdf import Source, attributes, decode, reading
from enkf_cli.times import Stamp


def open_ensemble(
    config: ForecastConfig,
    time: Stamp | None,
    sources: Sequence[Source] | None = None,
    observed: Sequence[str] = (),
) -> Ensemble:
    """Detect the layout of members on a rectilinear grid, with dimensions in the CF order."""
    sources = sources or [Path(name) for name in config.files]
    root = os.path.commonpath([PurePath(str(source)).parent for source in sources])
    options = config.variables or dict.fromkeys(observed, VariableConfig())
    fields, grids, count = {}, dict[Any, Any](), 1
    with reading(sources[0]) as dataset:
        for name in dict.fromkeys([*options, *observed]):
            variable = dataset[name]
            dims = dict(zip(variable.dimensions, variable.shape, strict=True))
            member_dim = (config.member_dim or next(iter(dims))) if len(sources) == 1 else None
            count = dims.pop(member_dim) if member_dim else 1
            rows, columns = dict(list(dims.items())[:-2]), dict(list(dims.items())[-2:])
            *y, x = (np.asarray(decode(dataset[dim]), float) for dim in columns)
            spherical = "deg" in attributes(dataset[list(columns)[-1]]).get("units", "")
            space = Space(spherical, (config.periodic.x or 0.0, config.periodic.y or 0.0))
            grid = grids.setdefault(tuple(columns), RectilinearGrid(x, y[0] if y else None, space))
            vertical = None
            for dim, size in rows.items():
                vertical = Vertical(dim, "depth", "m", size, decode(dataset[dim])[:, None].copy)
            dtype = np.dtype("f4" if variable.dtype == "f4" else "f8")
            stored = Stored(name, dtype, rows, columns, member_dim, None, 0)
            attrs, own = attributes(variable), options.get(name, VariableConfig())
            low = -math.inf if own.min is None else own.min
            bounds = low, math.inf if own.max is None else own.max
            units = attrs.get("units", "")
            fields[name] = Field(
                stored, grid, vertical, units, attrs, bounds, None, name in options
            )
    files = [
        MemberFile(s, PurePath(str(s)).relative_to(root), range(i * count, (i + 1) * count))
        for i, s in enumerate(sources)
    ]
    return Ensemble(files, fields, space, time, "standard")


def open_truth(path: Source, ensemble: Ensemble) -> tuple[MemberFile, dict[str, Stored]]:
    """A truth on the ensemble's grid, and the analysed variables that it holds."""
    analysed = [field for field in ensemble.fields.values() if field.analysed]
    held = {field.name: replace(field.stored, member_dim=None) for field in analysed}
    return MemberFile(path, PurePath(PurePath(str(path)).name), range(1)), held
