"""How thick the levels of a column are."""

import numpy as np

from enkf_cli.geometry.levels import SURFACE_LAYER
from enkf_cli.geometry.vertical import Vertical
from enkf_cli.support.arrays import Floats


def thicknesses(
    vertical: Vertical, limits: tuple[float, ...], centres: Floats, start: Floats | None
) -> Floats:
    """Of levels (levels, ...), in the coordinate's units; only the part between `limits`, if any.

    With a `start`, they are the middles of layers that hang from it.
    """
    one, other = _halfway(centres) if start is None else _of_layers(centres, start)
    low, high = np.minimum(one, other), np.maximum(one, other)
    if vertical.kind == "depth" and vertical.values.shape[1] == 1 and start is None:
        top, second = np.sort(vertical.values[:, 0])[:2]
        if 0 <= top <= max(second - top, SURFACE_LAYER):
            low = np.where(centres == top, 0.0, low)
    if vertical.kind == "pressure":
        low = np.maximum(low, 0.0)
    ends = sorted(limits) or (-np.inf, np.inf)
    return np.asarray(np.clip(high, *ends) - np.clip(low, *ends))


def _of_layers(centres: Floats, start: Floats) -> tuple[Floats, Floats]:
    edges = np.empty((len(centres) + 1, *centres.shape[1:]))
    edges[0] = start
    for level, centre in enumerate(centres):
        edges[level + 1] = np.where(np.isnan(centre), edges[level], 2 * centre - edges[level])
    return edges[:-1], edges[1:]


def _halfway(centres: Floats) -> tuple[Floats, Floats]:
    """A level reaches halfway to the next, and as far outwards where there is none."""
    halves = np.diff(centres, axis=0, prepend=np.nan, append=np.nan) / 2
    before, after = halves[:-1], halves[1:]
    before, after = (np.where(np.isnan(a), b, a) for a, b in ((before, after), (after, before)))
    return centres - before, centres + after
