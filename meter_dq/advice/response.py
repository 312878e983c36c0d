"""How the network's losses respond to reactive power injected at its nodes.

It starts from the flows and losses that the analysis found, and computes only the change: the flows that the injection
displaces, the voltage that this raises, and the losses that both save, until they agree. The sources hold their
voltages. On a radial network that is a power flow; around a loop, the change divides by impedance.
"""

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.estimation.flows import IMPEDANCE_RANGE
from meter_dq.network.graph import incidence
from meter_dq.network.model import BranchKind, Network
from meter_dq.results.model import Results

# The intervals are grouped by their load into this many states.
STATES = 12
ITERATIONS = 4
# Keeps the iteration finite where wrong readings give an impossible impedance.
LOWEST_VOLTAGE_SQUARED = 0.5
# Of the nodes at a network's highest voltage, the sources bring in at least this share of what the largest does.
SOURCE_SHARE = 0.25


class Response:
    """Arrays are [branch, state] or [node, state], in kW and kvar; voltages are relative to those in the period."""

    def __init__(self, results: Results, reactive: Results) -> None:
        network, hours = results.network, results.timeline.hours
        ends = [(network.node_index[b.from_node], network.node_index[b.to_node]) for b in network.branches]
        tails, heads = np.array(ends, np.intp).reshape(-1, 2).T
        self._signs = incidence(tails, heads, len(network.nodes))
        kw, kvar = (np.nan_to_num(each.branch_series.flow_kwh) / hours for each in (results, reactive))
        square = kw**2 + kvar**2
        self.resistance, self._reactance = (
            np.nansum(each.branch_series.load_loss_kwh, axis=1) / np.maximum(square @ hours, 1e-9)
            for each in (results, reactive)
        )  # [branch]: kW, or kvar, per kVA squared
        self.hours, means = _states(self.resistance @ square, hours * square.any(axis=0))
        self._kw, self._kvar, self._square = kw @ means, kvar @ means, square @ means
        self._idle_kw, self._idle_kvar = (
            np.nan_to_num(each.branch_series.no_load_loss_kwh) / hours @ means for each in (results, reactive)
        )
        self.sources = _sources(network, self._signs, np.maximum(-self._signs @ kw, 0) @ hours)
        self._prepare(tails, heads)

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
