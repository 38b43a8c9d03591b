"""Whether 2-D positions are a curvilinear grid, or only stored as an array."""

import numpy as np

from enkf_cli.geometry.nodes import Nodes, lengths
from enkf_cli.geometry.space import Space
from enkf_cli.support.arrays import Floats

_LINES = 64  # that are looked at, along each axis
_BACK = -0.55  # the cosine of a turn that no grid line makes: a ring of three points has -0.5
_ONWARD = 0.3  # a wide step with less of a turn is a gap in a true grid
_JUMP = 4.0  # times the steps before and after


def is_torn(x: Floats, y: Floats, space: Space) -> bool:
    """Whether points that follow each other in the arrays are not neighbours on the ground.

    So it is where a row holds the points of one element, or the faces of a cube are stacked.
    Halos, folds and the odd misplaced point of a true grid do not count.
    """
    return _lines_are_torn(x, y, space) or _lines_are_torn(x.T, y.T, space)


def _lines_are_torn(x: Floats, y: Floats, space: Space) -> bool:
    sample = np.unique(np.linspace(0, len(x) - 1, _LINES).astype(int))
    if x.shape[1] < 4 or not np.isfinite(x[sample] + y[sample]).any():
        return False
    nodes = Nodes(x[sample], y[sample], space, dimensions=2)
    lines = np.arange(len(nodes.x)).reshape(nodes.shape)
    steps = nodes.step(lines[:, :-1], lines[:, 1:])
    sizes = lengths(steps)
    sizes = np.where(sizes > nodes.tolerance, sizes, np.nan)
    turns = np.einsum("ijk,ijk->ij", steps[:, :-1], steps[:, 1:]) / (sizes[:, :-1] * sizes[:, 1:])
    into, out_of = turns[:, :-1], turns[:, 1:]  # of each step that has one before and one after
    known = np.isfinite(into + out_of)
    back = (into < _BACK) & (out_of < _BACK)
    jump = sizes[:, 1:-1] > _JUMP * np.maximum(sizes[:, :-2], sizes[:, 2:])
    torn = back | (jump & (np.minimum(into, out_of) < _ONWARD))
    across_all = torn.sum(axis=0) > 0.75 * len(sample)
    return bool(across_all.any() or back.sum() > max(0.05 * known.sum(), 4))
