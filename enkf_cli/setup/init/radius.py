"""A first localisation radius, from how far the ensemble's correlations stand above their noise.

Between unrelated points, the squared sample correlation r² of N members averages 1 / (N − 1).
So ρ² = ((N − 1) mean r² − 1) / (N − 2) estimates the true one, and (N − 1) ρ² / ((N − 2) ρ² + 1)
is the share of r² that is signal. The radius is the distance at which that share falls to two
thirds, so a larger ensemble earns a longer one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from enkf_cli.forecast.files.read import read_blocks
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.geometry.grid import Grid
from enkf_cli.setup.distances import distances, middle_part, nearest, placed_columns, spacing
from enkf_cli.setup.members import BLOCK_BYTES
from enkf_cli.support.arrays import Floats, Ints

FEWEST_MEMBERS = 4
_SIGNAL = 2 / 3
_FEWEST_STEPS = 3  # of the grid: an observation must reach the corners of its cell with some weight
_MOST_MEMBERS = 100  # that are read
_ANCHORS = 1000
_NEIGHBOURS = 8  # of an anchor, at each scale
_BINS_AN_OCTAVE = 3
_FEWEST_PAIRS = 20  # in a bin


@dataclass(frozen=True, order=True)
class Estimate:
    """The radius that a variable suggests, and the reason in words."""

    radius: float
    why: str


def estimate_radius(ensemble: Ensemble, field: Field, rows: Sequence[int]) -> Estimate | None:
    """The median over some rows of a field. None where the members are too few or do not vary."""
    if field.grid is None or ensemble.size < FEWEST_MEMBERS:
        return None
    pairs = _pairs(field.grid)
    curves = (_signal_by_distance(ensemble, field, row, pairs) for row in rows)
    found = sorted(_crossing(*curve) for curve in curves if len(curve[0]))
    if not found:
        return None
    estimate, least = found[(len(found) - 1) // 2], _FEWEST_STEPS * (spacing(field.grid) or 0)
    if estimate.radius < least:
        return Estimate(least, f"{_FEWEST_STEPS} grid steps, as its correlations fade sooner")
    return estimate


def _crossing(distance: Floats, share: Floats) -> Estimate:
    below = np.flatnonzero(share < _SIGNAL)
    if not len(below):
        return Estimate(distance[-1], "the size of the domain, as its correlations span it")
    ends = [below[0], max(below[0] - 1, 0)]
    radius = float(np.interp(_SIGNAL, share[ends], distance[ends]))
    return Estimate(radius, "where a third of its squared correlation is sampling noise")


def _signal_by_distance(
    ensemble: Ensemble, field: Field, row: int, pairs: Ints
) -> tuple[Floats, Floats]:
    """Distances, and the share of signal at each. Empty where the members do not vary."""
    assert field.grid is not None
    columns, index = np.unique(pairs, return_inverse=True)
    values = _sample(ensemble, field, row, columns)
    with np.errstate(all="ignore"):
        anomalies = values - values.mean(axis=1, keepdims=True)
        anomalies /= np.linalg.norm(anomalies, axis=1, keepdims=True)
    anomalies[~(np.ptp(values, axis=1) > 0)] = np.nan
    first, second = index.reshape(pairs.shape)
    squares = np.einsum("ij,ij->i", anomalies[first], anomalies[second]) ** 2
    apart = distances(field.grid, *pairs)
    good = np.isfinite(squares) & (apart > 1e-6 * apart.max(initial=0))
    bins = np.unique(np.rint(_BINS_AN_OCTAVE * np.log2(apart[good])), return_inverse=True)[1]
    counts = np.bincount(bins)
    distance, mean = (np.bincount(bins, each[good]) / counts for each in (apart, squares))
    read = values.shape[1]
    true = np.clip((mean * (read - 1) - 1) / (read - 2), 0, 1)
    share = true * (ensemble.size - 1) / (true * (ensemble.size - 2) + 1)
    return distance[counts >= _FEWEST_PAIRS], share[counts >= _FEWEST_PAIRS]


def _pairs(grid: Grid) -> Ints:
    """(2, pairs) of columns at all scales: anchors, and neighbours in ever thinner samples."""
    rng, columns = np.random.default_rng(0), placed_columns(grid)
    if len(columns) < 2:
        return np.empty((2, 0), np.int64)
    among = rng.permutation(middle_part(columns))
    anchors, pairs = _anchors(grid, among, rng), []
    if len(among) < len(columns):  # Only the finest scale keeps to that part of the grid.
        pairs.append(_with_neighbours(grid, anchors, among))
        among = rng.choice(columns, len(among), replace=False)
        anchors = _anchors(grid, among, rng)
    while len(among) > _NEIGHBOURS:
        pairs.append(_with_neighbours(grid, anchors, among))
        among = among[: len(among) // 3]
    pairs.append(rng.choice(anchors, (2, _NEIGHBOURS * _ANCHORS)))
    return np.concatenate(pairs, axis=1)


def _anchors(grid: Grid, among: Ints, rng: np.random.Generator) -> Ints:
    areas = grid.areas()[among]
    return rng.choice(among, _ANCHORS, p=areas / areas.sum() if areas.sum() > 0 else None)


def _with_neighbours(grid: Grid, anchors: Ints, among: Ints) -> Ints:
    found = nearest(grid, anchors, among, _NEIGHBOURS)
    return np.stack([anchors.repeat(found.shape[1]), found.ravel()])


def _sample(ensemble: Ensemble, field: Field, row: int, columns: Ints) -> Floats:
    """(columns, members) of one row. `columns` are in order."""
    stored = field.stored
    files = [file for file in ensemble.files if file.members.start < _MOST_MEMBERS]
    values = np.full((len(columns), min(ensemble.size, _MOST_MEMBERS)), np.nan)
    size = min(BLOCK_BYTES, max(2**16, stored.columns * stored.dtype.itemsize))
    for file in files:
        for block, read in read_blocks(file, stored, size, row=row):
            inside = slice(*np.searchsorted(columns, [block.columns.start, block.columns.stop]))
            part = values[inside, block.members]
            chosen = columns[inside] - block.columns.start
            part[:] = read[: part.shape[1], row - block.rows.start][:, chosen].T
    return values
