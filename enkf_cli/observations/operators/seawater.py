"""The functions of expressions that TEOS-10 defines. Temperatures are in °C, and depths in m."""

from typing import Any

import gsw
import numpy as np

from enkf_cli.support.arrays import Floats

Place = tuple[Floats, Floats] | None  # longitude and latitude; None on a plane

_PLANE_LATITUDE = 45.0


def _pressure(depth: Floats, place: Place) -> Any:
    return gsw.p_from_z(-np.maximum(depth, 0), place[1] if place else _PLANE_LATITUDE)


def absolute_salinity(place: Place, practical: Floats, depth: Floats) -> Any:
    if place is None:
        return gsw.SR_from_SP(practical)
    absolute = gsw.SA_from_SP(practical, _pressure(depth, place), *place)
    return np.where(np.isnan(absolute), gsw.SR_from_SP(practical), absolute)  # south of the atlas


def practical_salinity(place: Place, absolute: Floats, depth: Floats) -> Any:
    if place is None:
        return gsw.SP_from_SR(absolute)
    practical = gsw.SP_from_SA(absolute, _pressure(depth, place), *place)
    return np.where(np.isnan(practical), gsw.SP_from_SR(absolute), practical)


def in_situ_from_potential(
    place: Place, potential: Floats, practical: Floats, depth: Floats
) -> Any:
    absolute = absolute_salinity(place, np.maximum(practical, 0), depth)
    return gsw.pt_from_t(absolute, potential, 0, _pressure(depth, place))


def in_situ_from_conservative(
    place: Place, conservative: Floats, absolute: Floats, depth: Floats
) -> Any:
    return gsw.t_from_CT(np.maximum(absolute, 0), conservative, _pressure(depth, place))


def potential_from_conservative(place: Place, conservative: Floats, absolute: Floats) -> Any:
    return gsw.pt_from_CT(np.maximum(absolute, 0), conservative)
