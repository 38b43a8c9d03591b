"""Sorting observations into boxes, for thinning and superobservations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from enkf_cli.config.observations import BoxConfig
from enkf_cli.config.values import Extent
from enkf_cli.geometry.space import EARTH_RADIUS, Space
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Floats, Ints
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.units import conversion, convertible


def groups(keys: Sequence[NDArray[Any]]) -> Ints:
    """A number for each row, from 0, shared by the rows whose keys are all equal or all NaN."""
    order = np.lexsort(keys)
    new = np.zeros(len(order), bool)
    for key in keys:
        before, after = key[order[:-1]], key[order[1:]]
        new[1:] |= (before != after) & ~(np.isnan(before) & np.isnan(after))
    numbers = np.empty(len(order), np.int64)
    numbers[order] = np.cumsum(new)
    return numbers


def firsts(group: Ints) -> Ints:
    """The first row of each group."""
    return np.unique(group, return_index=True)[1]


def boxes(table: Table, rows: Ints, box: BoxConfig, space: Space, key: str) -> tuple[Ints, Floats]:
    """The box of each of `rows`, and its squared distance from the centre, in sides of a box.

    Types and channels never share a box. `key` names the setting in messages.
    """
    if table.x is None:
        raise ConfigError(f"{key} needs positions; set coordinates.x and coordinates.y")
    x, y = table.x[rows], np.zeros(len(rows)) if table.y is None else table.y[rows]
    if space.spherical:
        places = _on_sphere(x, y, box.horizontal, key)
    else:
        side = _side(box.horizontal, space, key)
        axes = zip((x, y), space.period, strict=True)
        places = [(axis % period if period else axis) / side for axis, period in axes]
    off_centre = (places[0] % 1 - 0.5) ** 2 + (places[1] % 1 - 0.5) ** 2
    if box.vertical:
        places.append(_layers(table, box.vertical, key)[rows])
    if box.time:
        if table.time is None:
            raise ConfigError(f"{key}.time needs times; set coordinates.time")
        places.append(table.time[rows] / box.time + 0.5)
    if table.quantity is not None:
        places.append(table.quantity[rows].astype(np.float64))
    return groups([np.floor(place) for place in places]), off_centre


def _on_sphere(lon: Floats, lat: Floats, size: Extent, key: str) -> list[Floats]:
    """A cap at each pole, and bands cut into as many boxes as keep their area near size²."""
    if size.unit != "m":
        raise ConfigError(f"{key}.horizontal needs a unit on the sphere, such as {size.value:g} km")
    bands = max(1.0, np.round(np.pi * EARTH_RADIUS / size.value))
    step = np.pi / bands
    row = np.radians(lat + 90) / step + 0.5
    south, north = (np.clip((np.floor(row) + edge) * step, 0, np.pi) for edge in (-0.5, 0.5))
    count = np.maximum(1, np.round(2 * np.pi * (np.cos(south) - np.cos(north)) / step**2))
    return [lon % 360 / 360 * count % count, row]


def _side(size: Extent, space: Space, key: str) -> float:
    if size.unit and not convertible(size.unit, space.units):
        raise ConfigError(
            f"{key}.horizontal is a length, but the grid's axes are in "
            f"{space.units or 'no units'}; give a bare number"
        )
    return size.value * conversion(size.unit, space.units)[0]


def _layers(table: Table, size: Extent, key: str) -> Floats:
    if table.z is None:
        raise ConfigError(table.z_problem or f"{key}.vertical needs a z; set coordinates.z")
    if size.unit == "scale_heights" and table.z_units == "Pa":
        return np.log(np.where(table.z > 0, table.z, np.nan)) / size.value
    if size.unit != table.z_units:
        raise ConfigError(
            f"{key}.vertical is in {size.unit or 'no units'}, but the observations' z is in "
            f"{table.z_units or 'no units'}; use the same, or set units.z"
        )
    return table.z / size.value
