"""Vertical coordinates."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from enkf_cli.support.arrays import Floats

# height: metres, growing upwards. depth: metres, growing downwards. pressure: Pa.
# other: anything else (level numbers, sigma, density), in the file's own numbers.
Kind = Literal["height", "depth", "pressure", "other"]


@dataclass(eq=False)
class Vertical:
    """Where the levels of a variable lie. Variables on the same levels share one object."""

    name: str
    kind: Kind
    units: str  # m or Pa; for "other", what the file says
    levels: int
    load: Callable[[], Floats] = field(repr=False)
    native: tuple[float, float] = (1.0, 0.0)  # values = scale * the file's numbers + offset
    positive: Literal["up", "down"] | None = None  # for "other": the way that values grow
    above_ground: bool = False  # for a height: it counts from the ground, and not from sea level

    @cached_property
    def values(self) -> Floats:
        """(levels, 1), or (levels, columns) for a 3-D coordinate; in the file's level order.

        A coordinate that differs between members is their mean. It is read on first use.
        """
        return self.load()
