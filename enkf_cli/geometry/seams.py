"""Where a curvilinear grid closes on itself: seams, halos and folds, found from positions alone.

A sheet is a 2-D array of node numbers.
"""

import numpy as np

from enkf_cli.geometry.grid import SEAM
from enkf_cli.geometry.nodes import Nodes, lengths
from enkf_cli.support.arrays import Floats, Ints

_WIDEST_HALO = 8  # repeated columns, on both sides together
_SAME = 0.05  # of a step: nodes this close are copies
_FOLD = 2.1  # of a step between rows: a fold is closed across a gap up to this wide


def stitched(nodes: Nodes) -> list[Ints]:
    """Sheets whose cells cover the domain: the grid less its halos, then a strip for each fold."""
    rows, columns = np.nonzero(nodes.placed.reshape(nodes.shape))
    sheet = np.arange(len(nodes.x)).reshape(nodes.shape)
    sheet = sheet[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    strips = []
    for _ in range(2):  # along each axis, as either may be the one that goes round
        sheet, closed = _closed(nodes, sheet)
        if closed and nodes.space.spherical:
            for _ in range(2):  # at each end
                sheet = _without_fold_halo(nodes, sheet)
                strips += _fold(nodes, sheet)
                sheet = sheet[::-1]
        sheet = sheet.T
    return [sheet, *strips]


def _closed(nodes: Nodes, sheet: Ints) -> tuple[Ints, bool]:
    """If rows are rings: the sheet with one turn of them, and its first column again at the end."""
    width = sheet.shape[1]
    if width < 3:
        return sheet, False
    for copies in range(1, min(_WIDEST_HALO, width - 3) + 1):
        start, end = sheet[:, :copies], sheet[:, -copies:]
        if (
            _typical(nodes.distance(start, end), nodes.distance(start, sheet[:, 1:][:, :copies]))
            < _SAME
        ):
            sheet = sheet[:, copies // 2 :][:, : width - copies]
            return np.hstack([sheet, sheet[:, :1]]), True
    seam = nodes.step(sheet[:, -1], sheet[:, 0])
    before, after = nodes.step(sheet[:, -2], sheet[:, -1]), nodes.step(sheet[:, 0], sheet[:, 1])
    gap = _typical(lengths(seam), np.fmax(lengths(before), lengths(after)))
    onward = _typical(np.einsum("ij,ij->i", seam, after), lengths(seam) * lengths(after))
    if gap <= SEAM and onward > -0.6:  # a ring of three turns by 120°; an open row turns back
        return np.hstack([sheet, sheet[:, :1]]), True
    return sheet, False


def _without_fold_halo(nodes: Nodes, sheet: Ints) -> Ints:
    """Drop last rows that are mirror images of rows further in."""
    for back in range(2, min(_WIDEST_HALO, len(sheet) - 1)):
        ring, inner = sheet[-1, :-1], sheet[-back, :-1]
        apart = nodes.distance(ring, _mirrored(nodes, ring, inner))
        if _typical(apart, nodes.distance(ring, np.roll(ring, 1))) < _SAME:
            return sheet[: -(back // 2)]
    return sheet


def _fold(nodes: Nodes, sheet: Ints) -> list[Ints]:
    """The strip that joins the last row to its own mirror image, if that is one step away.

    This is the fold of a tripolar grid. It also covers the pole inside a last circle of latitude.
    """
    if len(sheet) < 2:
        return []
    ring = sheet[-1, :-1]
    facing = _mirrored(nodes, ring, ring)
    gaps, steps = nodes.distance(ring, facing), nodes.distance(ring, sheet[-2, :-1])
    if not _typical(gaps, steps, share=0.9) <= _FOLD:
        return []
    strip = np.stack([ring, facing])
    return [np.hstack([strip, strip[:, :1]])]


def _mirrored(nodes: Nodes, ring: Ints, other: Ints) -> Ints:
    """The other ring, reversed and turned to lie as close to the ring as it can.

    The sums over i of |a[i] − b[m − i]|², for every turn m, are circular convolutions.
    """
    size = len(ring)

    def convolved(a: Floats, b: Floats) -> Floats:
        spectrum = np.fft.rfft(a, axis=0) * np.fft.rfft(b, axis=0)
        return np.fft.irfft(spectrum, size, axis=0).sum(axis=1)

    a, b = (np.nan_to_num(nodes.points[part]) for part in (ring, other))
    has_a, has_b = (nodes.placed[part, None].astype(float) for part in (ring, other))
    pairs = np.rint(convolved(has_a, has_b))
    squares = convolved(a * a, has_b) + convolved(has_a, b * b) - 2 * convolved(a, b)
    mean = np.where(pairs > pairs.max() / 4, squares / np.maximum(pairs, 1), np.inf)
    return other[(mean.argmin() - np.arange(size)) % size]


def _typical(amounts: Floats, units: Floats, share: float = 0.5) -> float:
    """The ratio that this share of the known ones stay under; NaN if none is known."""
    known = np.isfinite(amounts) & (units > 0)
    return float(np.quantile(amounts[known] / units[known], share)) if known.any() else np.nan
