"""The flows that no meter measures, from those that meters do."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from meter_dq.arrays import Floats
from meter_dq.network.graph import OUTSIDE, FlowGraph, incidence

# Per-unit impedances are kept within this factor of their median, so that a coupler's zero does no harm.
IMPEDANCE_RANGE = 1e3


class FlowSolver:
    """Exact where a flow is observable. Around a loop of unmetered edges it is an assumption: split by impedance."""

    def __init__(self, graph: FlowGraph) -> None:
        network, count = graph.network, graph.vertex_count
        first_branch = 1 + len(network.nodes)
        tails, heads = np.array([(e.tail, e.head) for e in graph.unmetered], np.intp).reshape(-1, 2).T
        # Only the vertices that unmetered edges touch have anything to solve.
        vertices = np.union1d(np.r_[tails, heads], [OUTSIDE])
        unmetered = incidence(tails, heads, count)[vertices]
        self._metered = incidence(graph.tails, graph.heads, count)[vertices]
        self._lost = eye_array(count, len(network.branches), k=-first_branch, format="csr")[vertices]
        conductance = diags_array(_conductances(graph))
        laplacian = csr_array(unmetered @ conductance @ unmetered.T)
        part = connected_components(laplacian, directed=False)[1]
        self._solved = np.setdiff1d(np.arange(len(vertices)), np.unique(part, return_index=True)[1])
        self._factor = splu(csc_array(laplacian[self._solved][:, self._solved])) if len(self._solved) else None
        self._to_flows = csr_array(conductance @ unmetered[self._solved].T)
        # Whatever a zone's readings leave over is taken to be drawn evenly at its nodes.
        nodes = np.flatnonzero((part != part[OUTSIDE]) & (vertices < first_branch))
        self._totals = csr_array((np.ones(len(part)), (part, np.arange(len(part)))))
        shares = 1 / np.bincount(part[nodes], minlength=1)[part[nodes]]
        self._spread = csr_array((shares, (nodes, part[nodes])), (len(part), part.max() + 1))[self._solved]
        self._mid_metered, self._mid_unmetered = _mid_branch_matrices(graph)

    def unmetered_flows(self, energy: Floats, losses: Floats) -> Floats:
        """[unmetered edge, interval], from the meters' energies and the branches' losses."""
        return self._carrying(self._metered @ energy - self._lost @ losses)

    def branch_flows(self, energy: Floats) -> Callable[[Floats], Floats]:
        """Gives, for the branches' losses, [branch, interval]: the mean of both ends, from `from_node` to `to_node`."""
        energy = np.ascontiguousarray(energy)
        metered, surplus = self._mid_metered @ energy, self._metered @ energy
        return lambda losses: metered + self._mid_unmetered @ self._carrying(surplus - self._lost @ losses)

    def _carrying(self, surplus: Floats) -> Floats:
        if self._factor is None:
            return np.zeros((0, surplus.shape[1]))
        wanted = self._spread @ (self._totals @ surplus) - surplus[self._solved]
        return np.asarray(self._to_flows @ self._factor.solve(wanted))


def _conductances(graph: FlowGraph) -> Floats:
    network = graph.network
    impedance = np.full(len(graph.unmetered), np.nan)
    for i, edge in enumerate(graph.unmetered):
        if edge.branch and ((branch := network.branch(edge.branch)).r_ohm is not None or branch.x_ohm is not None):
            impedance[i] = np.hypot(branch.r_ohm or 0, branch.x_ohm or 0) / network.node(branch.from_node).kv ** 2
    usual = float(np.median(impedance[impedance > 0])) if (impedance > 0).any() else 1.0
    return np.asarray(1 / np.clip(np.nan_to_num(impedance / usual, nan=1.0), 1 / IMPEDANCE_RANGE, IMPEDANCE_RANGE))


def _mid_branch_matrices(graph: FlowGraph) -> tuple[csr_array, csr_array]:
    """[branch, meter] and [branch, unmetered edge]: half of each end's flow, in the branch's direction."""
    network = graph.network

    def matrix(ends: list[tuple[int, str, str, bool]], columns: int) -> csr_array:
        ends = [end for end in ends if end[2]]
        halves = [
            0.5 if (node == network.branch(branch).to_node) == inward else -0.5 for _, node, branch, inward in ends
        ]
        at = np.array([(network.branch_index[branch], i) for i, _, branch, _ in ends], np.intp).reshape(-1, 2).T
        return csr_array((np.array(halves), (at[0], at[1])), (len(network.branches), columns))

    mains = [(chain[0], network.meters[chain[0]]) for chain in graph.chains]
    return (
        matrix([(i, meter.node, meter.branch, meter.inward) for i, meter in mains], len(network.meters)),
        matrix([(i, edge.node, edge.branch, True) for i, edge in enumerate(graph.unmetered)], len(graph.unmetered)),
    )
