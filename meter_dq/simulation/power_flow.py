"""An AC power flow by the implicit Z-bus method, for many moments at once.

It shares nothing with the loss formulas that it is used to test. Voltages are per unit of each node's usual
operating voltage, and the base power is 1 kVA, so that per-unit powers read as kW and kvar.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from meter_dq.network.model import Branch, Node
from meter_dq.simulation.grid import Grid

Complex: TypeAlias = NDArray[np.complex128]

# A closed coupler has no impedance to speak of; this pure reactance keeps the matrix regular and loses no energy.
COUPLER_REACTANCE_OHM = 0.005
# Leaves a node's power out by about a billionth.
VOLTAGE_TOLERANCE = 1e-10
MAX_ITERATIONS = 100


@dataclass(frozen=True)
class Flows:
    """Complex power into the node at that place, kVA. The last axis is time."""

    from_end: Complex  # [branch, moment]
    to_end: Complex
    sources: Complex  # [source, moment]


class PowerFlow:
    def __init__(self, grid: Grid, open_branches: Collection[str] = ()) -> None:
        """Nodes that the open branches cut off from every source have no voltage, and their demand is not served."""
        network = grid.network
        live_nodes = grid.live_nodes(open_branches)
        self.live = np.array([node.id in live_nodes for node in network.nodes])
        self._from = np.array([network.node_index[branch.from_node] for branch in grid.true_branches], np.intp)
        self._to = np.array([network.node_index[branch.to_node] for branch in grid.true_branches], np.intp)
        pairs = [_admittances(branch, network.node(branch.from_node)) for branch in grid.true_branches]
        admittances = np.array(pairs, np.complex128).reshape(-1, 2)
        admittances[[branch.id in open_branches for branch in grid.true_branches]] = 0
        self._series, self._half_shunt = admittances.T
        self._held = np.array([network.node_index[source.node] for source in grid.sources], np.intp)
        self._free = np.setdiff1d(np.flatnonzero(self.live), self._held)
        self._matrix = self._admittance_matrix(len(network.nodes))
        self._factors = splu(self._matrix[self._free][:, self._free].tocsc())
        self._unloaded = np.zeros((len(network.nodes), 1), np.complex128)
        self._unloaded[self._held, 0] = [source.voltage_pu for source in grid.sources]
        self._unloaded[self._free] = -self._factors.solve(self._currents(self._unloaded)[self._free])

    def solve(self, demand_kva: Complex) -> Flows:
        """`demand_kva` is [node, moment]."""
        voltage = self._voltages(demand_kva)
        start, end = voltage[self._from], voltage[self._to]
        through, shunt = self._series[:, None] * (start - end), self._half_shunt[:, None]
        supplied = voltage[self._held] * np.conj(self._currents(voltage)[self._held]) + demand_kva[self._held]
        return Flows(-start * np.conj(through + shunt * start), end * np.conj(through - shunt * end), supplied)

    def _voltages(self, demand_kva: Complex) -> Complex:
        unloaded = self._unloaded[self._free]
        demand, free = demand_kva[self._free], unloaded
        for _ in range(MAX_ITERATIONS):
            previous, free = free, unloaded - self._factors.solve(np.conj(demand / free))
            if np.abs(free - previous).max(initial=0) < VOLTAGE_TOLERANCE:
                voltage = np.repeat(self._unloaded, demand.shape[1], axis=1)
                voltage[self._free] = free
                return voltage
        raise ValueError("The power flow does not converge: the loads are too heavy for this grid.")

    def _currents(self, voltage: Complex) -> Complex:
        return np.asarray(self._matrix @ voltage, np.complex128)

    def _admittance_matrix(self, size: int) -> "sparse.csr_array[np.complex128]":
        own = self._series + self._half_shunt
        rows = np.concatenate([self._from, self._to, self._from, self._to])
        columns = np.concatenate([self._from, self._to, self._to, self._from])
        values = np.concatenate([own, own, -self._series, -self._series])
        return sparse.csr_array((values, (rows, columns)), shape=(size, size))


def _admittances(branch: Branch, node: Node) -> tuple[complex, complex]:
    """The series admittance and half the shunt admittance of a branch's pi model."""
    impedance_ohm = complex(branch.r_ohm or 0, branch.x_ohm or 0) or complex(0, COUPLER_REACTANCE_OHM)
    shunt = complex(branch.no_load_kw or 0, -(branch.no_load_kvar or 0)) * (node.operating_kv / node.kv) ** 2
    return 1000 * node.operating_kv**2 / impedance_ohm, shunt / 2
