"""Where energy is booked: the zone of each node and branch, and the two zones that each flow joins."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from meter_dq.arrays import Ints, Mask
from meter_dq.network.graph import FlowGraph, incidence
from meter_dq.results.model import Results


@dataclass(frozen=True)
class Boundaries:
    """Zones are numbered as `Results.equations`; number `outside` is everything that has no balance.

    A flow is booked once, by its main meter, however many backups measure it too.
    """

    outside: int
    of_node: Ints
    of_branch: Ints
    chains: tuple[tuple[int, ...], ...]  # each flow's meters, the main one first
    tails: Ints  # [flow]: the zone that the main meter's `in` energy leaves
    heads: Ints  # and the one that it enters
    own_needs: Mask  # [flow]

    @property
    def mains(self) -> Ints:
        return np.array([chain[0] for chain in self.chains], np.intp)

    @property
    def signs(self) -> csr_array:
        """[zone, flow]: +1 into the zone, -1 out of it."""
        return incidence(self.tails, self.heads, self.outside + 1)[: self.outside]

    @property
    def branch_members(self) -> csr_array:
        """[zone, branch]: 1 where the branch's loss falls in the zone."""
        count = len(self.of_branch)
        members = csr_array((np.ones(count), (self.of_branch, np.arange(count))), (self.outside + 1, count))
        return members[: self.outside]


def find_boundaries(results: Results) -> Boundaries:
    network, outside = results.network, len(results.equations)
    of_node, of_branch = np.full(len(network.nodes), outside), np.full(len(network.branches), outside)
    for zone, (nodes, branches) in enumerate(
        zip(results.equations["nodes"], results.equations["branches"], strict=True)
    ):
        of_node[[network.node_index[node] for node in nodes]] = zone
        of_branch[[network.branch_index[branch] for branch in branches]] = zone
    chains = FlowGraph(network).chains
    mains = [network.meters[chain[0]] for chain in chains]
    near = of_node[[network.node_index[meter.node] for meter in mains]]
    far = np.array([of_branch[network.branch_index[m.branch]] if m.branch else outside for m in mains], np.intp)
    inward = np.array([meter.inward for meter in mains], bool)
    own_needs = np.array([meter.own_needs for meter in mains], bool)
    return Boundaries(
        outside, of_node, of_branch, chains, np.where(inward, far, near), np.where(inward, near, far), own_needs
    )
