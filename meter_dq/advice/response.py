"""How the network's losses respond to reactive power injected at its nodes.

It starts from the flows and losses that the analysis found, and computes only the change: the flows that the injection
displaces, the voltage that this raises, and the losses that both save, until they agree. The sources hold their
voltages. On a radial network that is a power flow; around a loop, the change divides by impedance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.estimation.flows import IMPEDANCE_RANGE
from meter_dq.network.graph import incidence
from meter_dq.network.model import BranchKind, Network
from meter_dq.results.model import BranchSeries
from meter_dq.results.reducing import added, known_sums

# The intervals are grouped by their load into this many states.
STATES = 12
ITERATIONS = 4
# Keeps the iteration finite where wrong readings give an impossible impedance.
LOWEST_VOLTAGE_SQUARED = 0.5
# Of the nodes at a network's highest voltage, the sources bring in at least this share of what the largest does.
SOURCE_SHARE = 0.25


@dataclass(frozen=True)
class Loading:
    """The branches in one piece of a period. Arrays [branch, interval], with zero for what is unknown."""

    hours: Floats  # [interval]
    kw: Floats
    kvar: Floats
    idle_kw: Floats  # the no-load loss
    idle_kvar: Floats
    load_loss_kwh: Floats  # [branch]
    load_loss_kvarh: Floats

    @classmethod
    def of(cls, hours: Floats, active: BranchSeries, reactive: BranchSeries) -> "Loading":
        energies = active.flow_kwh, reactive.flow_kwh, active.no_load_loss_kwh, reactive.no_load_loss_kwh
        kw, kvar, idle_kw, idle_kvar = (np.nan_to_num(energy / hours, copy=False) for energy in energies)
        load_loss_kwh, load_loss_kvarh = known_sums(active.load_loss_kwh), known_sums(reactive.load_loss_kwh)
        return cls(hours, kw, kvar, idle_kw, idle_kvar, load_loss_kwh, load_loss_kvarh)

    @property
    def square(self) -> Floats:
        return self.kw**2 + self.kvar**2


class Response:
    """Arrays are [branch, state] or [node, state], in kW and kvar; voltages are relative to those in the period."""

    def __init__(self, network: Network, pieces: Sequence[Loading]) -> None:
        ends = [(network.node_index[b.from_node], network.node_index[b.to_node]) for b in network.branches]
        tails, heads = np.array(ends, np.intp).reshape(-1, 2).T
        self._signs = incidence(tails, heads, len(network.nodes))
        squares = np.maximum(added([piece.square @ piece.hours for piece in pieces]), 1e-9)
        # [branch]: kW, or kvar, per kVA squared
        self.resistance = added([piece.load_loss_kwh for piece in pieces]) / squares
        self._reactance = added([piece.load_loss_kvarh for piece in pieces]) / squares
        self._group_by_load(pieces)
        inflow_kwh = added([np.maximum(-self._signs @ piece.kw, 0) @ piece.hours for piece in pieces])
        self.sources = _sources(network, self._signs, inflow_kwh)
        self._prepare(tails, heads)

    def _group_by_load(self, pieces: Sequence[Loading]) -> None:
        loads, hours = [], []
        for piece in pieces:
            square = piece.square
            loads.append(self.resistance @ square)
            hours.append(piece.hours * square.any(axis=0))
        self.hours, means = _states(np.concatenate(loads), np.concatenate(hours))
        own_means = np.split(means, np.cumsum([len(each) for each in hours[:-1]], dtype=np.intp))
        self._kw, self._kvar, self._square, self._idle_kw, self._idle_kvar = (
            added([getattr(piece, name) @ own for piece, own in zip(pieces, own_means, strict=True)])
            for name in ("kw", "kvar", "square", "idle_kw", "idle_kvar")
        )

    def _prepare(self, tails: Ints, heads: Ints) -> None:
        impedance = np.hypot(self.resistance, self._reactance)
        usual = float(np.median(impedance[impedance > 0])) if impedance.any() else 1.0
        conductance = 1 / np.clip(impedance / usual, 1 / IMPEDANCE_RANGE**2, IMPEDANCE_RANGE**2)
        self._free = np.flatnonzero(~self.sources)
        self._spread = csr_array(diags_array(conductance) @ self._signs[self._free].T)
        laplacian = csc_array(self._signs[self._free] @ self._spread)
        self._factor = splu(laplacian) if len(self._free) else None
        # Parts that meet only at sources do not affect one another.
        self.part_of_node: Ints = np.full(len(self.sources), -1)
        self.part_of_node[self._free] = connected_components(laplacian, directed=False)[1]
        self.part_of_branch: Ints = np.maximum(self.part_of_node[tails], self.part_of_node[heads])

    def _potentials(self, at_free_nodes: Floats) -> Floats:
        return at_free_nodes if self._factor is None else np.asarray(self._factor.solve(at_free_nodes))

    def displaced(self, injected: Floats) -> Floats:
        """The change in each branch's flow, from what is injected at each node and no longer drawn from the sources."""
        return np.asarray(-self._spread @ self._potentials(injected[self._free]))

    def first_kvar_saves_kw(self) -> Floats:
        """[node], on average, by the flows alone."""
        pull = 2 * self.resistance * (self._kvar @ self.hours) / max(self.hours.sum(), 1e-9)
        saving = np.zeros(len(self.sources))
        saving[self._free] = self._potentials(self._spread.T @ pull)
        return saving

    def saved_kw(self, banks_kvar: Floats) -> Floats:
        """[branch], on average, with fixed banks [node]."""
        halves = csr_array(abs(self._signs) / 2)
        more_kw, more_kvar = np.zeros((2, *self._kw.shape))
        for _ in range(ITERATIONS):
            kw, kvar = self.displaced(-halves @ more_kw), self.displaced(banks_kvar[:, None] - halves @ more_kvar)
            rise = -2 * (self.resistance[:, None] * kw + self._reactance[:, None] * kvar)
            at_nodes = self._potentials(self._spread.T @ rise)
            voltage_squared = np.maximum(1 + np.asarray(halves[self._free].T @ at_nodes), LOWEST_VOLTAGE_SQUARED)
            square = self._square + kw * (2 * self._kw + kw) + kvar * (2 * self._kvar + kvar)
            more = square / voltage_squared - self._square
            more_kw = self.resistance[:, None] * more + self._idle_kw * (voltage_squared - 1)
            more_kvar = self._reactance[:, None] * more + self._idle_kvar * (voltage_squared - 1)
        return np.asarray(-more_kw @ self.hours / max(self.hours.sum(), 1e-9))


def _states(load: Floats, hours: Floats) -> tuple[Floats, Floats]:
    """Each state's hours, and the matrix [interval, state] that averages over it."""
    member = np.zeros((len(hours), STATES))
    member[np.argsort(load, kind="stable"), np.arange(len(hours)) * STATES // len(hours)] = 1
    member *= hours[:, None]
    return member.sum(axis=0), member / np.maximum(member.sum(axis=0), 1e-9)


def _sources(network: Network, signs: csr_array, inflow_kwh: Floats) -> Mask:
    """Those marked so. In an island with none: its main infeeds, and the nodes that only feed transformers."""
    kv, marked = np.array([(node.kv, node.source) for node in network.nodes]).reshape(-1, 2).T
    steps_down, other = np.zeros((2, len(kv)), bool)
    for branch in network.branches:
        low, high = sorted(
            (network.node_index[node] for node in (branch.from_node, branch.to_node)), key=kv.__getitem__
        )
        other[low] = True
        (steps_down if branch.kind is BranchKind.TRANSFORMER else other)[high] = True
    count, island = connected_components(signs @ signs.T, directed=False)

    def greatest(values: Floats) -> Floats:
        top = np.zeros(count)
        np.maximum.at(top, island, values)
        return np.asarray(top[island])

    highest = kv == greatest(kv)
    found = (highest & (inflow_kwh >= SOURCE_SHARE * greatest(inflow_kwh * highest))) | (steps_down & ~other)
    return np.asarray(np.where(greatest(marked) > 0, marked > 0, found))
