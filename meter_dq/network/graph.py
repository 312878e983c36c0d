"""The network as a flow graph, and its zones.

Energy balances over any interval whatever was switched in it, so no power flow is needed. The vertices are the
outside, the nodes, one vertex inside each branch (where its loss leaves), and a joint between a meter and its backup.
The edges are branch ends and feeders, each metered or not.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np
from scipy.sparse import csr_array

from meter_dq.arrays import Floats, Ints
from meter_dq.network.model import Meter, Network

OUTSIDE = 0


@dataclass(frozen=True)
class UnmeteredEdge:
    """A branch end with no meter, or (`branch` blank) a node's unmetered load. Positive flow enters the node."""

    node: str
    branch: str
    tail: int
    head: int


def incidence(tails: Ints, heads: Ints, rows: int) -> csr_array:
    """[row, edge]: +1 at an edge's head and -1 at its tail."""
    edges = np.arange(len(tails))
    signs = np.repeat([1.0, -1.0], len(tails))
    matrix = csr_array((signs, (np.r_[heads, tails], np.r_[edges, edges])), shape=(rows, len(tails)))
    matrix.eliminate_zeros()
    return matrix


class FlowGraph:
    """Meter `i` is the edge `tails[i] -> heads[i]`: the way its own energy (in minus out) flows."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.chains = _series_chains(network)
        self.vertex_count = 1 + len(network.nodes) + len(network.branches)
        self.tails, self.heads = np.zeros((2, len(network.meters)), np.intp)
        for chain in self.chains:
            self._add_chain(chain)
        metered = {(network.meters[chain[0]].node, network.meters[chain[0]].branch) for chain in self.chains}
        sites = [(node, branch.id) for branch in network.branches for node in (branch.from_node, branch.to_node)]
        sites = [site for site in sites if site not in metered] + [(n.id, "") for n in network.nodes if n.unmetered]
        self.unmetered = tuple(
            UnmeteredEdge(node, branch, self.branch_vertex(branch), self.node_vertex(node)) for node, branch in sites
        )

    def node_vertex(self, node: str) -> int:
        return 1 + self.network.node_index[node]

    def branch_vertex(self, branch: str) -> int:
        """The vertex inside a branch; a feeder's blank branch leads outside."""
        return 1 + len(self.network.nodes) + self.network.branch_index[branch] if branch else OUTSIDE

    def _add_chain(self, chain: tuple[int, ...]) -> None:
        main = self.network.meters[chain[0]]
        joints = range(self.vertex_count, self.vertex_count + len(chain) - 1)
        self.vertex_count += len(joints)
        path = [self.node_vertex(main.node), *joints, self.branch_vertex(main.branch)]
        for i, near, far in zip(chain, path, path[1:], strict=False):
            self.tails[i], self.heads[i] = (far, near) if self.network.meters[i].inward else (near, far)

    @cached_property
    def zones(self) -> "Zones":
        """Merge the vertices that unmetered edges join. Each zone but the outside's has one control equation."""
        joined: nx.Graph[int] = nx.empty_graph(self.vertex_count)
        joined.add_edges_from((edge.tail, edge.head) for edge in self.unmetered)
        part = np.zeros(self.vertex_count, np.intp)
        for vertices in nx.connected_components(joined):
            part[list(vertices)] = min(vertices)
        crossing = part[self.tails] != part[self.heads]
        # A part that no meter borders has nothing to balance, so it counts as outside.
        balanced = np.setdiff1d(np.r_[part[self.tails[crossing]], part[self.heads[crossing]]], [OUTSIDE])
        number = np.full(self.vertex_count, len(balanced))
        number[balanced] = np.arange(len(balanced))
        zone = number[part]
        nodes, branches = len(self.network.nodes), len(self.network.branches)
        return Zones(
            len(balanced), zone[1 : 1 + nodes], zone[1 + nodes :][:branches], zone[self.tails], zone[self.heads]
        )


@dataclass(frozen=True, eq=False)
class Zones:
    """Zones are numbered from 0; number `count` is the outside, which has no balance."""

    count: int
    of_node: Ints
    of_branch: Ints
    tails: Ints  # the zone that each meter's energy leaves
    heads: Ints  # and the one that it enters

    @cached_property
    def signs(self) -> csr_array:
        """[zone, meter]: the coefficients of the control equations."""
        return incidence(self.tails, self.heads, self.count + 1)[: self.count]

    @cached_property
    def borders(self) -> csr_array:
        """[zone, meter]: 1 where the meter stands in the zone's equation."""
        return abs(self.signs)

    @cached_property
    def branch_members(self) -> csr_array:
        """[zone, branch]: 1 where the branch's loss falls in the zone."""
        count = len(self.of_branch)
        return csr_array((np.ones(count), (self.of_branch, np.arange(count))), (self.count + 1, count))[: self.count]

    def meters_of(self, zone: int) -> Ints:
        return self.signs.indices[self.signs.indptr[zone] : self.signs.indptr[zone + 1]].astype(np.intp)

    def signs_of(self, zone: int) -> Floats:
        return self.signs.data[self.signs.indptr[zone] : self.signs.indptr[zone + 1]]

    def signs_among(self, zones: list[int], meters: list[int]) -> Floats:
        """[zone, meter]: that part of `signs`, dense. Slicing the sparse matrix is too slow for an inner loop."""
        rows = np.array(zones)[:, None]
        return np.asarray(1.0 * (self.heads[meters] == rows) - (self.tails[meters] == rows))

    def branches_of(self, zone: int) -> Ints:
        members = self.branch_members
        return members.indices[members.indptr[zone] : members.indptr[zone + 1]].astype(np.intp)

    def around(self, meters: Iterable[int]) -> list[int]:
        """The zones whose equations hold any of the meters, ascending."""
        return sorted({zone for meter in meters for zone, _ in self._sides[meter]})

    def sides_of(self, meter: int) -> tuple[tuple[int, float], ...]:
        """The zones whose equations hold the meter, each with its sign there."""
        return self._sides[meter]

    @cached_property
    def _sides(self) -> list[tuple[tuple[int, float], ...]]:
        return [
            tuple((zone, sign) for zone, sign in ((head, 1.0), (tail, -1.0)) if zone != self.count and tail != head)
            for tail, head in zip(self.tails.tolist(), self.heads.tolist(), strict=True)
        ]


def _series_chains(network: Network) -> tuple[tuple[int, ...], ...]:
    """The meters that measure each flow, the main one first."""

    def main_of(meter: Meter) -> Meter:
        while meter.backup_of:
            meter = network.meter(meter.backup_of)
        return meter

    chains: defaultdict[tuple[str, str, str], list[int]] = defaultdict(list)
    for i, meter in enumerate(network.meters):
        main = main_of(meter)
        chains[main.node, main.branch, "" if main.branch else main.id].append(i)
    return tuple(tuple(sorted(chain, key=lambda i: bool(network.meters[i].backup_of))) for chain in chains.values())
