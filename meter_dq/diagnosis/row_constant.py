"""An array over meters and intervals in which few meters vary, at the cost of those few."""

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.blocks import by_rows

Rows = int | list[int] | Ints | slice


class RowConstantArray:
    """[meter, interval]: a level for each meter, and for some a departure from it. Indexing gives plain copies."""

    def __init__(self, level: Floats, intervals: int) -> None:
        self._level = level[:, None]
        self._place = np.zeros(len(level), np.intp)  # in the table, whose first row stays zero
        self._table, self._used = np.zeros((1, intervals)), 1

    @property
    def varying(self) -> Ints:
        """The meters that have, or once had, a departure."""
        return np.flatnonzero(self._place)

    def __getitem__(self, key: Rows | tuple[Rows, slice]) -> Floats:
        meters, span = key if isinstance(key, tuple) else (key, slice(None))
        return np.asarray(self._table[self._place[meters], span] + self._level[meters])

    def __setitem__(self, key: tuple[list[int] | Ints, slice], values: Floats) -> None:
        meters, span = np.asarray(key[0], np.intp), key[1]
        new = meters[self._place[meters] == 0]
        if self._used + len(new) > len(self._table):
            self._table = np.pad(self._table, ((0, len(new) + len(self._table) // 4), (0, 0)))
        self._place[new] = self._used + np.arange(len(new))
        self._used += len(new)
        self._table[self._place[meters], span] = values - self._level[meters]

    def share_of(self, energy: Floats) -> Floats:
        """Itself times `energy` [meter, interval]."""
        product, varying = by_rows(np.multiply, energy, self._level), self.varying
        product[varying] = energy[varying] * self[varying]
        return np.asarray(product)

    def rest_of(self, energy: Floats) -> Floats:
        """One less itself, times `energy`."""
        product, varying = by_rows(np.multiply, energy, 1 - self._level), self.varying
        product[varying] = energy[varying] * (1 - self[varying])
        return np.asarray(product)
