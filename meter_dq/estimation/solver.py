"""Solves a weighted graph Laplacian for many intervals at once.

The covariance of the zones' imbalances is a Laplacian whose edge weights are the meters' variances, with the same
pattern in every interval. It is ordered and analysed once; then vertices are eliminated a batch at a time, for all the
intervals together.

Weights may lie thirty orders of magnitude apart, so nothing here subtracts large numbers. A pivot is the sum of a
vertex's remaining weights. The way back (Takahashi's recurrence) carries, for each edge of the pattern, the potential
difference and the effective resistance across it, in place of potentials and entries of the inverse.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import groupby

import numpy as np
from scipy.sparse import csr_array

from meter_dq.arrays import Floats, Ints
from meter_dq.estimation.ordering import elimination_rounds

# Ties every vertex to the ground, so that an island has a solution. Far below any real variance.
GROUND_WEIGHT = 1e-30
# A batch's work arrays have at most this many rows, unless one vertex needs more.
BATCH_ROWS = 2048


class _Scatter:
    """Adds rows to those of a table at `places`, which may repeat."""

    def __init__(self, places: Ints) -> None:
        distinct, targets = np.unique(places, return_inverse=True)
        self._places, self._sum = places.ravel(), None
        if len(distinct) < places.size:
            self._places = distinct
            self._sum = csr_array((np.ones(places.size), (targets.ravel(), np.arange(places.size))))

    def add(self, table: Floats, rows: Floats) -> None:
        rows = rows.reshape(-1, table.shape[1])
        table[self._places] += rows if self._sum is None else self._sum @ rows


@dataclass(frozen=True)
class _Batch:
    """Vertices that are not neighbours, each with equally many later ones: those that it touches when its turn comes.

    A slot is the row that holds one edge of the filled pattern.
    """

    vertices: slice
    slots: slice  # of their edges to the later vertices, ascending, so the ground is last
    between: Ints  # [vertex, later, later]: the slots of the edges among them; the diagonal points to a row of zeros
    to_pairs: _Scatter  # the upper triangle of `between`
    to_later: _Scatter  # the later vertices but the ground

    def own(self, table: Floats) -> Floats:
        """[vertex, later, interval]: a view."""
        return table[self.slots].reshape(*self.between.shape[:2], -1)


class LaplacianSolver:
    """For a graph on vertices `0 .. size`, where vertex `size` is the ground."""

    def __init__(self, size: int, tails: Ints, heads: Ints) -> None:
        groups = list(_batches(elimination_rounds(size, tails, heads)))
        self._order = np.array([vertex for group in groups for vertex in group], np.intp)
        position = np.r_[np.argsort(self._order), size]
        later = [np.sort(position[[[*around, size] for around in group.values()]]) for group in groups]
        degrees = np.array([len(around) + 1 for group in groups for around in group.values()], np.intp)
        keys = np.repeat(np.arange(size), degrees) * (size + 1)
        keys += np.concatenate([keys[:0], *(each.ravel() for each in later)])

        def slot(first: Ints, second: Ints) -> Ints:
            found = np.searchsorted(keys, np.minimum(first, second) * (size + 1) + np.maximum(first, second))
            return np.where(first == second, len(keys), found)

        self._batches, vertex, row = [], 0, 0
        for each in later:
            between, (first, second) = slot(each[:, :, None], each[:, None]), _pairs(each.shape[1])
            spans = slice(vertex, vertex := vertex + len(each)), slice(row, row := row + each.size)
            self._batches.append(_Batch(*spans, between, _Scatter(between[:, first, second]), _Scatter(each[:, :-1])))
        self._ground_slots = np.cumsum(degrees) - 1
        tails, heads = position[tails], position[heads]
        self._edge_slots = slot(tails, heads)
        self._edge_signs = np.sign(tails - heads).astype(float)[:, None]
        edges = np.flatnonzero(tails != heads)
        self._gather = csr_array((np.ones(len(edges)), (self._edge_slots[edges], edges)), (len(keys) + 1, len(tails)))
        # Of the largest array that solving makes.
        self.rows = max(len(keys) + 1, len(tails), *(batch.between.size for batch in self._batches))

    def solve(self, weights: Floats, injections: Floats) -> tuple[Floats, Floats]:
        """From weights [edge, interval] and injections [vertex, interval], the ground's left out.

        Returns, per edge and interval, the potential at its head less that at its tail, and the effective resistance.
        """
        shares, sources = np.asarray(self._gather @ weights), injections[self._order]
        shares[self._ground_slots] += GROUND_WEIGHT
        differences, resistances = self._backward(shares, sources, self._forward(shares, sources))
        difference = differences[self._edge_slots]
        difference *= self._edge_signs
        return difference, resistances[self._edge_slots]

    def _forward(self, weights: Floats, sources: Floats) -> Floats:
        """Eliminate in place, leaving in `weights` each vertex's shares of its pivot. Returns the inverse pivots."""
        inverse_pivots = np.empty_like(sources)
        for batch in self._batches:
            own = batch.own(weights)
            inverse = np.divide(1.0, own.sum(axis=1), out=inverse_pivots[batch.vertices])
            shares = own * inverse[:, None]
            if own.shape[1] > 1:
                first, second = _pairs(own.shape[1])
                batch.to_pairs.add(weights, own[:, first] * shares[:, second])
                batch.to_later.add(sources, shares[:, :-1] * sources[batch.vertices, None])
            own[:] = shares
        return inverse_pivots

    def _backward(self, shares: Floats, sources: Floats, inverse_pivots: Floats) -> tuple[Floats, Floats]:
        """Per slot: the earlier vertex's potential less the later one's, and the resistance between them."""
        differences, resistances = np.empty_like(shares), np.empty_like(shares)
        differences[-1] = resistances[-1] = 0
        for batch in reversed(self._batches):
            share, inverse = batch.own(shares), inverse_pivots[batch.vertices]
            around = differences[batch.between]
            around *= _orientation(share.shape[1])
            drop = sources[batch.vertices] * inverse
            np.add(np.einsum("vjt,vjit->vit", share, around), drop[:, None], out=batch.own(differences))
            mean = np.einsum("vjt,vjit->vit", share, resistances[batch.between])
            own = inverse - 0.5 * np.einsum("vit,vit->vt", share, mean)
            np.add(mean, own[:, None], out=batch.own(resistances))
        return differences, resistances


def _batches(rounds: list[dict[int, set[int]]]) -> Iterator[dict[int, set[int]]]:
    for taken in rounds:
        for degree, group in groupby(taken.items(), lambda item: len(item[1]) + 1):
            alike, most = list(group), max(BATCH_ROWS // degree**2, 1)
            yield from (dict(alike[first : first + most]) for first in range(0, len(alike), most))


@cache
def _pairs(count: int) -> tuple[Ints, Ints]:
    first, second = np.triu_indices(count, 1)
    return first, second


@cache
def _orientation(count: int) -> Floats:
    """[j, i, 1]: turns a slot's stored difference into potential j less potential i."""
    order = np.arange(count, dtype=np.float64)
    return np.sign(order - order[:, None])[:, :, None]
