"""Solves a weighted graph Laplacian for many intervals at once.

The covariance of the zones' imbalances is a Laplacian whose edge weights are the meters' variances, with the same
pattern in every interval. It is ordered and analysed once; then vertices are eliminated many at a time, for all the
intervals together.

Weights may lie thirty orders of magnitude apart, so nothing here subtracts large numbers. A pivot is the sum of a
vertex's remaining weights. The way back (Takahashi's recurrence) carries, for each edge of the pattern, the potential
difference and the effective resistance across it, in place of potentials and entries of the inverse.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.sparse import csr_array

from meter_dq.arrays import Floats, Ints
from meter_dq.estimation.solver.ordering import Clique, elimination_rounds
from meter_dq.estimation.solver.steps import Batch, Front, Step, Tables

# Ties every vertex to the ground, so that an island has a solution. Far below any real variance.
GROUND_WEIGHT = 1e-30
# A batch's work arrays have at most this many rows, unless one vertex needs more.
BATCH_ROWS = 2048


class LaplacianSolver:
    """For a graph on vertices `0 .. size`, where vertex `size` is the ground."""

    def __init__(self, size: int, tails: Ints, heads: Ints) -> None:
        groups = list(_groups(elimination_rounds(size, tails, heads)))
        self._order = np.array([vertex for group in groups for each in group for vertex in each.vertices], np.intp)
        position = np.r_[np.argsort(self._order), size]
        later = [np.sort(position[[[*clique.later, size] for clique in group]]) for group in groups]
        own = [position[[clique.vertices for clique in group]] for group in groups]
        keys = [_keys(*each, size) for each in zip(own, later, strict=True)]
        every_key = np.concatenate([np.zeros(0, np.intp), *keys])

        def slot(first: Ints, second: Ints) -> Ints:
            found = np.searchsorted(every_key, np.minimum(first, second) * (size + 1) + np.maximum(first, second))
            return np.where(first == second, len(every_key), found)

        self._steps: list[Step] = []
        row = 0
        for vertices, around, edges in zip(own, later, keys, strict=True):
            spans = slice(vertices.min(), vertices.max() + 1), slice(row, row := row + len(edges))
            kind = Front if vertices.shape[1] > 1 else Batch
            self._steps.append(kind(*spans, around, slot(around[:, :, None], around[:, None])))
        self._ground_slots = slot(np.arange(size), np.full(size, size))
        tails, heads = position[tails], position[heads]
        self._edge_slots = slot(tails, heads)
        self._edge_signs = np.sign(tails - heads).astype(float)[:, None]
        edges = np.flatnonzero(tails != heads)
        self._gather = csr_array((np.ones(len(edges)), (self._edge_slots[edges], edges)), (row + 1, len(tails)))
        # Of the largest array that solving makes.
        self.rows = max(row + 1, len(tails), *(step.between.size for step in self._steps))

    def solve(self, weights: Floats, injections: Floats) -> tuple[Floats, Floats]:
        """From weights [edge, interval] and injections [vertex, interval], the ground's left out.

        Returns, per edge and interval, the potential at its head less that at its tail, and the effective resistance.
        """
        filled, sources = np.asarray(self._gather @ weights), injections.take(self._order, axis=0)
        filled[self._ground_slots] += GROUND_WEIGHT
        tables = Tables(filled, sources, np.empty_like(sources), np.empty_like(filled), np.empty_like(filled))
        tables.differences[-1] = tables.resistances[-1] = 0
        for step in self._steps:
            step.forward(tables)
        for step in reversed(self._steps):
            step.backward(tables)
        difference = tables.differences.take(self._edge_slots, axis=0)
        difference *= self._edge_signs
        return difference, tables.resistances.take(self._edge_slots, axis=0)


def _groups(rounds: Iterable[list[Clique]]) -> Iterator[list[Clique]]:
    """Those of one step: a clique, or single vertices of one degree."""
    for cliques in rounds:
        singles = defaultdict(list)
        for clique in cliques:
            if len(clique.vertices) > 1:
                yield [clique]
            else:
                singles[len(clique.later) + 1].append(clique)
        for degree, alike in singles.items():
            most = max(BATCH_ROWS // degree**2, 1)
            yield from (alike[first : first + most] for first in range(0, len(alike), most))


def _keys(vertices: Ints, later: Ints, size: int) -> Ints:
    """A number for each of a step's slots, ascending. Both arrays are [clique, vertex]."""
    ends = np.hstack([vertices, later])
    first, second = np.triu_indices(vertices.shape[1], 1, ends.shape[1])
    return np.asarray(ends[:, first] * (size + 1) + ends[:, second]).ravel()
