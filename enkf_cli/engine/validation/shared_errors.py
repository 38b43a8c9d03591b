"""Which observations share their errors, and so must not predict each other.

Reports from one place always may: a station's, or the levels of a profile. Tracks and swaths are
told from the positions, in the order of the file or of time: both advance in straight lines, but
only on a track do an observation's nearest neighbours all lie on its own line.
"""

from typing import NamedTuple

import numpy as np

from enkf_cli.geometry.space import Space
from enkf_cli.support.arrays import Bools, Floats, Ints

_SAME_PLACE = 10.0  # metres on the sphere: above the rounding of a position in single precision
_DETOUR = 1.5  # a path that is at most so much longer than the straight line keeps to one pass
_STRAIGHT = 0.7  # the cosine of a turn that still counts as none
_MOSTLY = 0.6
_FEWEST_ON_TRACKS, _FEWEST_IN_SWATH = 20, 1000  # places
_PROBES, _NEAREST, _ON_OWN_PASS = 32, 4, 0.75
_FIRST_ROWS = 20_000  # that are looked at for straight lines
_PATCH_STEPS, _PATCH_SHARE = 2.5, 0.1  # a patch's radius: in pixels, and of the source's radius


class Sharing(NamedTuple):
    """What is left out with an observation of a source."""

    kind: str  # observation, place, track or patch
    patch: float = 0.0  # its radius
    along: Floats | None = None  # (p,): the length of the path up to each, on tracks


def separation(space: Space, a: Floats, b: Floats) -> Floats:
    """The straight-line distance between points (..., 3)."""
    apart = _wrapped(space, a - b)
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", apart, apart)))


def same_place(space: Space, points: Floats) -> float:
    """The distance up to which two of these positions are one."""
    if space.spherical:
        return _SAME_PLACE
    return 2e-7 * float(np.nanmax(np.abs(points), initial=0.0))


def on_one_pass(path: Floats, apart: Floats) -> Bools:
    """Given the distances along the track and in a straight line."""
    return np.asarray(np.abs(path) <= _DETOUR * apart)


def along_track(space: Space, points: Floats, times: Floats | None) -> Floats:
    """For a source that is known to lie on tracks."""
    order = _lined_order(space, points, times)
    return _path(space, points, np.arange(len(points)) if order is None else order)[0]


def detect(space: Space, points: Floats, times: Floats | None, radius: float) -> Sharing:
    """From the positions of a source, and its horizontal radius."""
    order = _lined_order(space, points, times) if np.isfinite(points).all() else None
    if order is None or not np.ptp(points[:, 1]):  # On a line, all lie in line.
        return Sharing("place")
    along, places = _path(space, points, order)
    if len(places) < _FEWEST_ON_TRACKS:
        return Sharing("place")
    own, spacing, positions = [], [], points[places]
    for probe in np.linspace(0, len(places) - 1, _PROBES).astype(int):
        apart = separation(space, positions, positions[probe])
        apart[probe] = np.inf
        nearest = np.argpartition(apart, _NEAREST)[:_NEAREST]
        own.append(on_one_pass(along[places[nearest]] - along[places[probe]], apart[nearest]))
        spacing.append(apart[nearest].max())
    if np.mean(own) > _ON_OWN_PASS:
        return Sharing("track", along=along)
    steps = np.diff(along[places])
    regular = np.mean(np.abs(steps / np.median(steps) - 1) < 0.5) > _MOSTLY
    if len(places) < _FEWEST_IN_SWATH or not regular:
        return Sharing("place")
    wide = _PATCH_SHARE * radius if np.isfinite(radius) else 0.0
    return Sharing("patch", max(_PATCH_STEPS * float(np.median(spacing)), wide))


def _wrapped(space: Space, apart: Floats) -> Floats:
    for axis, period in enumerate(space.period):
        if period:
            apart[..., axis] -= period * np.rint(apart[..., axis] / period)
    return apart


def _lined_order(space: Space, points: Floats, times: Floats | None) -> Ints | None:
    """An order in which the positions mostly advance in straight lines."""
    if _is_lined(space, points[:_FIRST_ROWS]):
        return np.arange(len(points))
    if times is None or not np.ptp(times) > 0:
        return None
    order = np.argsort(times, kind="stable")
    return order if _is_lined(space, points[order[:_FIRST_ROWS]]) else None


def _is_lined(space: Space, points: Floats) -> bool:
    steps = _wrapped(space, np.diff(points, axis=0))
    lengths = np.sqrt(np.einsum("ij,ij->i", steps, steps))
    moved = lengths > same_place(space, points)
    if np.count_nonzero(moved) < _FEWEST_ON_TRACKS - 1:
        return False
    directions = steps[moved] / lengths[moved, None]
    turns = np.einsum("ij,ij->i", directions[1:], directions[:-1])
    return bool(np.mean(turns > _STRAIGHT) > _MOSTLY)


def _path(space: Space, points: Floats, order: Ints) -> tuple[Floats, Ints]:
    """The path's length where it first comes to each position, and a row for each place on it."""
    ordered = points[order]
    _, first, place = np.unique(ordered @ [1, np.pi, np.e], return_index=True, return_inverse=True)
    visits = np.sort(first)
    steps = np.nan_to_num(separation(space, ordered[visits[1:]], ordered[visits[:-1]]))
    lengths, along = np.zeros(len(order)), np.empty(len(order))
    lengths[visits[1:]] = np.cumsum(steps)
    along[order] = lengths[first[place]]
    return along, order[visits]
