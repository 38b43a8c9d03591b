"""Finding observations between each member's own levels.

Whole columns of every member would be slow to read. So the search starts in a window around the
place in the mean levels, and takes whole columns only where some member's place is outside it.
"""

import numpy as np

from enkf_cli.forecast.detection.member_levels import MemberLevels, Read
from enkf_cli.geometry.levels import Levels
from enkf_cli.geometry.vertical import Vertical
from enkf_cli.support.arrays import Bools, Floats, Ints

WINDOW = 4  # levels: the two around the mean place, and one more on each side
_WHOLE_NUMBERS = 2**21  # of whole columns, at a time


class LevelSearch:
    """For a variable that lacks values where `missing` (levels, columns) is true."""

    def __init__(self, vertical: Vertical, own: MemberLevels, missing: Bools | None) -> None:
        self._own, self._missing, self._levels = own, missing, vertical.levels
        self._mean = Levels(vertical, None)

    def find(
        self, z: Floats, corners: Ints, near: Ints, used: Bools, read: Read
    ) -> tuple[Ints, Ints, Floats]:
        """The upper and lower level and the fraction between them: (places, corners, members).

        `near` is the first of the two mean levels in each corner. A member whose column ends
        sooner gives its nearest level.
        """
        start, count = np.zeros_like(near), self._levels
        if self._own.by_level:
            count = min(WINDOW, count)
            start = np.clip(near - 1, 0, self._levels - count)
        elif self._own.layered:
            count = min(int(near[used].max()) + WINDOW, count)
        *found, outside = self._search(z, corners, start, count, read)
        again = np.flatnonzero((outside.any(axis=2) & used).any(axis=1))
        step = max(1, _WHOLE_NUMBERS // (self._levels * outside[0].size))
        for first in range(0, len(again), step):
            rows = again[first : first + step]
            whole = self._search(z[rows], corners[rows], 0 * start[rows], self._levels, read)
            for part, better in zip(found, whole, strict=False):
                part[rows] = better
        upper, lower, fraction = found
        return upper, lower, fraction

    def _search(
        self, z: Floats, corners: Ints, start: Ints, count: int, read: Read
    ) -> tuple[np.ndarray, ...]:
        """Within `count` levels from `start`. The last array says where that is not enough."""
        windows, which = np.unique(corners * self._levels + start, return_inverse=True)
        columns, first = np.divmod(windows, self._levels)
        values = self._own.at(columns, read, (first, count))
        members, missing = values.shape[2], self._missing
        if missing is not None:
            missing = missing[first + np.arange(count)[:, None], columns].repeat(members, axis=1)
        places = (which.reshape(len(z), -1, 1) * members + np.arange(members)).reshape(len(z), -1)
        levels = self._mean.moved(values.reshape(count, -1), missing)
        layers = levels.at_coordinate(z[:, None], places, to_surface=False)
        parts: list[np.ndarray] = [
            np.broadcast_to(part, places.shape).reshape(*corners.shape, members) for part in layers
        ]
        upper, lower, fraction, wet, above, below = parts
        start = start[..., None]
        more_above, more_below = (start > 0, start + count < self._levels)[:: levels.direction]
        outside = (more_above & (above | ~wet)) | (more_below & (below | ~wet))
        return start + upper, start + lower, np.nan_to_num(fraction), outside
