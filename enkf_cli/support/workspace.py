"""Room for compiled code to work in. A kernel that made its own would compile slowly."""

import math
import threading
from functools import lru_cache
from itertools import accumulate

import numpy as np

from enkf_cli.support.arrays import Floats

_LINE = 8  # numbers in a line of the cache
_SMALL = 2**17  # numbers. Making so little room takes longer than a small analysis.

Shapes = tuple[tuple[int, ...], ...]


def workspace(*shapes: tuple[int, ...]) -> list[Floats]:
    """Arrays that start on lines of the cache, since a read across two lines counts twice.

    They hold zeros, or what this thread's last user of the same shapes left in them.
    """
    return _kept(threading.get_ident(), shapes) or _new(shapes)


@lru_cache(maxsize=32)
def _kept(thread: int, shapes: Shapes) -> list[Floats] | None:
    return None if sum(map(math.prod, shapes)) > _SMALL else _new(shapes)


def _new(shapes: Shapes) -> list[Floats]:
    starts = [0, *accumulate(-(-math.prod(shape) // _LINE) * _LINE for shape in shapes)]
    room = np.zeros(starts[-1] + _LINE)
    room = room[-(room.ctypes.data // room.itemsize) % _LINE :]
    return [room[at : at + math.prod(s)].reshape(s) for at, s in zip(starts, shapes, strict=False)]
