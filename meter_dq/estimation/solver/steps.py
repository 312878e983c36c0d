"""The steps of an elimination, and of the way back.

Tables are [slot or vertex, interval]. A slot holds one edge of the filled pattern. A vertex's slots are those of its
edges to the later vertices that it touches when its turn comes, ascending, so the ground is last.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from meter_dq.arrays import Floats, Ints


@dataclass(frozen=True)
class Tables:
    weights: Floats  # [slot]; once a vertex is eliminated, its shares of its pivot
    sources: Floats  # [vertex]
    inverse_pivots: Floats  # [vertex]
    differences: Floats  # [slot]: the earlier vertex's potential less the later one's
    resistances: Floats  # [slot]


class _Scatter:
    """Adds rows to those of a table at `places`, which may repeat."""

    def __init__(self, places: Ints) -> None:
        distinct, targets = np.unique(places, return_inverse=True)
        self._places, self._sum = places.ravel(), None
        if len(distinct) < places.size:
            self._places = distinct
            self._sum = csr_array((np.ones(places.size), (targets.ravel(), np.arange(places.size))))

    def add(self, table: Floats, rows: Floats) -> None:
        rows, total = rows.reshape(-1, table.shape[1]), table.take(self._places, axis=0)
        total += rows if self._sum is None else np.asarray(self._sum @ rows)
        table[self._places] = total


class Step:
    """`later` is [clique, later vertex], and `between` [clique, later, later] has the slots of the edges among those.

    Its diagonal points to a row of zeros.
    """

    def __init__(self, vertices: slice, slots: slice, later: Ints, between: Ints) -> None:
        self.vertices, self.slots, self.between = vertices, slots, between
        self._first, self._second = _pairs(later.shape[1])
        self._to_pairs, self._to_later = _Scatter(between[:, self._first, self._second]), _Scatter(later[:, :-1])

    def forward(self, tables: Tables) -> None:
        raise NotImplementedError

    def backward(self, tables: Tables) -> None:
        raise NotImplementedError


class Batch(Step):
    """Single vertices that are not neighbours, each with equally many later ones. Time is the last axis."""

    def forward(self, tables: Tables) -> None:
        own = self._own(tables.weights)
        inverse = np.divide(1.0, own.sum(axis=1), out=tables.inverse_pivots[self.vertices])
        shares = own * inverse[:, None]
        if own.shape[1] > 1:
            fill = own.take(self._first, axis=1)
            fill *= shares.take(self._second, axis=1)
            self._to_pairs.add(tables.weights, fill)
            self._to_later.add(tables.sources, shares[:, :-1] * tables.sources[self.vertices, None])
        own[:] = shares

    def backward(self, tables: Tables) -> None:
        shares, inverse = self._own(tables.weights), tables.inverse_pivots[self.vertices]
        around = tables.differences.take(self.between, axis=0)
        around *= _orientation(shares.shape[1])[:, :, None]
        drop = tables.sources[self.vertices] * inverse
        np.add(np.einsum("vjt,vjit->vit", shares, around), drop[:, None], out=self._own(tables.differences))
        mean = np.einsum("vjt,vjit->vit", shares, tables.resistances.take(self.between, axis=0))
        own = inverse - 0.5 * np.einsum("vit,vit->vt", shares, mean)
        np.add(mean, own[:, None], out=self._own(tables.resistances))

    def _own(self, table: Floats) -> Floats:
        """[vertex, later, interval]: a view."""
        return table[self.slots].reshape(*self.between.shape[:2], -1)


class Front(Step):
    """One clique, by the same recurrences as a `Batch`, but with a dense matrix for each interval.

    Its panels are [interval, vertex of the clique, vertex of the clique or later one].
    """

    def forward(self, tables: Tables) -> None:
        shares = self._panel(tables.weights)
        size, inverse = shares.shape[1], tables.inverse_pivots[self.vertices]
        # The sources are handed on just as the weights are, so they go along as one more column.
        own = np.concatenate([shares, tables.sources[self.vertices].T[:, :, None]], axis=2)
        for j in range(size):
            row = own[:, j, j + 1 :]
            row += (shares[:, None, :j, j] @ own[:, :j, j + 1 :])[:, 0]
            inverse[j] = 1 / row[:, :-1].sum(axis=1)
            shares[:, j, j + 1 :] = row[:, :-1] * inverse[j, :, None]
        fill = np.swapaxes(shares[:, :, size:], 1, 2) @ own[:, :, size:]
        self._to_pairs.add(tables.weights, fill[:, self._first, self._second].T)
        self._to_later.add(tables.sources, fill[:, :-1, -1].T)
        tables.sources[self.vertices] = own[:, :, -1].T
        self._store(shares, tables.weights)

    def backward(self, tables: Tables) -> None:
        shares, inverse = self._panel(tables.weights), tables.inverse_pivots[self.vertices]
        size, drops = shares.shape[1], tables.sources[self.vertices] * inverse
        for table, mirror in ((tables.differences, -1), (tables.resistances, 1)):
            around = np.ascontiguousarray(np.moveaxis(table.take(self.between[0], axis=0), 2, 0))
            panel = np.zeros_like(shares)
            panel[:, :, size:] = shares[:, :, size:] @ (
                around if mirror > 0 else around * _orientation(around.shape[1])
            )
            for j in reversed(range(size)):
                share, row, done = shares[:, j, j + 1 :], panel[:, j, j + 1 :], panel[:, j + 1 :, j + 1 :]
                inner = size - j - 1
                row[:, :inner] = mirror * (done @ share[:, :, None])[:, :, 0]
                row[:, inner:] += (share[:, None, :inner] @ done[:, :, inner:])[:, 0]
                row += (inverse[j] - 0.5 * np.vecdot(share, row) if mirror > 0 else drops[j])[:, None]
                panel[:, j + 1 :, j] = mirror * row[:, :inner]
            self._store(panel, table)

    def _panel(self, table: Floats) -> Floats:
        size = self.vertices.stop - self.vertices.start
        panel = np.zeros((table.shape[1], size, size + self.between.shape[1]))
        panel[:, *_pairs(*panel.shape[1:])] = table[self.slots].T
        return panel

    def _store(self, panel: Floats, table: Floats) -> None:
        table[self.slots] = panel[:, *_pairs(*panel.shape[1:])].T


@cache
def _pairs(rows: int, columns: int | None = None) -> tuple[Ints, Ints]:
    """The places above the diagonal."""
    first, second = np.triu_indices(rows, 1, columns)
    return first, second


@cache
def _orientation(count: int) -> Floats:
    """[j, i]: turns a slot's stored difference into potential j less potential i."""
    order = np.arange(count, dtype=np.float64)
    return np.sign(order - order[:, None])
