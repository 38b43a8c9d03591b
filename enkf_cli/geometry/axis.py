"""One axis of a grid, and the two points on it that lie around a position."""

from typing import NamedTuple, Self

import numpy as np

from enkf_cli.geometry.grid import ROUNDING, SEAM, Cells
from enkf_cli.support.arrays import Bools, Floats, Ints

_HOLE = 4.0  # a step this many times wider than all others is where a sorted region ends


class Bracket(NamedTuple):
    """Positions on an axis, each `fraction` of the way from point `low` to point `high`."""

    low: Ints
    high: Ints
    fraction: Floats
    inside: Bools


class Axis:
    """Points along a line, or around a circle where there is a `period`.

    A circle is `closed` where its points go all the way round, or `always_closed` says so.
    """

    def __init__(
        self, values: Floats, name: str, period: float = 0.0, always_closed: bool = False
    ) -> None:
        values = _checked(values, name)
        self.size, self.period = len(values), period
        self._slack = ROUNDING * max(np.abs(values).max(), period)
        nodes, points = _one_way(values, name, period), np.arange(self.size)
        if nodes[0] > nodes[-1]:
            nodes, points = nodes[::-1], points[::-1]
        self.closed = False
        if period and np.diff(nodes).max(initial=0) > period:
            raise ValueError(f"{name} has a step that is longer than its period, {period:g}")
        if period:
            nodes, points, self.closed = _around(nodes, points, period, always_closed)
        self.nodes, self.points = nodes, points  # rising positions, and the point at each
        if len(nodes) > 1:
            self._slack = min(self._slack, 0.05 * np.diff(nodes).min())

    @classmethod
    def of_longitudes(cls, values: Floats) -> Self:
        """From degrees east, in any convention."""
        return cls(values, "longitude", 360.0)

    def bracket(self, position: Floats) -> Bracket:
        """What is outside gets the nearer end of a line, and any point of a circle."""
        nodes = self.nodes
        known = np.isfinite(position)
        position = np.where(known, position, nodes[0])
        start = nodes[0] if self.closed else nodes[0] - self._slack
        if self.period:
            position = position - self.period * np.floor((position - start) / self.period)
        inside = known
        if not self.closed:
            inside = known & (position >= start) & (position <= nodes[-1] + self._slack)
        if len(nodes) == 1:
            only = np.full(len(position), self.points[0])
            return Bracket(only, only, np.zeros(len(position)), inside)
        position = np.clip(position, nodes[0], nodes[-1])
        cell = self._cell(position)
        fraction = (position - nodes[cell]) / np.diff(nodes)[cell]
        return Bracket(self.points[cell], self.points[cell + 1], fraction, inside)

    def _cell(self, position: Floats) -> Ints:
        """Guess from even spacing, which is far quicker than a search, and search where wrong."""
        nodes, last = self.nodes, len(self.nodes) - 2
        guess = (position - nodes[0]) * ((last + 1) / (nodes[-1] - nodes[0]))
        cell = np.minimum(guess.astype(np.int64), last)
        wrong = np.flatnonzero((position < nodes[cell]) | (position > nodes[cell + 1]))
        cell[wrong] = np.minimum(np.searchsorted(nodes, position[wrong], "right") - 1, last)
        return cell

    def edges(self) -> Floats:
        """The borders between the cells around `nodes`. An end cell mirrors its inner half."""
        nodes = self.nodes
        if len(nodes) == 1:
            return nodes[0] + np.array([-0.5, 0.5])
        middles = (nodes[1:] + nodes[:-1]) / 2
        if self.closed:
            return np.concatenate([nodes[:1], middles, nodes[-1:]])
        return np.concatenate([2 * nodes[:1] - middles[:1], middles, 2 * nodes[-1:] - middles[-1:]])

    def widths(self, edges: Floats | None = None) -> Floats:
        """The width of each point's cell, in the file's order; 0 for a halo point."""
        sizes = np.diff(self.edges() if edges is None else edges)
        return np.bincount(self.points, sizes, self.size).astype(np.float64)


def linear(along: Bracket) -> Cells:
    """The two corners of each position on a line."""
    weights = np.stack([1 - along.fraction, along.fraction], axis=1)
    return Cells.where(along.inside, np.stack([along.low, along.high], axis=1), weights)


def bilinear(x: Bracket, y: Bracket, row_length: int) -> Cells:
    """The four corners of each position on the grid that two axes span."""
    low, high = y.low * row_length, y.high * row_length
    corners = np.stack([low + x.low, low + x.high, high + x.low, high + x.high], axis=1)
    s, t = x.fraction, y.fraction
    weights = np.stack([(1 - t) * (1 - s), (1 - t) * s, t * (1 - s), t * s], axis=1)
    return Cells.where(x.inside & y.inside, corners, weights)


def _checked(values: Floats, name: str) -> Floats:
    values = np.asarray(values, np.float64)
    if values.ndim != 1 or not values.size:
        raise ValueError(f"the {name} axis must be 1-D and not empty; its shape is {values.shape}")
    if not np.isfinite(values).all():
        first = np.flatnonzero(~np.isfinite(values))[0]
        raise ValueError(f"the {name} axis has a missing value at index {first}")
    return values


def _one_way(values: Floats, name: str, period: float) -> Floats:
    """The values with jumps of a period taken out, once they are known to run one way."""
    readings = [np.unwrap(values, period=period), values] if period else [values]
    for nodes in readings:
        steps = np.sign(np.diff(nodes))
        if (steps > 0).all() or (steps < 0).all():
            return nodes
    steps = np.sign(np.diff(readings[0]))
    at = np.flatnonzero((steps != steps[0]) | (steps == 0))[0]
    raise ValueError(
        f"the {name} axis must rise or fall throughout, but {values[at]:g} at index {at} "
        f"is followed by {values[at + 1]:g}"
    )


def _around(
    nodes: Floats, points: Ints, period: float, always_closed: bool
) -> tuple[Floats, Ints, bool]:
    """One turn of rising nodes, and whether it is closed: its last node is then its first."""
    steps = np.diff(nodes)
    near = 0.01 * steps.min(initial=period)
    seam = period - (nodes[-1] - nodes[0])
    if abs(seam) <= near:
        return np.append(nodes[:-1], nodes[0] + period), points, True
    if seam < 0:  # Halo points may be stale or masked, so the middle turn is the one to use.
        start = (nodes[0] + nodes[-1] - period) / 2 - near
        kept = (nodes >= start) & (nodes < start + period)
        nodes, points = nodes[kept], points[kept]
    elif not always_closed:
        if len(nodes) == 1 or seam > min(SEAM * steps.max(), period / 2):
            return nodes, points, False
        cut = int(steps.argmax()) + 1
        if steps.max() > _HOLE * np.delete(steps, cut - 1).max(initial=seam):
            return np.append(nodes[cut:], nodes[:cut] + period), np.roll(points, -cut), False
    return np.append(nodes, nodes[0] + period), np.append(points, points[0]), True
