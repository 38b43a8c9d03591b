"""Where the ensemble's values are kept during a run, and the store that uses memory."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from enkf_cli.engine.local.cells import STATISTICS
from enkf_cli.forecast.layout import Block
from enkf_cli.support.arrays import Reals
from enkf_cli.support.memory import give_back

WHOLE = Block(slice(None), slice(None), slice(None))  # of a store in memory


class Shape(NamedTuple):
    """The size of a field, and the bands of columns in which it is updated."""

    dtype: np.dtype[Any]
    members: int
    rows: int
    columns: int
    band: int  # columns in each band but the last

    def bands(self) -> list[slice]:
        return [
            slice(c, min(c + self.band, self.columns)) for c in range(0, self.columns, self.band)
        ]


class Band(NamedTuple):
    """Arrays that hold a band from column `first` on, ready to be changed in place."""

    values: Reals
    statistics: Reals
    first: int


class Store(ABC):
    """Fields by name, each (members, rows, columns), with their statistics after the update."""

    @abstractmethod
    def put(self, name: str, block: Block, values: Reals) -> None:
        """Keep values of the forecast."""

    @abstractmethod
    def get(self, name: str, block: Block) -> Reals:
        """Values that were kept. They must not be changed."""

    @abstractmethod
    def statistics(self, name: str, block: Block) -> Reals:
        """Statistics of the update, which `block.members` chooses among."""

    @abstractmethod
    def open_band(self, name: str, columns: slice) -> Band:
        """The forecast of one of a field's bands."""

    @abstractmethod
    def close_band(self, name: str, columns: slice, band: Band) -> None:
        """Keep the analysis of a band."""

    def home(self, name: str, block: Block) -> Reals | None:
        """The array that will keep a block, to be filled before `put`; None where there is none."""
        return None

    def forget(self, members: int) -> None:  # noqa: B027
        """The values of the first so many members will not be asked for again."""

    def updated(self) -> Self:
        """The store from which `get` gives the analysis, once every band is closed."""
        return self


class MemoryStore(Store):
    """Whole arrays in this process."""

    def __init__(self, shapes: Mapping[str, Shape]) -> None:
        self._values, self._statistics = (
            {
                n: np.empty((count or s.members, s.rows, s.columns), s.dtype)
                for n, s in shapes.items()
            }
            for count in (None, STATISTICS)
        )
        self._forgotten = 0

    def put(self, name: str, block: Block, values: Reals) -> None:
        if not np.may_share_memory(home := self.home(name, block), values):
            home[...] = values

    def home(self, name: str, block: Block) -> Reals:
        if (block.members.start or 0) < self._forgotten:
            raise RuntimeError(f"the values of {name} were asked for after they were given up")
        return self._values[name][block]

    def get(self, name: str, block: Block) -> Reals:
        return self.home(name, block)

    def forget(self, members: int) -> None:
        self._forgotten = max(self._forgotten, members)
        for values in self._values.values():
            give_back(values[:members])

    def statistics(self, name: str, block: Block) -> Reals:
        return self._statistics[name][block]

    def open_band(self, name: str, columns: slice) -> Band:
        return Band(self.home(name, WHOLE), self._statistics[name], columns.start)

    def close_band(self, name: str, columns: slice, band: Band) -> None:
        """The band was changed where it lies."""
