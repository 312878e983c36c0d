"""Solves a weighted graph Laplacian for all intervals at once.

The covariance of the zones' imbalances is a Laplacian whose edge weights are the meters' variances, with the same
pattern in every interval. It is ordered and analysed once; then each vertex is eliminated for all intervals together.

Weights may lie thirty orders of magnitude apart, so nothing here subtracts large numbers. A pivot is the sum of a
vertex's remaining weights. The way back (Takahashi's recurrence) carries, for each edge of the pattern, the potential
difference and the effective resistance across it, in place of potentials and entries of the inverse.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from meter_dq.arrays import Floats, Ints
from meter_dq.network.graph import incidence

# Ties every vertex to the ground, so that an island has a solution. Far below any real variance.
GROUND_WEIGHT = 1e-30
# Intervals are solved in blocks whose largest work array has at most this many numbers.
BLOCK_NUMBERS = 16_000_000


@dataclass(frozen=True)
class _Step:
    """The elimination of one vertex. A slot is the row that holds one edge of the filled pattern."""

    slots: slice  # of its edges to the later vertices
    later: Ints  # those vertices, ascending, so the ground is last
    between: Ints  # [later, later]: the slots of the edges among them; the diagonal points to a row of zeros


class LaplacianSolver:
    """For a graph on vertices `0 .. size`, where vertex `size` is the ground."""

    def __init__(self, size: int, tails: Ints, heads: Ints) -> None:
        self._position = np.r_[_fill_reducing_positions(size, tails, heads), size]
        tails, heads = self._position[tails], self._position[heads]
        low, high = np.minimum(tails, heads), np.maximum(tails, heads)
        later = _filled_pattern(size, low, high)
        offsets = np.cumsum([0, *map(len, later)])
        keys = np.concatenate([np.zeros(0, np.intp), *(v * (size + 1) + later[v] for v in range(size))])
        self._slot_count = len(keys) + 1

        def slot(first: Ints, second: Ints) -> Ints:
            found = np.searchsorted(keys, np.minimum(first, second) * (size + 1) + np.maximum(first, second))
            return np.where(first == second, len(keys), found)

        self._steps = [
            _Step(slice(offsets[v], offsets[v + 1]), later[v], slot(later[v][:, None], later[v])) for v in range(size)
        ]
        self._ground_slots = offsets[1:] - 1
        self._edge_slots = slot(low, high)
        self._edge_signs = np.sign(tails - heads).astype(float)[:, None]
        edges = np.flatnonzero(low != high)
        self._gather = csc_array((np.ones(len(edges)), (self._edge_slots[edges], edges)), (self._slot_count, len(low)))
        self._block = max(1, BLOCK_NUMBERS // max([self._slot_count, *(len(each) ** 2 for each in later)]))

    def solve(self, weights: Floats, injections: Floats) -> tuple[Floats, Floats]:
        """From weights [edge, interval] and injections [vertex, interval], the ground's left out.

        Returns, per edge and interval, the potential at its head less that at its tail, and the effective resistance.
        """
        difference, resistance = np.empty(weights.shape), np.empty(weights.shape)
        for first in range(0, weights.shape[1], self._block):
            block = slice(first, first + self._block)
            shares = np.asarray(self._gather @ weights[:, block])
            shares[self._ground_slots] += GROUND_WEIGHT
            sources = np.zeros((len(self._position), shares.shape[1]))
            sources[self._position[:-1]] = injections[:, block]
            differences, resistances = self._backward(shares, sources, self._forward(shares, sources))
            difference[:, block] = differences[self._edge_slots] * self._edge_signs
            resistance[:, block] = resistances[self._edge_slots]
        return difference, resistance

    def _forward(self, weights: Floats, sources: Floats) -> Floats:
        """Eliminate in place, leaving in `weights` each vertex's shares of its pivot. Returns the inverse pivots."""
        inverse_pivots = np.empty_like(sources)
        for vertex, step in enumerate(self._steps):
            own = weights[step.slots]
            inverse = np.divide(1.0, own.sum(axis=0), out=inverse_pivots[vertex])
            shares = own * inverse
            if len(own) > 1:
                first, second = _pairs(len(own))
                weights[step.between[first, second]] += own[first] * shares[second]
                sources[step.later] += shares * sources[vertex]
            own[:] = shares
        return inverse_pivots

    def _backward(self, shares: Floats, sources: Floats, inverse_pivots: Floats) -> tuple[Floats, Floats]:
        """Per slot: the earlier vertex's potential less the later one's, and the resistance between them."""
        differences, resistances = np.zeros_like(shares), np.zeros_like(shares)
        for vertex in reversed(range(len(self._steps))):
            step, inverse = self._steps[vertex], inverse_pivots[vertex]
            share = shares[step.slots]
            around = differences[step.between]
            around *= _orientation(len(share))
            differences[step.slots] = np.einsum("jt,jit->it", share, around) + sources[vertex] * inverse
            mean = np.einsum("jt,jit->it", share, resistances[step.between])
            resistances[step.slots] = mean + (inverse - 0.5 * np.einsum("it,it->t", share, mean))
        return differences, resistances


@cache
def _pairs(count: int) -> tuple[Ints, Ints]:
    first, second = np.triu_indices(count, 1)
    return first, second


@cache
def _orientation(count: int) -> Floats:
    """[j, i, 1]: turns a slot's stored difference into potential j less potential i."""
    order = np.arange(count, dtype=np.float64)
    return np.sign(order - order[:, None])[:, :, None]


def _fill_reducing_positions(size: int, tails: Ints, heads: Ints) -> Ints:
    """SuperLU's minimum-degree ordering."""
    if size == 0:
        return np.zeros(0, np.intp)
    signs = incidence(tails, heads, size + 1)[:size]
    pattern = csc_array(signs @ signs.T + diags_array(np.ones(size)))
    factor = splu(pattern, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factor.perm_c.astype(np.intp)


def _filled_pattern(size: int, low: Ints, high: Ints) -> list[Ints]:
    """For each vertex, the later ones that it touches when its turn comes."""
    later = [{size} for _ in range(size + 1)]
    for first, second in zip(low.tolist(), high.tolist(), strict=True):
        if first != second:
            later[first].add(second)
    for vertex in range(size):
        parent = min(later[vertex])
        later[parent] |= later[vertex] - {parent}
    return [np.array(sorted(vertices), np.intp) for vertices in later[:size]]
